"""Holding back a node's first route while a much better one is likely to be on its way.

Long links carry the first news across a large network, and short ones make the best routes. Were
every first offer taken, each would be advertised and then bettered many times over. So far from the
destination, a first offer over a costly link waits a little for offers over the cheaper ones.
"""

import math

from protocol.core.timing import RoundTrip

#: Routes of up to this many hops are bettered too seldom to be worth any wait.
NEAR = 6


class InitialDelay:
    def __init__(self, round_trip: RoundTrip) -> None:
        self._round_trip = round_trip
        self.reset()

    def reset(self) -> None:
        """The wait is over. It starts again with the first offer for another destination."""
        self._first_offer_at = math.inf
        #: When the best offer so far will have waited long enough, if it is waiting.
        self.due_at = math.inf

    def holds_back(self, cheaper_links: int, hops: int, now: float) -> bool:
        self._first_offer_at = min(self._first_offer_at, now)
        # Each cheaper link gets the time that news takes to cross one.
        crossings = cheaper_links if hops > NEAR else 0
        wait = min(crossings * self._round_trip.smoothed / 2, self._round_trip.timers.lease)
        waits = now < self._first_offer_at + wait
        self.due_at = self._first_offer_at + wait if waits else math.inf
        return waits

    def no_offer(self) -> None:
        self.due_at = math.inf
