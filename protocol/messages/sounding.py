"""Covert pilots: who may send them and when, and what the others are to listen for.

A sounding is named by the number of the refill that closed the account for it.
"""

from typing import Annotated, NamedTuple

from pydantic import Field

from protocol.link.rules import MAX_MODES
from protocol.messages.fields import Blob, Cost, Count, Duration, Instant, Names, Watts


class Turn(NamedTuple):
    """Coordinator to node: send pilots, once. The node works out their power."""

    sounding: Count
    #: What they may spend of ε, and how many each mode is to send.
    part: Cost
    pilots: Annotated[Count, Field(ge=1)]
    #: The turn lasts for `length` from this reading of the node's own clock.
    issued: Instant
    length: Duration
    #: The nodes that take no part, and so are not waited for.
    absent: Names


class PilotAnnouncement(NamedTuple):
    """Node to contact: these pilots are about to go on the air."""

    sounding: Count
    powers: Watts
    symbols: Annotated[tuple[Count, ...], Field(max_length=MAX_MODES)]
    #: The secret from which the pilots' signs are made. It is new for each turn.
    key: Blob


class PilotAck(NamedTuple):
    """Contact to node: I am listening."""

    sounding: Count


class EndOfSounding(NamedTuple):
    """Coordinator to node: the sounding is over, and these nodes sent their pilots."""

    sounding: Count
    senders: Names


class SoundingStatus(NamedTuple):
    """Node to coordinator: how far it is with covert pilots."""

    #: A reading of the node's clock, which the coordinator puts in `Turn.issued`.
    clock: Instant
    #: The last sounding in which its turn has ended, and the pilots that it sent in that turn.
    turn: Count
    sent: PilotAnnouncement | None
    #: The sounding that its gains are from, or zero.
    held: Count
