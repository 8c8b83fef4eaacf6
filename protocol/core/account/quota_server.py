"""The destination's side: allotting each part of ε to one incarnation of the source."""

from protocol.core.account.bookings import AirBookings
from protocol.core.account.stored_tally import StoredTally
from protocol.messages.account import Balance, Draw, Instalment, Tally


class QuotaServer:
    def __init__(self, epsilon: float, stored: Tally | None) -> None:
        self._epsilon = epsilon
        self.stored_tally = StoredTally(stored)
        self.bookings = AirBookings()
        #: The part of the tally above `_start` belongs to the source's incarnation `_owner`. If an
        #: instalment is lost and that incarnation asks again, it is allotted the same part again.
        self._owner = 0
        self._start = 0.0

    @property
    def balance(self) -> Balance:
        return Balance(self.stored_tally.tally, self.stored_tally.safe, 0.0, False)

    def opened(self, tally: Tally) -> None:
        """Raise the tally, as the coordinator asks. No source may spend the part that is added."""
        before = self.stored_tally.tally
        self.stored_tally.raise_to(tally)
        if self.stored_tally.tally != before:
            self._owner = 0

    def written(self, tally: Tally | None) -> None:
        self.stored_tally.written(tally)

    def drawn(self, incarnation: int, draw: Draw) -> Instalment | None:
        """Raise the tally for a source's draw, and allot as much of it as is on disk so far.

        The source repeats its draw to get the rest.
        """
        stored_tally, refill = self.stored_tally, draw.tally.refill
        if stored_tally.tally is None or stored_tally.tally.refill != refill:
            return None
        if incarnation != self._owner:
            self._owner, self._start = incarnation, stored_tally.tally.drawn
        stored_tally.raise_to(Tally(refill, max(draw.tally.drawn, min(draw.up_to, self._epsilon))))
        return Instalment(self._start, stored_tally.stored) if stored_tally.stored else None
