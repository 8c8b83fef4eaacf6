"""The source's side: drawing instalments of ε, and spending them.

Credit is held in memory alone, so a crash forfeits it and can never spend it again.
"""

from protocol.core.account.stored_tally import StoredTally
from protocol.messages.account import Balance, Draw, Instalment, Tally

#: The account is empty with less than this part of ε, on which a message would take a million times
#: as long.
_LAST_CRUMB = 1e-6


class QuotaClient:
    def __init__(self, epsilon: float, stored: Tally | None) -> None:
        self._epsilon = epsilon
        self.book = StoredTally(stored)
        #: What may be spent now, and what has been allotted but is not yet on this end's disk.
        self.credit = self._unstored = 0.0
        #: Whether the destination has answered for this ε. Until then its tally may be higher.
        self.agreed = False
        self._up_to = 0.0

    @property
    def refill(self) -> int | None:
        """Which ε the credit is from."""
        return self.book.tally.refill if self.book.tally else None

    @property
    def left(self) -> float:
        """All that can still be spent, as far as this end knows."""
        tally = self.book.tally
        undrawn = max(self._epsilon - tally.drawn, 0.0) if tally else 0.0
        return max(undrawn + self._unstored + self.credit, 0.0)

    @property
    def empty(self) -> bool:
        return self.left <= _LAST_CRUMB * self._epsilon

    @property
    def balance(self) -> Balance:
        return Balance(self.book.tally, self.book.safe, max(self.credit, 0.0), self.empty)

    @property
    def short(self) -> bool:
        """Whether an instalment is wanted that has yet to come."""
        return self.book.tally is not None and self._up_to > self.book.tally.drawn

    @property
    def draw(self) -> Draw | None:
        return Draw(self.book.tally, self._up_to) if self.book.tally else None

    def opened(self, tally: Tally) -> None:
        """The coordinator's word. Credit from an earlier ε is void."""
        before = self.refill
        self.book.raise_to(tally)
        if self.refill != before:
            self.credit = self._unstored = self._up_to = 0.0
            self.agreed = False

    def want(self, amount: float, extra: float = 0.0) -> None:
        """See that this much is in hand. If that takes an instalment, add `extra` to it."""
        lacking = amount - self.credit - self._unstored
        if self.book.tally and lacking > 0 and not self.short:
            # Rounding must not leave an instalment a hair short of what it was drawn for.
            wanted = self.book.tally.drawn + lacking + max(extra, self._epsilon * 1e-12)
            self._up_to = min(wanted, self._epsilon)

    def allotted(self, instalment: Instalment) -> None:
        own, (refill, end) = self.book.tally, instalment.tally
        if own is None or own.refill != refill:
            return
        self.agreed = True
        # What lies below this end's own tally may be spent already, whatever a twin says.
        self._unstored += max(min(end, self._epsilon) - max(instalment.start, own.drawn), 0.0)
        self.book.raise_to(instalment.tally)

    def written(self, tally: Tally | None) -> None:
        self.book.written(tally)
        if self.book.safe:
            self.credit, self._unstored = self.credit + self._unstored, 0.0

    def spend(self, amount: float) -> None:
        self.credit -= amount
