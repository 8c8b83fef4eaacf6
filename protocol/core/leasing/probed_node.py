"""What the source knows of one node that it follows, and when to probe it."""

import math
from enum import Enum, auto
from typing import NamedTuple

from protocol.core.leasing.request_channel import RequestChannel
from protocol.core.timing import Timers
from protocol.link.figures import LinkState
from protocol.messages.delivery import BurstAssignment, BurstReport, BurstState
from protocol.messages.fields import Path
from protocol.messages.leasing import Answer, Duty, Grant, Probe, Ticket

#: A hop says when its radio has caught up. In case that is lost, it is asked after these retries.
_RADIO_RETRIES = 8


class LinkFreshness(Enum):
    """How far the member's links can be trusted.

    any       -- they may have changed --------> OUTDATED
    OUTDATED  -- a probe goes out -------------> ASKED
    ASKED     -- that or a later is answered --> CURRENT
    """

    OUTDATED = auto()
    ASKED = auto()
    CURRENT = auto()


class ProbeContent(NamedTuple):
    """What every probe of a member says, until the source changes it."""

    #: Those to which the source wants its links.
    receivers: tuple[str, ...] = ()
    assignment: BurstAssignment | None = None
    spent: bool = False


class NodeReport(NamedTuple):
    """What a delivery needs to know of a member that answers."""

    incarnation: int
    post: BurstReport
    agrees: bool

    def stage_of(self, assignment: BurstAssignment) -> BurstState | None:
        return self.post.stage if self.post.assignment == assignment.number else None


class ProbedNode:
    def __init__(self, line: RequestChannel, timers: Timers) -> None:
        self.line = line
        self.name = line.peer.name
        self._timers = timers
        #: Whether it is on a route or in a delivery, and not merely waiting to be released.
        self.wanted = False
        self.brief = ProbeContent()
        self.links: dict[str, LinkState] = {}
        #: What the pinned route gives it.
        self.target: Duty | None = None
        self.start_afresh()

    def start_afresh(self) -> None:
        """For another incarnation, whose tickets and answers count from the start."""
        self.line.start_afresh()
        #: When to ask for links that are not known to be current.
        self._ask_by = -math.inf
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
        if answer is None or self._knowledge is not LinkFreshness.CURRENT:
            return False
        return answer.within and answer.duty == self.target

    @property
    def hearing(self) -> NodeReport | None:
        answer = self._answer
        if answer and answer.post and self.line.works:
            return NodeReport(answer.ticket.incarnation, answer.post, self.agrees)
        return None

    @property
    def rests_until(self) -> float:
        """Nothing can call for a probe before this, so no grant need be worked out."""
        if self.wanted and self.agrees and self._offered == self.target:
            last = self._granted_at if self.target else self._probed_at
            return self.line.due_at(self._timers.next_beat(last))
        return -math.inf

    def assign(self, path: Path, brief: ProbeContent, target: Duty | None) -> None:
        """`path` leads to it from the source, and is empty if it is not wanted."""
        if path and not self.wanted:
            self.line.start_afresh()  # it may have been lost, and is now on offer again
        if path:
            self.line.follow(path)
        news = (brief.assignment, brief.spent) != (self.brief.assignment, self.brief.spent)
        if news or not self.links.keys() >= set(brief.receivers):
            self.outdate()
        self.wanted, self.brief, self.target = bool(path), brief, target

    def outdate(self, ask_by: float = -math.inf) -> None:
        self._knowledge, self._ask_by = LinkFreshness.OUTDATED, min(self._ask_by, ask_by)

    def forget_links(self) -> None:
        self.links = {}
        self.outdate()

    def receive(self, answer: Answer, now: float, *, relayed: bool) -> bool:
        """Take in an answer. True if it changes the known links."""
        self.line.answered(answer.echo, now, relayed=relayed)
        if self._answer and answer.serial <= self._answer.serial:
            return False
        self._answer, self.ticket_at = answer, now
        if self._knowledge is LinkFreshness.ASKED and answer.echo >= self._asked_in:
            self._knowledge, self._ask_by = LinkFreshness.CURRENT, math.inf
        links = {receiver: LinkState(gains, answer.exposure) for receiver, gains in answer.gains}
        changed, self.links = links != self.links, links
        return changed

    def due_at(self, grant: Grant | None) -> float:
        """When to probe it, given the grant that the probe could carry."""
        answer = self._answer
        if answer is None or (grant and not grant.duty == answer.duty == self._offered):
            return self.line.due_at(-math.inf)
        last = self._granted_at if grant else self._probed_at
        due = min(self._timers.next_beat(last), self._ask_by)
        if not answer.within:
            due = min(due, self.ticket_at + _RADIO_RETRIES * self.line.retry)
        return self.line.due_at(due)

    def probe(self, serial: int, grant: Grant | None, lost: tuple[str, ...], now: float) -> Probe:
        if self._knowledge is LinkFreshness.OUTDATED:
            self._knowledge, self._asked_in = LinkFreshness.ASKED, serial
        self._probed_at = now
        if grant:
            self._offered, self._granted_at = grant.duty, now
        receivers, assignment, spent = self.brief
        return Probe(serial, receivers, grant, lost, assignment, spent)
