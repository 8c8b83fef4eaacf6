"""Making sure that only one incarnation of the source spends the budget.

The destination leases a mandate to one incarnation at a time, and every grant ends within it. Each
end waits out one lease after starting, since it cannot know what its past life promised.
"""

import math
from collections.abc import Iterator

from protocol.core.timing import DRIFT_MARGIN, Exchange, RoundTrip
from protocol.messages.leasing import Claim, Mandate
from protocol.messages.routing import FIRST_EPOCH


class Arbiter:
    """The destination's side."""

    def __init__(self, lease: float, now: float) -> None:
        self._lease = lease
        self._holder = 0
        self._held_until = now + lease * DRIFT_MARGIN

    def claimed(self, incarnation: int, claim: Claim, now: float) -> Mandate:
        if incarnation != self._holder and now < self._held_until:
            return Mandate(claim.serial, claim.issued, 0.0, self._held_until - now)
        self._holder, self._held_until = incarnation, now + self._lease * DRIFT_MARGIN
        return Mandate(claim.serial, claim.issued, self._lease, 0.0)


class Claimant:
    """The source's side. Its claims also tell it whether the destination is alive."""

    def __init__(self, round_trip: RoundTrip, serials: Iterator[int], now: float) -> None:
        self._lease, self._period = round_trip.timers.lease, round_trip.timers.renewal
        self._round_trip = round_trip
        self._serials = serials
        self.starts = now + self._lease * DRIFT_MARGIN
        self.ends = -math.inf
        self.wanted = self._asked = FIRST_EPOCH
        self.restart()

    def restart(self) -> None:
        self.exchange = Exchange(self._round_trip)
        self._renew_at = -math.inf

    @property
    def has_request(self) -> bool:
        """Whether an epoch is wanted that no claim has asked for yet."""
        return self.wanted != self._asked

    def due_at(self) -> float:
        if self.exchange.tries:
            return self.exchange.retry_at(urgent=True)
        return -math.inf if self.has_request else self._renew_at

    def claim(self, now: float) -> Claim:
        serial = next(self._serials)
        self.exchange.asked(serial, now)
        self._asked = self.wanted
        return Claim(serial, now, self.wanted)

    def receive(self, mandate: Mandate, now: float) -> None:
        if mandate.duration > 0 and mandate.issued <= now:
            self.ends = max(self.ends, mandate.issued + min(mandate.duration, self._lease))
        if self.exchange.answered(mandate.echo, now):
            self._renew_at = now + min(mandate.wait or self._period, self._period)
