"""What the source exchanges with the two nodes of a burst. None of it holds the message itself."""

from enum import IntEnum
from typing import Annotated, NamedTuple

from pydantic import Field

from protocol.link.coding import MAX_LENGTH
from protocol.link.rules import MAX_MODES
from protocol.messages.fields import (
    MAX_TEXT,
    NOBODY,
    Cost,
    Count,
    Duration,
    Flag,
    Instant,
    Name,
    Path,
    Share,
    Text,
    Watts,
)
from protocol.messages.reservation import Reservation, TicketState, WindowRequest, Windows
from protocol.messages.routing import Advert

MAX_REPEATS = 7


class DeliveryRequest(NamedTuple):
    """A request to deliver a message, whose bytes stay with its origin's driver."""

    #: Names the message. It is random, and never zero.
    message: Count
    length: Annotated[int, Field(strict=True, ge=1, le=MAX_LENGTH)]
    origin: Name
    destination: Name
    #: How much it may spend, of what is left of ε. None is the rules' equal part.
    part: Share | None = None
    #: The most symbols that it may take, over all bursts and modes.
    most_symbols: Cost = 1e300
    #: The most times that one hop's burst may be repeated.
    most_repeats: Annotated[int, Field(strict=True, ge=0, le=MAX_REPEATS)] = MAX_REPEATS
    #: In place of a delivery: reserve these windows for a message of this length.
    reserve: WindowRequest | None = None
    #: In place of a delivery: release the reservation of this number.
    release: Count = 0


class BurstAssignment(NamedTuple):
    """Source to receiver, and then to transmitter: one burst, of a message or of pilots."""

    #: Names the burst, and is its nonce. It is random, and never zero.
    number: Count
    #: None for pilots. Their receivers are told of them by the transmitter, and not by the source.
    request: DeliveryRequest | None
    transmitter: Name
    #: Empty for pilots that are meant for all neighbours alike.
    receiver: Name
    #: Zero for a hop's first burst. The receiver adds a repeat to those before it.
    attempt: Count
    powers: Watts
    symbols: Annotated[tuple[Count, ...], Field(max_length=MAX_MODES)]
    #: What the account pays for it.
    charge: Cost
    #: The transmitter's incarnation, and how many bursts it has begun. It sends only if both match
    #: its own, so a repeated or delayed assignment cannot cause a second burst.
    incarnation: Count
    bursts_begun: Count
    #: For pilots: whether their receiver should doubt what it has measured before.
    afresh: Flag = False

    @property
    def addressee(self) -> str:
        """The receiver in the transmitter's duty. Pilots go to nobody in particular."""
        return self.receiver if self.request else NOBODY


class Leg(NamedTuple):
    """One hop of a reservation."""

    assignment: BurstAssignment
    #: The burst begins at most this long after a window's start, and lasts at most `seconds`.
    latest: Duration
    seconds: Duration


class BurstTicket(NamedTuple):
    """Leader to a node of a reserved route: hear one burst, and send one, in these windows."""

    #: The reservation's number, and that of the request which asked for it.
    number: Count
    request: Count
    windows: Windows
    #: It is for this incarnation alone, and lasts for `lifetime` from this reading of its clock.
    incarnation: Count
    issued: Instant
    lifetime: Duration
    #: None at the origin, and at the destination.
    inbound: Leg | None
    outbound: Leg | None

    @property
    def expires(self) -> float:
        return self.issued + self.lifetime


class BurstState(IntEnum):
    """How far a node is with its latest assignment."""

    IDLE = 0
    LISTENING = 1
    #: The burst is over. `BurstReport.holds` says whether it brought the message.
    HEARD = 2
    SENDING = 3
    #: The burst is over, whole or cut short.
    SENT = 4
    #: The node has sent none of the burst, and never will.
    REFUSED = 5
    #: The destination has decoded the message and cannot store it, so a repeat would not help.
    UNSTORED = 6


class BurstReport(NamedTuple):
    """A node's part in a delivery, in its answers to the source."""

    assignment: Count
    state: BurstState
    bursts_begun: Count
    #: The message that the source has asked about if it holds that, or zero; and its route for it.
    holds: Count
    advert: Advert | None
    #: The spread of each link that the source asks about, unless that link is known exactly.
    spreads: Annotated[tuple[tuple[Name, Cost], ...], Field(max_length=2)] = ()
    #: The reservation whose ticket the source offers or recalls, and that ticket's state.
    ticket: tuple[Count, TicketState] | None = None


class DeliveryPhase(IntEnum):
    #: Waiting for its turn, or for a route from the node that holds the message.
    ROUTING = 0
    #: Waiting for the receiver to listen, the air to be free and the account to pay.
    ARMING = 1
    SENDING = 2
    DELIVERED = 3
    #: Something was sent, and the message is not stored.
    LOST = 4
    #: No burst was sent, since there is no route or no burst that the radios can send.
    NO_ROUTE = 5
    #: Nothing was sent, since the account is empty, the queue is full, or it would take too long.
    REFUSED = 6
    #: Its sender gave it up. What had been sent by then stays charged.
    CANCELLED = 7
    #: It has failed or been cancelled, but the destination may have stored it all the same.
    UNKNOWN = 8
    #: The ends of a request to reserve, and of one to release.
    RESERVED = 9
    RELEASED = 10
    #: Its origin has sent it on a reservation. Nobody is told whether it arrives.
    SENT = 11


class Delivery(NamedTuple):
    """A message's progress, as its origin and the coordinator are told it."""

    message: Count
    phase: DeliveryPhase
    #: The nodes that it has reached, from its origin, and the rest of its route.
    trail: Path
    ahead: Path
    #: The burst or the pilots that are being armed or sent.
    assignment: BurstAssignment | None
    bursts: Count
    #: For its pilots and bursts together.
    charged: Cost
    #: Σ n over its pilots and bursts so far, and what the first bursts of the hops ahead would add.
    airtime: Cost
    airtime_ahead: Cost
    #: Why it was not delivered.
    reason: Text
    #: How many messages are ahead of it in the queue.
    place: Count = 0
    #: What is left of ε, or None until the message's turn comes.
    left: Cost | None = None
    #: With RESERVED, and with RELEASED.
    reservation: Reservation | None = None
    refunded: Cost = 0.0

    @classmethod
    def of(cls, request: DeliveryRequest) -> "Delivery":
        """For a message whose turn has yet to come."""
        trail = (request.origin,)
        return cls(request.message, DeliveryPhase.ROUTING, trail, (), None, 0, 0.0, 0.0, 0.0, "")

    @property
    def ended(self) -> bool:
        return self.phase >= DeliveryPhase.DELIVERED

    def ending(self, phase: DeliveryPhase, reason: str) -> "Delivery":
        return self._replace(phase=phase, reason=reason[:MAX_TEXT], place=0)
