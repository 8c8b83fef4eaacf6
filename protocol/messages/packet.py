"""A message with its addressing, and the reasons for refusing one."""

from enum import StrEnum
from typing import NamedTuple

from protocol.messages.fields import Count, Flag
from protocol.messages.leasing import Answer, Claim, Mandate, Probe
from protocol.messages.oversight import Poll, Status
from protocol.messages.routing import Update


class Greeting(NamedTuple):
    """Proves that an incarnation is alive now, by echoing a random challenge. Zero is none."""

    challenge: Count
    echo: Count
    #: Tells the receiver that another living device uses its id.
    contested: Flag


Message = Greeting | Update | Probe | Answer | Claim | Mandate | Poll | Status


class Packet(NamedTuple):
    sender: str
    #: Drawn at random when a process starts, so that its past lives are strangers to it.
    incarnation: int
    receiver: str
    #: Zero in a greeting to whichever incarnation is there.
    receiver_incarnation: int
    #: Rises with each packet from this incarnation to this receiver.
    counter: int
    message: Message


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
    #: The sender's role does not allow this message.
    UNAUTHORISED = "unauthorised"
    TABLE_FULL = "table-full"
