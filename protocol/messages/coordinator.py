"""What the coordinator and an agent exchange. None of it carries a route or a power to an agent."""

from typing import Annotated, NamedTuple

from pydantic import Field

from protocol.link.coding import MAX_BURSTS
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
from protocol.messages.sounding import EndOfSounding, SoundingStatus, Turn

#: The coordinator's id, which no node can have.
COORDINATOR = ""


class Briefing(NamedTuple):
    """One node's part of the adversary model."""

    node: Name
    version: Count
    #: A digest of the rules that the coordinator assumes.
    rules: Blob
    exposure: Exposure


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
    #: With covert pilots: the node's turn to send them, and the end of a sounding.
    turn: Turn | None = None
    end_of_sounding: EndOfSounding | None = None


class LinkDuty(NamedTuple):
    """A duty and the link that it is for, as the source plans it or the hop holds it."""

    receiver: Name
    share: Share
    gains: Gains
    exposure: Exposure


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
    gains: Annotated[tuple[tuple[Name, Gains], ...], Field(max_length=MAX_PEERS)] | None
    drops: Annotated[tuple[tuple[Name, Count], ...], Field(max_length=64)]
    warnings: Annotated[tuple[Text, ...], Field(max_length=100)]
    terms: Terms = NO_TERMS
    #: The newest version of the adversary model that it has heard of. Above `model`, it is stale.
    newest_model: Count = 0
    #: From the source and the destination, where ε has to last the network's life.
    balance: Balance | None = None
    #: From the source: its latest message, and each burst of it that the account has paid for.
    delivery: Delivery | None = None
    paid: Annotated[tuple[BurstAssignment, ...], Field(max_length=MAX_BURSTS)] = ()
    #: The part that has gone of the burst that it is sending.
    progress: Share = 0.0
    #: Where pilots are covert.
    pilots: SoundingStatus | None = None
    #: From a node that was an end in an earlier deployment.
    retired: RetiredTally | None = None
