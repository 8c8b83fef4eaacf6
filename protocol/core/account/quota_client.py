"""The source's side: drawing instalments of ε, and spending them.

Credit is held in memory alone, so a crash forfeits it and can never spend it again.
"""

from protocol.core.account.bookings import AirBookings
from protocol.core.account.stored_tally import StoredTally
from protocol.messages.account import Balance, Draw, Instalment, Tally

#: The account counts as empty when less than this part of ε is left. A message sent on so little
#: would take a million times as long as one sent on all of ε.
EMPTY_BELOW = 1e-6


class QuotaClient:
    def __init__(self, epsilon: float, stored: Tally | None, pilots: float = 0.0) -> None:
        self._epsilon = epsilon
        self.stored_tally = StoredTally(stored)
        self.bookings = AirBookings()
        #: What may be spent now, and what has been allotted but is not yet on this end's disk.
        self.credit = self._unstored = 0.0
        #: Whether the destination has answered for this ε. Until then its tally may be higher.
        self.agreed = False
        self._up_to = 0.0
        #: What covert pilots have taken of this ε.
        self.pilots = pilots

    @property
    def refill(self) -> int | None:
        """The number of the refill that the credit was drawn from."""
        return self.stored_tally.tally.refill if self.stored_tally.tally else None

    @property
    def left(self) -> float:
        """All that can still be spent, as far as this end knows."""
        tally = self.stored_tally.tally
        undrawn = max(self._epsilon - tally.drawn, 0.0) if tally else 0.0
        return max(undrawn + self._unstored + self.credit, 0.0)

    @property
    def empty(self) -> bool:
        return self.left <= EMPTY_BELOW * self._epsilon

    @property
    def balance(self) -> Balance:
        stored, credit = self.stored_tally, max(self.credit, 0.0)
        return Balance(stored.tally, stored.safe, credit, self.empty, self.pilots)

    @property
    def short(self) -> bool:
        """Whether an instalment is wanted that has yet to come."""
        return self.stored_tally.tally is not None and self._up_to > self.stored_tally.tally.drawn

    @property
    def draw(self) -> Draw | None:
        return Draw(self.stored_tally.tally, self._up_to) if self.stored_tally.tally else None

    def pilot_allowance(self, most: float) -> float:
        """What pilots may still take, if they may take `most` of the whole ε."""
        return min(max(most - self.pilots, 0.0), self.left)

    def opened(self, tally: Tally) -> None:
        """Raise the tally, as the coordinator asks. A refill voids all credit from before it."""
        before = self.refill
        self.stored_tally.raise_to(tally)
        if self.refill != before:
            self.credit = self._unstored = self._up_to = self.pilots = 0.0
            self.agreed = False

    def want(self, amount: float, extra: float = 0.0) -> None:
        """Ask for an instalment if the credit is below `amount`, and draw `extra` with it."""
        lacking = amount - self.credit - self._unstored
        if self.stored_tally.tally and lacking > 0 and not self.short:
            # Rounding must not leave an instalment a hair short of what it was drawn for.
            wanted = self.stored_tally.tally.drawn + lacking + max(extra, self._epsilon * 1e-12)
            self._up_to = min(wanted, self._epsilon)

    def allotted(self, instalment: Instalment) -> None:
        own, (refill, end) = self.stored_tally.tally, instalment.tally
        if own is None or own.refill != refill:
            return
        self.agreed = True
        # Only the part above this end's own tally is new. The rest may have been spent already: a
        # twin of the destination, or one restored from an old disk, can allot it a second time.
        self._unstored += max(min(end, self._epsilon) - max(instalment.start, own.drawn), 0.0)
        self.stored_tally.raise_to(instalment.tally)

    def written(self, tally: Tally | None) -> None:
        """This tally has reached the disk. Instalments become credit once all of them have."""
        self.stored_tally.written(tally)
        if self.stored_tally.safe:
            self.credit, self._unstored = self.credit + self._unstored, 0.0

    def spend(self, amount: float, on_pilots: float = 0.0) -> None:
        """`on_pilots` is how much of the amount counts against the pilots' allowance."""
        self.credit -= amount
        self.pilots = max(self.pilots + on_pilots, 0.0)
