"""The leader's queue: messages from every origin, served one at a time in order of arrival.

The queue is in memory alone. Origins keep the bytes and repeat their submissions, so they fill it
again after a restart. One incarnation of the leader serves a message at most once: how it ended is
remembered, and a submission that lists it again is only told that.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from protocol.core.delivery.recall import Release
from protocol.core.delivery.scheduler import BurstScheduler
from protocol.core.delivery.submitter import queue_full
from protocol.core.delivery.transmission import patience
from protocol.core.timing import Timers
from protocol.messages.delivery import BurstAssignment, Delivery, DeliveryPhase, DeliveryRequest
from protocol.messages.submission import MAX_QUEUE, QueueReport, Submission

#: How many messages that have ended are remembered, beside those that an origin still lists.
_REMEMBERED = 4 * MAX_QUEUE

#: What serves a request: a message, a reservation, or the release of one.
Job = BurstScheduler | Release


class QueueRecord(NamedTuple):
    delivery: Delivery
    #: Each of its transmissions that the account has paid for.
    paid: tuple[BurstAssignment, ...] = ()


@dataclass
class _Origin:
    submission: Submission
    heard_at: float
    #: What the last report said, or None if a report is owed.
    told: tuple[Delivery, ...] | None = None


class MessageQueue:
    """`begin` makes the scheduler for a message whose turn has come."""

    def __init__(self, timers: Timers, begin: Callable[[DeliveryRequest, float], Job]) -> None:
        self._patience = patience(timers)
        self._begin = begin
        self._serials = itertools.count(1)
        self._origins: dict[str, _Origin] = {}
        self._waiting: dict[int, DeliveryRequest] = {}
        self.serving: Job | None = None
        self._ended: dict[int, QueueRecord] = {}

    def __len__(self) -> int:
        return len(self._waiting) + (self.serving is not None)

    def record(self, message: int) -> QueueRecord | None:
        if self.serving and self.serving.request.message == message:
            return QueueRecord(self.serving.delivery, self.serving.spending.paid)
        if request := self._waiting.get(message):
            place = list(self._waiting).index(message) + (self.serving is not None)
            return QueueRecord(Delivery.of(request)._replace(place=place))
        return self._ended.get(message)

    def submitted(self, origin: str, submission: Submission, now: float) -> None:
        known = self._origins.get(origin)
        if known and submission.serial <= known.submission.serial:
            known.told = None  # it may have come by another path, which a reply must try too
            return
        self._origins[origin] = _Origin(submission, now)
        self._withdraw(origin, keep={request.message for request in submission.requests})
        for request in submission.requests:
            if self.record(request.message):
                continue
            if len(self) < MAX_QUEUE:
                self._waiting[request.message] = request
            else:
                self._end(QueueRecord(queue_full(request)))
        for request in submission.requests:
            if request.message in submission.cancelled:
                self._cancel(request)

    def met(self, name: str) -> None:
        """An origin that has restarted has lost its messages, and numbers submissions afresh."""
        self._origins.pop(name, None)
        self._withdraw(name, keep=set())
        if self.serving:
            self.serving.met(name)

    def advance(self, now: float, *, may_begin: bool) -> None:
        """Retire the message that has ended, and begin the next."""
        if self.serving and self.serving.finished:
            ended, self.serving = self.serving, None
            self._end(QueueRecord(ended.delivery, ended.spending.paid))
        while may_begin and self._waiting and not self.serving:
            request = next(iter(self._waiting.values()))
            if now < self._origins[request.origin].heard_at + self._patience:
                self.serving = self._begin(self._waiting.pop(request.message), now)
            else:
                # Each message of a dead origin would hold the queue up while it failed. If the
                # origin is alive after all, its next submission brings them back.
                self._withdraw(request.origin, keep=set())

    def reports(self, now: float) -> Iterator[tuple[str, QueueReport]]:
        """A report for each origin that has asked for one, or whose messages have moved."""
        for name, origin in self._origins.items():
            over = origin.told is not None and all(one.ended for one in origin.told)
            if over or now >= origin.heard_at + self._patience:
                continue
            records = (self.record(request.message) for request in origin.submission.requests)
            deliveries = tuple(one.delivery._replace(assignment=None) for one in records if one)
            if deliveries != origin.told:
                origin.told = deliveries
                yield name, QueueReport(next(self._serials), origin.submission.serial, deliveries)

    def _cancel(self, request: DeliveryRequest) -> None:
        if self._waiting.pop(request.message, None):
            cancelled = Delivery.of(request).ending(DeliveryPhase.CANCELLED, "cancelled")
            self._end(QueueRecord(cancelled))
        elif self.serving and self.serving.request == request:
            self.serving.cancel()

    def _withdraw(self, origin: str, keep: set[int]) -> None:
        waiting = self._waiting.items()
        self._waiting = {n: one for n, one in waiting if one.origin != origin or n in keep}

    def _end(self, record: QueueRecord) -> None:
        self._ended[record.delivery.message] = record
        if len(self._ended) > _REMEMBERED:
            submissions = (origin.submission for origin in self._origins.values())
            listed = {request.message for one in submissions for request in one.requests}
            for number in [n for n in list(self._ended)[:-_REMEMBERED] if n not in listed]:
                del self._ended[number]
