"""Packets as msgpack, with every field validated on the way in.

A message's number is its place in `_KINDS`. Within a wire version, kinds are only ever appended.
"""

import functools
from typing import Annotated, Any, TypeVar

import msgpack
from pydantic import AfterValidator, Field, TypeAdapter

from protocol.messages.coordinator import Poll, Status
from protocol.messages.discovery import PathReply, PathRequest
from protocol.messages.fields import Count, Name, Path
from protocol.messages.leasing import Answer, LeaderLease, LeaseRequest, Probe
from protocol.messages.packet import Drop, Greeting, Packet, SourceRouted
from protocol.messages.routing import Update
from protocol.messages.sounding import PilotAck, PilotAnnouncement, PilotsSent
from protocol.messages.submission import QueueReport, Submission

T = TypeVar("T")

_KINDS = (
    Greeting,
    Update,
    Probe,
    Answer,
    LeaseRequest,
    LeaderLease,
    Poll,
    Status,
    SourceRouted,
    PilotAnnouncement,
    PilotAck,
    PilotsSent,
    Submission,
    QueueReport,
    PathRequest,
    PathReply,
)
_NUMBERS: dict[type, int] = {kind: number for number, kind in enumerate(_KINDS)}
#: On the wire, a `SourceRouted` holds a sealed frame and never a packet.
_SEALED_SOURCE_ROUTED = Annotated[
    tuple[Path, Annotated[bytes, Field(strict=True)]], AfterValidator(SourceRouted._make)
]
_ENVELOPE: TypeAdapter[tuple[str, int, str, int, int, int, int, Any]] = TypeAdapter(
    tuple[Name, Count, Name, Count, Count, Count, Count, Any]
)


@functools.cache
def _body(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(_SEALED_SOURCE_ROUTED if kind is SourceRouted else kind)


# Building a validator takes milliseconds. Every agent needs these at once, and few need the rest.
for _kind in Greeting, Update, Probe, Poll:
    _body(_kind)


class WireError(Exception):
    """The sender's fault, and never a reason to stop."""

    def __init__(self, reason: Drop, sender: str | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        #: Who the frame claims to be from, if it says.
        self.sender = sender


def pack(value: Any) -> bytes:
    data: bytes = msgpack.packb(value)
    return data


def unpack(data: bytes, shape: TypeAdapter[T]) -> T:
    try:
        return shape.validate_python(msgpack.unpackb(data, use_list=False, max_map_len=0))
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        raise WireError(Drop.MALFORMED) from None


def encode(packet: Packet) -> bytes:
    return pack((*packet[:5], packet.model, _NUMBERS[type(packet.message)], packet.message))


def decode(data: bytes) -> Packet:
    sender, incarnation, receiver, addressee, counter, model, kind, body = unpack(data, _ENVELOPE)
    try:
        message = _body(_KINDS[kind]).validate_python(body)
    except (ValueError, IndexError):
        raise WireError(Drop.MALFORMED, sender) from None
    return Packet(sender, incarnation, receiver, addressee, counter, message, model)
