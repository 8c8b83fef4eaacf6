"""The leader serves each message once, in order, and keeps every origin told."""

from random import Random

import pytest

from protocol.core.account.quota_client import QuotaClient
from protocol.core.delivery.message_queue import MessageQueue
from protocol.core.delivery.scheduler import BurstScheduler
from protocol.core.delivery.spending import Spending
from protocol.messages.delivery import Delivery, DeliveryPhase, DeliveryRequest
from protocol.messages.routing import FIRST_EPOCH
from protocol.messages.submission import MAX_QUEUE, Submission
from tests.protocol.core.units.kit import ASSIGNMENT, MESSAGES, TIMERS

#: Three leases of 2 s.
PATIENCE = 6.0


class Bench:
    def __init__(self):
        self.queue, self.begun, self.serial = MessageQueue(TIMERS, self._begin), [], 0

    def _begin(self, request, now):
        self.begun.append((request.message, now))
        spending = Spending(QuotaClient(8.0, None), MESSAGES)
        return BurstScheduler(request, MESSAGES, TIMERS, spending, Random(0), now)

    def submit(self, origin, *numbers, cancelled=(), now=0.0, serial=None):
        self.serial += 1
        requests = tuple(DeliveryRequest(number, 32, origin, "D") for number in numbers)
        submission = Submission(serial or self.serial, requests, cancelled, FIRST_EPOCH)
        self.queue.submitted(origin, submission, now)

    def serve_all(self, now=0.0):
        while len(self.queue):
            self.queue.advance(now, may_begin=True)
            if self.queue.serving:
                self.queue.serving.cancel()
        return [number for number, _ in self.begun]

    def places(self, now=0.0):
        reports = self.queue.reports(now)
        return {name: [one.place for one in report.deliveries] for name, report in reports}

    def phase(self, number):
        return self.queue.record(number).delivery.phase


@pytest.fixture
def bench():
    """Message 1 of a is being served, and 2 of b and then 3 of a wait."""
    bench = Bench()
    bench.submit("a", 1), bench.submit("b", 2), bench.submit("a", 1, 3)
    bench.queue.advance(0.0, may_begin=False)
    assert (bench.begun, bench.places()) == ([], {"a": [0, 2], "b": [1]})
    bench.queue.advance(0.5, may_begin=True)
    assert (bench.begun, len(bench.queue), bench.places()) == ([(1, 0.5)], 3, {"a": [0, 2]})
    return bench


def test_messages_are_served_in_order_of_arrival_and_never_twice(bench):
    bench.queue.advance(1.0, may_begin=True)
    assert bench.serve_all() == [1, 2, 3]
    bench.submit("a", 1, 3), bench.queue.met("b"), bench.submit("b", 2)
    assert (len(bench.queue), bench.queue.record(4)) == (0, None)


def test_an_origin_is_told_when_it_asks_and_when_its_messages_move(bench):
    assert bench.places() == {}
    bench.submit("b", 2, serial=50)
    waiting = Delivery(2, DeliveryPhase.ROUTING, ("b",), (), None, 0, 0, 0, 0, "", place=1)
    assert list(bench.queue.reports(0.0)) == [("b", (4, 50, (waiting,)))]
    bench.submit("b", serial=50)  # a copy, or an older one, is answered and changes nothing
    assert bench.places() == {"b": [1]}
    bench.queue.serving.cancel()
    bench.queue.advance(0.0, may_begin=True)
    assert bench.places(PATIENCE) == {}
    assert bench.places(PATIENCE - 0.01) == {"a": [0, 1], "b": [0]}


def test_what_was_paid_is_kept_and_an_assignment_is_not_passed_on(bench, monkeypatch):
    serving = bench.queue.serving
    serving.spending.pay(ASSIGNMENT)
    armed = serving.delivery._replace(assignment=ASSIGNMENT)
    with monkeypatch.context() as patch:
        patch.setattr(BurstScheduler, "delivery", armed)
        assert bench.queue.record(1) == (armed, (ASSIGNMENT,))
        assert dict(bench.queue.reports(0.0))["a"].deliveries[0] == armed._replace(assignment=None)
    bench.serve_all()
    assert bench.queue.record(1) == (serving.delivery, (ASSIGNMENT,))


def test_only_its_own_origin_cancels_a_message(bench):
    bench.submit("b", 2, 1, cancelled=(1, 3))
    bench.submit("a", 1, 3, cancelled=(3,))
    assert [bench.phase(n) for n in (1, 2, 3)] == [0, 0, DeliveryPhase.CANCELLED]
    assert bench.queue.record(3).delivery.reason == "cancelled"
    bench.submit("a", 1, cancelled=(1,))
    assert (bench.phase(1), bench.serve_all()) == (DeliveryPhase.CANCELLED, [1, 2])


def test_a_waiting_message_leaves_when_its_origin_drops_it_or_restarts(bench):
    bench.submit("b")
    assert (bench.queue.record(2), len(bench.queue)) == (None, 2)
    bench.queue.met("a")
    assert bench.queue.record(3) is None
    bench.submit("a", 4, serial=1)
    assert bench.serve_all() == [1, 4]


def test_the_scheduler_hears_of_a_restart(bench, monkeypatch):
    monkeypatch.setattr(bench.queue.serving, "met", (met := []).append)
    bench.queue.met("D")
    assert met == ["D"]


def test_a_silent_origin_loses_its_place_but_not_its_messages(bench):
    bench.submit("a", 1, 3, now=0.01)
    assert bench.serve_all(PATIENCE) == [1, 3]
    bench.submit("b", 2, now=PATIENCE)
    assert bench.serve_all(PATIENCE) == [1, 3, 2]


def test_a_message_past_the_limit_is_refused_for_good(bench):
    bench.submit("c", *range(4, MAX_QUEUE + 2))
    assert [bench.phase(MAX_QUEUE + n) for n in (0, 1)] == [0, DeliveryPhase.REFUSED]
    bench.serve_all()
    bench.submit("c", MAX_QUEUE + 1)
    assert len(bench.queue) == 0


def test_an_old_outcome_is_forgotten_unless_its_origin_still_asks(bench):
    bench.serve_all()
    bench.submit("a", 3)
    for number in range(4, 4 + 4 * MAX_QUEUE):
        assert bool(bench.queue.record(1)) == (number <= 4 * MAX_QUEUE + 1)
        bench.submit("c", number, cancelled=(number,))
    assert [bool(bench.queue.record(n)) for n in (1, 2, 3, 4)] == [False, True, True, True]
    bench.submit("c", 999, cancelled=(999,))
    assert [bool(bench.queue.record(n)) for n in (4, 5)] == [False, True]


def test_an_origin_that_is_silent_does_not_keep_the_next_from_its_report(bench):
    bench.submit("b", 2, now=PATIENCE)
    assert bench.places(PATIENCE) == {"b": [1]}
