"""What the coordinator and an agent exchange. None of it carries a route or a power to an agent."""

from typing import Annotated, NamedTuple

from pydantic import Field

from protocol.messages.account import Balance, RetiredTally, Tally
from protocol.messages.delivery import BurstAssignment, Delivery
from protocol.messages.fields import (
    MAX_HOPS,
    MAX_PEERS,
    NO_TERMS,
    Blob,
    Cost,
    Count,
    Duration,
    Exposure,
    Flag,
    Gains,
    Instant,
    Name,
    Names,
    Path,
    Share,
    Terms,
    Text,
    Watts,
)
from protocol.messages.reservation import Bookings
from protocol.messages.sounding import RoundRequest

#: The coordinator's id, which no node can have.
COORDINATOR = ""


Inbound = Annotated[tuple[tuple[Name, Gains], ...], Field(max_length=MAX_PEERS)]


class Briefing(NamedTuple):
    """One node's part of the adversary model, and of what the site predicts."""

    node: Name
    version: Count
    #: A digest of the rules that the coordinator assumes.
    rules: Blob
    exposure: Exposure
    #: By transmitter, the gains to start from where links are sounded on demand.
    predicted: Inbound = ()


class Poll(NamedTuple):
    """Asks for a `Status`."""

    serial: Count
    #: A signed `Briefing` to apply first.
    briefing: Blob | None
    #: Names a request to sound loudly. A new nonzero value makes the radios sound once.
    sounding: Count
    #: The version of the node's gains that the coordinator holds.
    holds: Count
    #: For the source and the destination: raise the account to this.
    tally: Tally | None = None
    #: For the source, with a tally that opens the account: begin with this round of soundings.
    round: RoundRequest | None = None
    #: The message that the status is to speak of, or zero.
    message: Count = 0


class LinkDuty(NamedTuple):
    """A duty and the link that it is for, as the source plans it or the hop holds it."""

    receiver: Name
    share: Share
    gains: Gains
    exposure: Exposure
    #: In the source's plan for messages: the standard error of the gains, as a fraction.
    spread: Cost = 0.0


class Pinned(NamedTuple):
    """The source's route, and how long it has held it."""

    route: Path
    since: Instant
    age: Duration


class Status(NamedTuple):
    echo: Count
    pid: Count
    #: The version of the adversary model in force, or zero.
    model: Count
    #: The last request to sound that has been carried out.
    sounded: Count
    #: Counts every change to what the node knows or has decided.
    revision: Count
    #: Whether a timer or a radio of its own has yet to act.
    busy: Flag
    #: The peers from which it still needs an answer.
    awaiting: Names
    neighbours: Names
    next_hop: Name | None
    cost: Cost | None
    duty: LinkDuty | None
    #: What the radios hold, by their own word.
    power: Watts
    #: From the source only: its route, and a duty for each hop.
    pinned: Pinned | None
    plan: Annotated[tuple[LinkDuty, ...], Field(max_length=MAX_HOPS)]
    gains_version: Count
    #: Inbound gains by transmitter, left out if the coordinator holds this version.
    gains: Inbound | None
    drops: Annotated[tuple[tuple[Name, Count], ...], Field(max_length=64)]
    warnings: Annotated[tuple[Text, ...], Field(max_length=100)]
    terms: Terms = NO_TERMS
    #: The newest version of the adversary model that it has heard of. Above `model`, it is stale.
    newest_model: Count = 0
    #: From the source and the destination, where ε has to last the network's life.
    balance: Balance | None = None
    #: From the source: the message that was asked about, and the pilots and bursts that the account
    #: has paid for it. If none was asked about, `paid` is for the latest round of soundings.
    delivery: Delivery | None = None
    paid: Annotated[tuple[BurstAssignment, ...], Field(max_length=4 * MAX_PEERS)] = ()
    #: The part that has gone of the burst that it is sending.
    progress: Share = 0.0
    #: From a node that was an end in an earlier deployment.
    retired: RetiredTally | None = None
    #: The transmitters among `gains` whose links are only predicted. It goes with `gains`.
    predicted: Names = ()
    #: From the source: its latest round of soundings, and how many nodes have yet to send in it.
    round: tuple[Count, Count] = (0, 0)
    #: From the origin of the message that was asked about: what its sender is told.
    submitted: Delivery | None = None
    #: From the source and the destination: the reservations that stand.
    bookings: Bookings = ()
    #: Whether it knows of any that may stand: as an end, as a former end, or by a ticket.
    air_booked: Flag = False
