"""What the source exchanges with the hops of a route, and with the destination."""

from typing import Annotated, NamedTuple

from pydantic import Field

from protocol.messages.fields import Count, Duration, Exposure, Gains, Instant, Name, Share
from protocol.messages.routing import Epoch

#: A node can be on the pinned route and on one proposed route.
_RECEIVERS = Field(max_length=2)


class Ticket(NamedTuple):
    """A hop's nonce. Applying any grant starts a new generation, which voids all older tickets."""

    incarnation: Count
    generation: Count
    issued: Instant


class Holding(NamedTuple):
    receiver: Name
    share: Share


class Grant(NamedTuple):
    ticket: Ticket
    #: None releases what the hop holds.
    holding: Holding | None
    #: Counted from when the ticket was issued, so that delay cannot lengthen it.
    duration: Duration


class Probe(NamedTuple):
    """Source to hop: tell me your links to these receivers, after applying the grant if any."""

    serial: Count
    receivers: Annotated[tuple[Name, ...], _RECEIVERS]
    grant: Grant | None
    #: Those of the receivers that do not answer the source. The hop should check them itself.
    silent: Annotated[tuple[Name, ...], _RECEIVERS] = ()


class Answer(NamedTuple):
    """Hop to source, sent only when the radio is confirmed to be within `holding`."""

    echo: Count
    ticket: Ticket
    holding: Holding | None
    exposure: Exposure
    gains: Annotated[tuple[tuple[Name, Gains], ...], _RECEIVERS]


class Claim(NamedTuple):
    """Source to destination: let me, and no other incarnation, own the budget."""

    serial: Count
    issued: Instant
    #: A short cut for the source's request for an epoch, which also travels from hop to hop.
    wanted: Epoch


class Mandate(NamedTuple):
    """Destination to source."""

    echo: Count
    issued: Instant
    #: Counted from the claim's `issued`. Zero refuses it.
    duration: Duration
    #: When refused, how long until a claim could succeed.
    wait: Duration
