"""A node's own messages: submitting them to the leader, and deciding what their senders are told.

Every submission lists all messages that have yet to end, and is repeated for as long as there are
any. So a lost packet or a restarted leader delays a message, and cannot lose or reorder it.

Invariant: a sender is told that its message did not arrive only if no node will ever store it. The
bytes are dropped when the message ends, so that holds if this node has begun no burst of it. Else
it needs the word of the one leader that has dealt with the message. Any other end is UNKNOWN.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

from protocol.core.leasing.request_channel import RequestChannel
from protocol.core.timing import Timers
from protocol.messages.delivery import Delivery, DeliveryPhase, DeliveryRequest
from protocol.messages.fields import Path
from protocol.messages.routing import Epoch
from protocol.messages.submission import MAX_QUEUE, QueueReport, Submission

#: A leader that is silent for this many heartbeats is given up. That is time enough to restart it.
_PATIENCE = 20
#: How many messages that have ended can still be asked about.
_REMEMBERED = 4 * MAX_QUEUE

#: Sends a submission to a node, on one path.
_Send = Callable[[str, Submission, float, Path], None]


@dataclass
class _Outgoing:
    request: DeliveryRequest
    delivery: Delivery
    cancelled: bool = False
    #: Whether this node has begun a burst of it.
    begun: bool = False
    #: Whether it may have been submitted to an earlier incarnation of the leader.
    inherited: bool = False


class Submitter:
    def __init__(self, channel: RequestChannel, timers: Timers, send: _Send) -> None:
        self.channel = channel
        self._send = send
        self._timers = timers
        self._serials = itertools.count(1)
        self._open: dict[int, _Outgoing] = {}
        self._ended: dict[int, Delivery] = {}
        self._leader_known = False
        self._report_serial = 0
        self._renew_at = self._heard_at = -math.inf

    def __len__(self) -> int:
        """How many of its messages have yet to end."""
        return len(self._open)

    def delivery(self, message: int) -> Delivery | None:
        outgoing = self._open.get(message)
        return outgoing.delivery if outgoing else self._ended.get(message)

    def offers(self, message: int) -> bool:
        """Whether this node holds this message as its origin."""
        return message in self._open

    def submit(self, request: DeliveryRequest, now: float) -> None:
        if not self._open:
            self.channel.reset()
            self._heard_at = now
        outgoing = self._open[request.message] = _Outgoing(request, Delivery.of(request))
        self._renew_at = -math.inf
        if len(self._open) > MAX_QUEUE:
            self._end(outgoing, queue_full(request))

    def cancel(self, message: int) -> None:
        if outgoing := self._open.get(message):
            outgoing.cancelled, self._renew_at = True, -math.inf

    def began(self, message: int) -> None:
        if outgoing := self._open.get(message):
            outgoing.begun = True

    def met_leader(self) -> None:
        for outgoing in self._open.values():
            outgoing.inherited |= self._leader_known
        self._leader_known, self._report_serial, self._renew_at = True, 0, -math.inf
        self.channel.reset()

    def receive(self, report: QueueReport, now: float, *, relayed: bool) -> None:
        self.channel.answered(report.echo, now, relayed=relayed)
        if report.serial <= self._report_serial:
            return
        self._report_serial, self._heard_at = report.serial, now
        for delivery in report.deliveries:
            if (outgoing := self._open.get(delivery.message)) is None:
                continue
            if not delivery.ended:
                outgoing.delivery = delivery
            elif delivery.phase is not DeliveryPhase.DELIVERED and (
                outgoing.begun and outgoing.inherited
            ):
                reason = f"the leader restarted while it was on its way; then: {delivery.reason}"
                self._end(outgoing, delivery.ending(DeliveryPhase.UNKNOWN, reason))
            else:
                self._end(outgoing, delivery)

    def send_due(self, epoch: Epoch, now: float) -> float:
        """Send what is due, and return when to be called again."""
        if not self._open:
            return math.inf
        if now < self.channel.due_at(self._renew_at):
            return self.channel.due_at(self._renew_at)
        self._renew_at = self._timers.next_renewal(now)
        requests = tuple(one.request for one in self._open.values())
        cancelled = tuple(number for number, one in self._open.items() if one.cancelled)
        submission = Submission(next(self._serials), requests, cancelled, epoch)
        for via in self.channel.ask(submission.serial, now, hurried=True):
            self._send(self.channel.peer.name, submission, now, via)
        # Tries count as well as time, or a node that was itself frozen would blame the leader.
        if self.channel.given_up:
            self._give_up(overdue=now >= self._heard_at + _PATIENCE * self._timers.heartbeat)
        return self.channel.due_at(self._renew_at)

    def _give_up(self, *, overdue: bool) -> None:
        """End the cancelled messages, or if the leader is `overdue` all, without its word."""
        silent = f"the leader {self.channel.peer.name!r} does not answer"
        for outgoing in [one for one in self._open.values() if overdue or one.cancelled]:
            if outgoing.begun:
                phase, reason = DeliveryPhase.UNKNOWN, f"it has set out, and {silent}"
            elif outgoing.cancelled:
                phase, reason = DeliveryPhase.CANCELLED, "cancelled"
            else:
                phase, reason = DeliveryPhase.NO_ROUTE, silent
            self._end(outgoing, outgoing.delivery.ending(phase, reason))

    def _end(self, outgoing: _Outgoing, delivery: Delivery) -> None:
        del self._open[outgoing.request.message]
        self._ended[outgoing.request.message] = delivery
        if len(self._ended) > _REMEMBERED:
            del self._ended[next(iter(self._ended))]


def queue_full(request: DeliveryRequest) -> Delivery:
    reason = f"the queue is full, with {MAX_QUEUE} messages"
    return Delivery.of(request).ending(DeliveryPhase.REFUSED, reason)
