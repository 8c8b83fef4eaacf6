"""The reservations that may be on the air, as one end of the account knows them.

A ticket is issued only once its booking is on both ends' disks, and each end tells the other of its
bookings with every leader lease. So while one end keeps its disk, no leader grants anything without
knowing of every ticket that may still be used.

A booking lasts for a span and not until a date, since a wrong clock must not free the air. An end
cannot tell how long it was down, so after a restart it waits out the whole span that it last
stored, unless the other end knows better.
"""

import math
from typing import NamedTuple

from protocol.core.timing import DRIFT_MARGIN
from protocol.messages.reservation import LONGEST_RESERVATION, BookedAir, Booking

#: The stored span is brought down in this many steps, each of which is one write to the disk.
_STEPS = 16
#: No ticket lasts this long: the wait for its first window, its windows and its bursts take at most
#: `LONGEST_RESERVATION` each. A longer span is cut to it, or the margin for drift could make that
#: span too long for the wire, and no leader lease would get through.
_LONGEST_SPAN = 4 * LONGEST_RESERVATION


class _Standing(NamedTuple):
    booking: Booking
    ends: float
    step: float


class AirBookings:
    def __init__(self) -> None:
        self._standing: dict[int, _Standing] = {}
        self._over: set[int] = set()
        self._on_disk: set[int] = set()
        #: What the other end last said.
        self._theirs = BookedAir((), (), ())

    def restore(self, stored: tuple[Booking, ...], now: float) -> None:
        """Take up what an earlier incarnation has stored."""
        self.written(stored)
        for booking in stored:
            self.book(booking, now)

    def __len__(self) -> int:
        return len(self._standing)

    @property
    def charges(self) -> dict[int, float]:
        return {number: one.booking.charge for number, one in self._standing.items()}

    @property
    def next_end(self) -> float:
        return min((one.ends for one in self._standing.values()), default=math.inf)

    @property
    def unconfirmed(self) -> frozenset[int]:
        """The bookings that the other end has yet to say that it has stored."""
        return frozenset(self._standing).difference(self._theirs.stored)

    def on_both_disks(self, number: int) -> bool:
        return (
            number in self._standing and number in self._on_disk and number in self._theirs.stored
        )

    def standing(self, now: float) -> tuple[Booking, ...]:
        """Each with the span that is left of it."""
        everything = self._standing.values()
        return tuple(one.booking._replace(seconds=max(one.ends - now, 0.0)) for one in everything)

    def book(self, booking: Booking, now: float) -> None:
        """Every span that is stated for a booking covers its tickets, so the shortest is kept."""
        span = min(booking.seconds * DRIFT_MARGIN, _LONGEST_SPAN)
        known = self._standing.get(booking.number)
        if known:
            self._standing[booking.number] = known._replace(ends=min(known.ends, now + span))
        elif booking.number not in self._over:
            self._standing[booking.number] = _Standing(booking, now + span, span / _STEPS)

    def free(self, number: int) -> None:
        """Call it only when no ticket of this booking can be used any more."""
        self._standing.pop(number, None)
        self._over.add(number)

    def expire(self, now: float) -> None:
        for number in [number for number, one in self._standing.items() if now >= one.ends]:
            self.free(number)

    def told(self, theirs: BookedAir | None, now: float) -> None:
        self._theirs = theirs or BookedAir((), (), ())
        for number in self._theirs.over:
            self.free(number)
        for booking in self._theirs.standing:
            self.book(booking, now)

    def to_tell(self, now: float) -> BookedAir | None:
        """None if there is nothing to say, so that an idle network's packets stay short."""
        over = tuple(one.number for one in self._theirs.standing if one.number in self._over)
        stored = tuple(number for number in self._standing if number in self._on_disk)
        return BookedAir(self.standing(now), stored, over) if self._standing or over else None

    def to_store(self, now: float) -> tuple[Booking, ...]:
        return tuple(
            booking._replace(seconds=step * math.ceil((ends - now) / step))
            for booking, ends, step in self._standing.values()
            if now < ends and step
        )

    def written(self, stored: tuple[Booking, ...]) -> None:
        self._on_disk = {booking.number for booking in stored}
