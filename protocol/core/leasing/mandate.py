"""Making sure that only one incarnation of the source spends the budget.

The destination gives a mandate to one incarnation at a time, and every grant ends within it.
"""

import math
from collections.abc import Iterator

from protocol.core.leasing.embargo import Embargo
from protocol.core.leasing.line import Line
from protocol.core.timing import DRIFT_MARGIN, Timers
from protocol.messages.leasing import Claim, Mandate
from protocol.messages.routing import FIRST_EPOCH, Epoch


class Arbiter:
    """The destination's side."""

    def __init__(self, lease: float, embargo: Embargo) -> None:
        self._lease = lease
        self._embargo = embargo
        self._holder = 0
        self._held_until = -math.inf

    def claimed(self, incarnation: int, claim: Claim, now: float) -> Mandate:
        free_at = self._embargo.ends
        if incarnation != self._holder:
            free_at = max(free_at, self._held_until)
        if now < free_at:
            return Mandate(claim.serial, claim.issued, 0.0, min(free_at - now, self._lease))
        self._holder, self._held_until = incarnation, now + self._lease * DRIFT_MARGIN
        return Mandate(claim.serial, claim.issued, self._lease, 0.0)


class Claimant:
    """The source's side. Its claims also show whether the destination is alive."""

    def __init__(self, line: Line, timers: Timers, serials: Iterator[int]) -> None:
        self.line = line
        self._timers = timers
        self._serials = serials
        #: When the mandate ends. It counts from the claim, so delay cannot lengthen it.
        self.ends = -math.inf
        self._wanted = self._requested = FIRST_EPOCH
        self._renew_at = -math.inf

    @property
    def has_request(self) -> bool:
        """Whether an epoch is wanted that no claim has asked for yet."""
        return self._wanted != self._requested

    def request(self, epoch: Epoch) -> None:
        self._wanted = epoch

    def met_destination(self) -> None:
        self.line.start_afresh()
        self._renew_at = -math.inf

    def due_at(self) -> float:
        return self.line.due_at(-math.inf if self.has_request else self._renew_at)

    def next_claim(self, now: float) -> Claim:
        self._requested, self._renew_at = self._wanted, now + self._timers.renewal
        return Claim(next(self._serials), now, self._wanted)

    def receive(self, mandate: Mandate, now: float) -> None:
        if mandate.duration == 0:
            self._renew_at = min(self._renew_at, now + mandate.wait)
        elif mandate.issued <= now:
            self.ends = max(self.ends, mandate.issued + min(mandate.duration, self._timers.lease))
