"""Reservations: one message's route, paid for ahead, for use with no control network.

Two kinds of time appear here. Windows are in UTC, and decide only whether a message arrives. Every
limit that covertness rests on is a span, which each node counts on its own monotonic clock.
"""

import math
from enum import IntEnum
from typing import Annotated, NamedTuple

from pydantic import Field

from protocol.messages.fields import MAX_HOPS, Cost, Count, Duration, Flag, Instant, Path, Share

#: The most reservations that may stand at once.
MAX_RESERVATIONS = 16
#: The shortest interval between windows, and the longest time from the first to the last.
SHORTEST_INTERVAL, LONGEST_RESERVATION = 0.1, 14 * 86400.0
MAX_WINDOWS = 100_000

Interval = Annotated[float, Field(strict=True, ge=SHORTEST_INTERVAL, le=LONGEST_RESERVATION)]
WindowCount = Annotated[int, Field(strict=True, ge=1, le=MAX_WINDOWS)]


class Pace(NamedTuple):
    """How long the network's kind of radio may take over a burst, from the command to its end."""

    setup: Duration
    seconds_a_symbol: Duration
    #: Whether a receiver can tell that a burst has ended on every mode.
    hears_end: Flag


class WindowRequest(NamedTuple):
    every: Interval
    windows: WindowCount
    pace: Pace


class Windows(NamedTuple):
    """The times at which the origin may send: `opens`, and then at each interval."""

    #: Seconds since 1970.
    opens: Instant
    every: Interval
    total: WindowCount

    def start(self, index: int) -> float:
        return self.opens + index * self.every

    @property
    def last(self) -> float:
        return self.start(self.total - 1)

    def first_from(self, utc: float) -> float:
        """The start of the first window at or after this time, or infinity if none is left."""
        index = max(math.ceil((utc - self.opens) / self.every), 0)
        return self.start(index) if index < self.total else math.inf


class Booking(NamedTuple):
    """That a reservation's bursts may be on the air, as both ends of the account store it."""

    #: Names the reservation, and its message. It is random, and never zero.
    number: Count
    route: Path
    #: For each transmitter of the route, the one incarnation that can use its ticket.
    holders: Annotated[tuple[Count, ...], Field(max_length=MAX_HOPS)]
    #: The divergence of all its bursts together.
    charge: Cost
    windows: Windows
    #: Every ticket has expired this long after the booking was sent or stored.
    seconds: Duration


# Twins of the leader can add to the bookings at once, and a booking must never be left out.
Bookings = Annotated[tuple[Booking, ...], Field(max_length=64 * MAX_RESERVATIONS)]
_Numbers = Annotated[tuple[Count, ...], Field(max_length=64 * MAX_RESERVATIONS)]


class BookedAir(NamedTuple):
    """What one end of the account tells the other, in a lease request or a leader lease."""

    standing: Bookings
    #: Those of them that are on the sender's disk.
    stored: _Numbers
    #: The bookings that the receiver has listed, and that the sender knows to be over.
    over: _Numbers


class Reservation(NamedTuple):
    """A reservation as its user is told of it."""

    number: Count
    windows: Windows
    #: The chance that a message arrives, if no node restarts and no link changes.
    chance: Share
    #: The part of its charge that pays for overlapping the reservations before it.
    surcharge: Cost
    #: For how long after the last window the air stays booked.
    tail: Duration


class TicketState(IntEnum):
    """What a node tells the leader of a ticket. Only a recall reveals whether it was used."""

    #: The node's radios have yet to accept it or, after a recall, to fall silent.
    PENDING = 0
    HELD = 1
    #: The node cannot use it, and never will.
    REFUSED = 2
    #: After a recall: the node has sent nothing by it, and never will.
    UNUSED = 3
    #: After a recall: the node has begun its burst, and that is off the air.
    USED = 4
