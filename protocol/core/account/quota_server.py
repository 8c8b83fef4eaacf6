"""The destination's side: allotting each part of ε to one incarnation of the source."""

from protocol.core.account.stored_tally import StoredTally
from protocol.messages.account import Balance, Draw, Instalment, Tally


class QuotaServer:
    def __init__(self, epsilon: float, stored: Tally | None) -> None:
        self._epsilon = epsilon
        self.book = StoredTally(stored)
        #: All of the tally above `_start` was drawn by `_owner`, so a repeated draw costs nothing.
        self._owner = 0
        self._start = 0.0

    @property
    def balance(self) -> Balance:
        return Balance(self.book.tally, self.book.safe, 0.0, False)

    def opened(self, tally: Tally) -> None:
        """The coordinator's word. What that adds to the tally is nobody's to spend."""
        before = self.book.tally
        self.book.raise_to(tally)
        if self.book.tally != before:
            self._owner = 0

    def written(self, tally: Tally | None) -> None:
        self.book.written(tally)

    def drawn(self, incarnation: int, draw: Draw) -> Instalment | None:
        """As much as is on disk so far. The source asks again for the rest."""
        book, refill = self.book, draw.tally.refill
        if book.tally is None or book.tally.refill != refill:
            return None
        if incarnation != self._owner:
            self._owner, self._start = incarnation, book.tally.drawn
        book.raise_to(Tally(refill, max(draw.tally.drawn, min(draw.up_to, self._epsilon))))
        return Instalment(self._start, book.stored) if book.stored else None
