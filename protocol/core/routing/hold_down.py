"""Holding back a worse advert for one round trip, while a detour is asked whether it is alive.

Otherwise a higher cost or a retraction would spread to every node that routes through this one.
Each would look for a detour of its own, just before hearing that none was needed. To the neighbours
a hold-down is only a delayed packet, so it cannot cause a loop.
"""

import math

from protocol.core.timing import RoundTrip
from protocol.messages.routing import Advert


class HoldDown:
    def __init__(self, round_trip: RoundTrip) -> None:
        self._round_trip = round_trip
        #: What the neighbours are told.
        self.advert: Advert | None = None
        self.ends_at = math.inf

    def follow(self, advert: Advert | None, now: float, *, asking: bool) -> None:
        """`advert` is the router's choice, and `asking` whether a better one awaits an answer."""
        worse = self.advert is not None and (advert is None or advert.cost > self.advert.cost)
        if worse and asking:
            self.ends_at = min(self.ends_at, now + self._round_trip.retry)
            if now < self.ends_at:
                return
        self.advert, self.ends_at = advert, math.inf
