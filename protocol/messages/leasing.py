"""What the source exchanges with the hops of a route, and with the destination."""

from typing import Annotated, NamedTuple

from pydantic import Field

from protocol.messages.account import Draw, Instalment
from protocol.messages.delivery import BurstAssignment, BurstReport, BurstTicket
from protocol.messages.fields import Count, Duration, Exposure, Flag, Gains, Instant, Name, Share
from protocol.messages.reservation import BookedAir
from protocol.messages.routing import Epoch

#: A node can be on the pinned route and on one proposed route.
_RECEIVERS = Field(max_length=2)


class Ticket(NamedTuple):
    """A hop's nonce. Applying any grant starts a new generation, which voids all older tickets."""

    incarnation: Count
    generation: Count
    issued: Instant


class Duty(NamedTuple):
    """To transmit to this receiver, on this share of the budget."""

    receiver: Name
    share: Share


class Grant(NamedTuple):
    """A duty for a time."""

    ticket: Ticket
    #: None releases the hop.
    duty: Duty | None
    #: Counted from when the ticket was issued, so that delay cannot lengthen it.
    duration: Duration


class Probe(NamedTuple):
    """Source to hop: tell me your links to these receivers, after applying the grant if any."""

    serial: Count
    receivers: Annotated[tuple[Name, ...], _RECEIVERS]
    grant: Grant | None
    #: Those of the receivers that the source has lost. The hop should check them itself.
    lost: Annotated[tuple[Name, ...], _RECEIVERS] = ()
    #: The burst that it is to hear or send. None withdraws the last.
    assignment: BurstAssignment | None = None
    #: Whether the account is empty, so that the hop can say why it is silent.
    spent: Flag = False
    #: A ticket to take, or the number of a reservation whose ticket is to be given up.
    ticket: BurstTicket | None = None
    recall: Count = 0
    #: The message that is on its way, or zero, and the epoch in which it is to be routed.
    message: Count = 0
    epoch: Epoch | None = None


class Answer(NamedTuple):
    """Hop to source: at once for each probe, and again when its radio or its links change."""

    serial: Count
    echo: Count
    ticket: Ticket
    duty: Duty | None
    #: Whether the radio is confirmed to be within `duty`, so that all earlier grants are over.
    within: Flag
    #: How long the radio typically takes over an order.
    order_time: Duration
    exposure: Exposure
    gains: Annotated[tuple[tuple[Name, Gains], ...], _RECEIVERS]
    #: Present only if the rules have messages or covert pilots.
    burst_report: BurstReport | None = None


class LeaseRequest(NamedTuple):
    """Source to destination: let me, and no other incarnation, own the budget."""

    serial: Count
    issued: Instant
    #: A short cut for the source's request for an epoch, which also travels from hop to hop.
    wanted: Epoch
    draw: Draw | None = None
    booked: BookedAir | None = None


class LeaderLease(NamedTuple):
    """Destination to source."""

    echo: Count
    issued: Instant
    #: Counted from the request's `issued`. Zero refuses it.
    duration: Duration
    #: When refused, how long until a request could succeed.
    wait: Duration
    instalment: Instalment | None = None
    booked: BookedAir | None = None
