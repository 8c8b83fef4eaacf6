"""A message with its addressing, and the reasons for refusing one."""

from enum import StrEnum
from typing import NamedTuple

from protocol.messages.coordinator import Poll, Status
from protocol.messages.discovery import PathReply, PathRequest
from protocol.messages.fields import NO_TERMS, Count, Flag, Path, Terms
from protocol.messages.leasing import Answer, LeaderLease, LeaseRequest, Probe
from protocol.messages.routing import Update
from protocol.messages.sounding import PilotAck, PilotAnnouncement, PilotsSent
from protocol.messages.submission import QueueReport, Submission


class Greeting(NamedTuple):
    """Proves that an incarnation is alive now, by echoing a random challenge. Zero is none."""

    challenge: Count
    echo: Count
    #: Tells the receiver that another living device uses its id.
    contested: Flag
    terms: Terms = NO_TERMS


class SourceRouted(NamedTuple):
    """A packet between the source and another node, on its way from neighbour to neighbour."""

    #: From the packet's sender to its receiver, both included.
    path: Path
    #: The nodes between see only the sealed frame.
    contents: "Packet | bytes"


Message = (
    Greeting
    | Update
    | Probe
    | Answer
    | LeaseRequest
    | LeaderLease
    | Poll
    | Status
    | SourceRouted
    | PilotAnnouncement
    | PilotAck
    | PilotsSent
    | Submission
    | QueueReport
    | PathRequest
    | PathReply
)


class Packet(NamedTuple):
    sender: str
    #: Drawn at random when a process starts, so that peers can tell a restart.
    incarnation: int
    receiver: str
    #: Zero in a greeting to whichever incarnation is there.
    receiver_incarnation: int
    #: Rises with each packet from this incarnation to this receiver.
    counter: int
    message: Message
    #: The newest version of the adversary model that the sender has heard of.
    model: int = 0


class Drop(StrEnum):
    OVERSIZED = "oversized"
    MALFORMED = "malformed"
    UNKNOWN_VERSION = "unknown-version"
    WRONG_KEY = "wrong-key"
    MISADDRESSED = "misaddressed"
    REPLAYED = "replayed"
    #: Sent before the handshake ended, and delivered after it.
    OVERTAKEN = "overtaken"
    #: Addressed to another incarnation of this node.
    STALE = "stale"
    #: From an incarnation that has not proved itself alive.
    UNVERIFIED = "unverified"
    DUPLICATE_ID = "duplicate-id"
    #: The sender runs under other rules, or another lease.
    OTHER_TERMS = "other-terms"
    #: The sender's role does not allow this message.
    UNAUTHORISED = "unauthorised"
    TABLE_FULL = "table-full"
