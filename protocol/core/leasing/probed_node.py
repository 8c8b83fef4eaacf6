"""What the source knows of one node that it probes, and when the next probe is due."""

import math
from enum import Enum, auto
from typing import NamedTuple

from protocol.core.leasing.request_channel import RequestChannel
from protocol.core.timing import Timers
from protocol.link.figures import LinkState
from protocol.messages.delivery import BurstAssignment, BurstReport, BurstState, BurstTicket
from protocol.messages.fields import Exposure, Path
from protocol.messages.leasing import Answer, Duty, Grant, Probe, Ticket
from protocol.messages.reservation import TicketState

#: A hop answers again, unasked, when its radio has caught up. In case that answer is lost, the
#: source probes it after this many retry intervals.
_RADIO_RETRIES = 8


class LinkFreshness(Enum):
    """How far the node's links can be trusted.

    any       -- they may have changed --------> OUTDATED
    OUTDATED  -- a probe goes out -------------> ASKED
    ASKED     -- that or a later is answered --> CURRENT
    """

    OUTDATED = auto()
    ASKED = auto()
    CURRENT = auto()


class ProbeContent(NamedTuple):
    """What every probe of a node says, until the source changes it."""

    #: The receivers to which the source wants the node's links.
    receivers: tuple[str, ...] = ()
    assignment: BurstAssignment | None = None
    spent: bool = False
    ticket: BurstTicket | None = None
    recall: int = 0
    message: int = 0


class NodeReport(NamedTuple):
    """What a delivery needs to know of a node that answers."""

    incarnation: int
    burst_report: BurstReport
    in_sync: bool
    exposure: Exposure
    #: When the node gave this answer, on its own clock.
    issued: float = 0.0

    def ticket_state(self, number: int) -> TicketState | None:
        ticket = self.burst_report.ticket
        return ticket[1] if ticket and ticket[0] == number else None

    def spread(self, receiver: str) -> float:
        return dict(self.burst_report.spreads).get(receiver, 0.0)

    def state_of(self, assignment: BurstAssignment) -> BurstState | None:
        return (
            self.burst_report.state if self.burst_report.assignment == assignment.number else None
        )


class ProbedNode:
    def __init__(self, channel: RequestChannel, timers: Timers) -> None:
        self.channel = channel
        self.name = channel.peer.name
        self._timers = timers
        #: Whether the node is on a route or in a delivery, and not merely waiting to be released.
        self.wanted = False
        self.content = ProbeContent()
        self.links: dict[str, LinkState] = {}
        #: The duty that the pinned route gives the node.
        self.target: Duty | None = None
        self.reset()

    def reset(self) -> None:
        """Forget the node's answers, since a new incarnation numbers its own from the start."""
        self.channel.reset()
        #: When to ask for links that are not known to be current.
        self._ask_by = -math.inf
        self.forget_links()
        self._answer: Answer | None = None
        #: When the node's latest ticket arrived, on the source's clock. The ticket was issued no
        #: later, so a grant that is counted from here ends no sooner than it does on the node.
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
    def in_sync(self) -> bool:
        """Whether the node's links are known, and its radio holds its target duty and no more."""
        answer = self._answer
        if answer is None or self._freshness is not LinkFreshness.CURRENT:
            return False
        return answer.within and answer.duty == self.target

    @property
    def report(self) -> NodeReport | None:
        answer = self._answer
        if answer and answer.burst_report and self.channel.works:
            incarnation, _, issued = answer.ticket
            return NodeReport(
                incarnation, answer.burst_report, self.in_sync, answer.exposure, issued
            )
        return None

    @property
    def idle_until(self) -> float:
        """No probe can be due before this time, so until then no grant need be worked out."""
        if self.wanted and self.in_sync and self._offered == self.target:
            last = self._granted_at if self.target else self._probed_at
            return self.channel.due_at(self._timers.next_renewal(last))
        return -math.inf

    def assign(self, path: Path, content: ProbeContent, target: Duty | None) -> None:
        """Say what to ask and grant. `path` leads to the node, or is empty to drop it."""
        if path and not self.wanted:
            # The node may have been given up as lost earlier. It is on a route again, so it gets a
            # full set of tries.
            self.channel.reset()
        if path:
            self.channel.follow(path)
        news = content._replace(receivers=()) != self.content._replace(receivers=())
        if news or not self.links.keys() >= set(content.receivers):
            self.invalidate()
        self.wanted, self.content, self.target = bool(path), content, target

    def invalidate(self, ask_by: float = -math.inf) -> None:
        """Stop trusting the node's links, and probe it by `ask_by`."""
        self._freshness, self._ask_by = LinkFreshness.OUTDATED, min(self._ask_by, ask_by)

    def forget_links(self) -> None:
        self.links = {}
        self.invalidate()

    def receive(self, answer: Answer, now: float, *, relayed: bool) -> bool:
        """Take in an answer. True if it changes the known links."""
        self.channel.answered(answer.echo, now, relayed=relayed)
        if self._answer and answer.serial <= self._answer.serial:
            return False
        self._answer, self.ticket_at = answer, now
        if self._freshness is LinkFreshness.ASKED and answer.echo >= self._asked_in:
            self._freshness, self._ask_by = LinkFreshness.CURRENT, math.inf
        links = {receiver: LinkState(gains, answer.exposure) for receiver, gains in answer.gains}
        changed, self.links = links != self.links, links
        return changed

    def due_at(self, grant: Grant | None) -> float:
        """When to probe the node, given the grant that the probe could carry."""
        answer = self._answer
        if answer is None or (grant and not grant.duty == answer.duty == self._offered):
            return self.channel.due_at(-math.inf)
        last = self._granted_at if grant else self._probed_at
        due = min(self._timers.next_renewal(last), self._ask_by)
        if not answer.within:
            due = min(due, self.ticket_at + _RADIO_RETRIES * self.channel.retry)
        return self.channel.due_at(due)

    def probe(self, serial: int, grant: Grant | None, lost: tuple[str, ...], now: float) -> Probe:
        if self._freshness is LinkFreshness.OUTDATED:
            self._freshness, self._asked_in = LinkFreshness.ASKED, serial
        self._probed_at = now
        if grant:
            self._offered, self._granted_at = grant.duty, now
        receivers, assignment, spent, ticket, recall, message = self.content
        return Probe(serial, receivers, grant, lost, assignment, spent, ticket, recall, message)
