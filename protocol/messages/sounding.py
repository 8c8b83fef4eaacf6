"""Covert pilots: what a transmitter tells its listeners, and a request to sound every node."""

from typing import Annotated, NamedTuple

from pydantic import Field

from protocol.link.rules import MAX_MODES
from protocol.messages.fields import MAX_COUNT, Blob, Count, Flag, Names, Watts


class PilotAnnouncement(NamedTuple):
    """Transmitter to neighbour: these pilots are about to go on the air."""

    #: The number of the assignment that allows them.
    sounding: Count
    powers: Watts
    symbols: Annotated[tuple[Count, ...], Field(max_length=MAX_MODES)]
    #: The secret from which the pilots' signs are made. It is new for each sounding.
    key: Blob
    #: Whether the listener should doubt what it has measured of this link before.
    afresh: Flag = False
    #: Whether it should forget that altogether, as in a round in which every node is sounded.
    replaces: Flag = False


class PilotsSent(NamedTuple):
    """Transmitter to listener: the pilots have gone in full, so what you heard of them counts.

    Without it a listener could not tell a weak link from pilots that were never sent.
    """

    sounding: Count


class PilotAck(NamedTuple):
    """Listener to transmitter: I am listening, or am working out what I heard."""

    sounding: Count


class RoundRequest(NamedTuple):
    """Coordinator to source: have each of these nodes send covert pilots once."""

    #: Names the round. The source ignores a request with the number of its last one.
    number: Count
    #: How many pilots each mode is to send.
    pilots: Annotated[int, Field(strict=True, ge=1, le=MAX_COUNT)]
    nodes: Names
