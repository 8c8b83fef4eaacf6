"""What the source knows of one transmitter on a pinned or proposed route, and when to probe it."""

import math
from enum import Enum, auto

from protocol.core.leasing.line import Line
from protocol.link.figures import Link
from protocol.messages.fields import Path
from protocol.messages.leasing import Answer, Duty, Grant, Probe, Ticket

#: A hop says when its radio has caught up. In case that is lost, it is asked after these retries.
_RADIO_RETRIES = 8


class Knowledge(Enum):
    """How far the member's links can be trusted.

    any       -- they may have changed --------> OUTDATED
    OUTDATED  -- a probe goes out -------------> ASKED
    ASKED     -- that or a later is answered --> CURRENT
    """

    OUTDATED = auto()
    ASKED = auto()
    CURRENT = auto()


class Member:
    def __init__(self, line: Line, renewal: float) -> None:
        self.line = line
        self.name = line.peer.name
        self._renewal = renewal
        #: The receivers that the source is interested in, and the links to them once known.
        self.receivers: tuple[str, ...] = ()
        self.links: dict[str, Link] = {}
        #: What the pinned route gives it.
        self.target: Duty | None = None
        self.start_afresh()

    def start_afresh(self) -> None:
        """For another incarnation, whose tickets and answers count from the start."""
        self.line.start_afresh()
        self.forget_links()
        self._answer: Answer | None = None
        #: When its ticket came, on the source's clock. It was issued no later.
        self.ticket_at = -math.inf
        self._offered: Duty | None = None
        self._probed_at = self._granted_at = -math.inf
        self._asked_in = 0

    @property
    def ticket(self) -> Ticket | None:
        return self._answer.ticket if self._answer else None

    @property
    def order_time(self) -> float:
        return self._answer.order_time if self._answer else 0.0

    @property
    def agrees(self) -> bool:
        """Whether its links are known, and it holds what the route gives it and nothing else."""
        answer = self._answer
        if answer is None or self._knowledge is not Knowledge.CURRENT:
            return False
        return answer.within and answer.duty == self._offered == self.target

    def assign(self, path: Path, receivers: tuple[str, ...], target: Duty | None) -> None:
        if receivers and not self.receivers:
            self.line.start_afresh()  # it may have been lost, and is now on offer again
        self.receivers, self.target = receivers, target
        if path:
            self.line.follow(path)
        if not self.links.keys() >= set(receivers):
            self.outdate()

    def outdate(self) -> None:
        self._knowledge = Knowledge.OUTDATED

    def forget_links(self) -> None:
        self.links = {}
        self.outdate()

    def receive(self, answer: Answer, now: float, *, relayed: bool) -> bool:
        """Take in an answer. True if it changes the known links."""
        self.line.answered(answer.echo, now, relayed=relayed)
        if self._answer and answer.serial <= self._answer.serial:
            return False
        self._answer, self.ticket_at = answer, now
        if self._knowledge is Knowledge.ASKED and answer.echo >= self._asked_in:
            self._knowledge = Knowledge.CURRENT
        links = {receiver: Link(gains, answer.exposure) for receiver, gains in answer.gains}
        changed, self.links = links != self.links, links
        return changed

    def due_at(self, grant: Grant | None) -> float:
        """When to probe it, given the grant that the probe could carry."""
        answer = self._answer
        if answer is None or self._knowledge is not Knowledge.CURRENT:
            return self.line.due_at(-math.inf)
        if grant and not grant.duty == answer.duty == self._offered:
            return self.line.due_at(-math.inf)
        due = (self._granted_at if grant else self._probed_at) + self._renewal
        if not answer.within:
            due = min(due, self.ticket_at + _RADIO_RETRIES * self.line.retry)
        return self.line.due_at(due)

    def probe(self, serial: int, grant: Grant | None, lost: tuple[str, ...], now: float) -> Probe:
        if self._knowledge is Knowledge.OUTDATED:
            self._knowledge, self._asked_in = Knowledge.ASKED, serial
        self._probed_at = now
        if grant:
            self._offered, self._granted_at = grant.duty, now
        return Probe(serial, self.receivers, grant, lost)
