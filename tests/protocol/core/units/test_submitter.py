"""An origin repeats its submissions, and tells a sender "not delivered" only when that is sure."""

import math

import pytest

from protocol.core.delivery.submitter import Submitter
from protocol.core.leasing.request_channel import RequestChannel
from protocol.messages.delivery import Delivery, DeliveryPhase, DeliveryRequest
from protocol.messages.routing import FIRST_EPOCH
from protocol.messages.submission import MAX_QUEUE, QueueReport, Submission
from tests.protocol.core.units.kit import TIMERS, peers_of

ONE, TWO = (DeliveryRequest(number, 32, "a", "b") for number in (1, 2))
LOST, UNKNOWN = DeliveryPhase.LOST, DeliveryPhase.UNKNOWN


class Bench:
    """Node a, which has met the leader S. It is 10 s, and renewals fall on multiples of 0.5 s."""

    def __init__(self, met=True):
        self.sent, self.now, self.serial, self.peer = [], 10.0, 0, peers_of("a")["S"]
        self.origin = Submitter(
            RequestChannel(self.peer), TIMERS, lambda *sent: self.sent.append(sent)
        )
        if met:
            self.origin.met_leader()

    def submit(self, *requests):
        for request in requests:
            self.origin.submit(request, self.now)
        return self.poll()

    def poll(self):
        return self.origin.send_due(FIRST_EPOCH, self.now)

    def report(self, *deliveries, serial=None, relayed=False):
        self.serial += 1
        report = QueueReport(serial or self.serial, self.sent[-1][1].serial, deliveries)
        self.origin.receive(report, self.now, relayed=relayed)

    def until_ended(self, message):
        deadline = self.poll()
        while not self.origin.delivery(message).ended:
            self.now = deadline
            deadline = self.poll()
        return self.origin.delivery(message)


def ended(phase, request=ONE):
    return Delivery.of(request).ending(phase, "why")


def test_all_open_messages_are_listed_in_order_at_once_and_at_each_renewal():
    bench = Bench()
    assert (bench.poll(), bench.sent, bench.origin.delivery(1)) == (math.inf, [], None)
    assert bench.submit(TWO, ONE) == 10.3  # the first retry, with no round trip timed
    assert bench.sent == [("S", Submission(1, (TWO, ONE), (), FIRST_EPOCH), 10.0, ())]
    assert (len(bench.origin), bench.origin.offers(1), bench.origin.offers(3)) == (2, True, False)
    bench.report(waiting := Delivery.of(ONE)._replace(place=4))
    assert (bench.poll(), len(bench.sent), bench.origin.delivery(1)) == (10.5, 1, waiting)
    bench.report(ended(DeliveryPhase.DELIVERED, TWO))
    bench.now = 10.5
    bench.poll()
    assert (bench.sent[-1][1], bench.origin.offers(2)) == ((2, (ONE,), (), FIRST_EPOCH), False)


@pytest.mark.parametrize("news", ["submit", "cancel", "met_leader"])
def test_news_goes_to_the_leader_without_waiting_for_a_renewal(news):
    bench = Bench()
    bench.submit(ONE)
    bench.report()
    arguments = {"submit": (TWO, 10.0), "cancel": (1,), "met_leader": ()}[news]
    getattr(bench.origin, news)(*arguments)
    bench.poll()
    requests, cancelled = bench.sent[1][1][1:3]
    assert (len(requests), cancelled) == (1 + (news == "submit"), (1,) * (news == "cancel"))


def test_a_report_that_was_overtaken_is_ignored_unless_the_leader_has_restarted():
    bench = Bench()
    bench.submit(ONE)
    bench.report(serial=5)
    bench.report(ended(LOST), serial=5)
    assert bench.origin.delivery(1) == Delivery.of(ONE)
    bench.origin.met_leader()
    bench.report(ended(LOST, TWO), ended(LOST), serial=1)
    assert (bench.origin.delivery(1), bench.origin.delivery(2)) == (ended(LOST), None)


def test_a_report_shows_which_path_to_the_leader_works():
    bench = Bench()
    bench.origin.channel.follow(("a", "x", "S"))
    bench.submit(ONE)
    assert [via for *_, via in bench.sent] == [(), ("a", "x", "S")]
    bench.report(relayed=True)
    assert (bench.peer.direct.alive, bench.peer.relayed.alive) == (False, True)


@pytest.mark.parametrize(
    ("met", "begun", "leaders", "reported", "told"),
    [
        pytest.param(True, True, 0, LOST, LOST, id="one leader"),
        pytest.param(False, True, 1, LOST, LOST, id="one leader, met late"),
        pytest.param(True, False, 1, LOST, LOST, id="it never set out"),
        pytest.param(True, True, 1, LOST, UNKNOWN, id="a second leader"),
        pytest.param(False, True, 2, LOST, UNKNOWN, id="two leaders, met late"),
        pytest.param(True, True, 1, *[DeliveryPhase.DELIVERED] * 2, id="it is stored"),
    ],
)
def test_only_the_one_leader_of_a_message_can_say_that_it_is_lost(
    met, begun, leaders, reported, told
):
    bench = Bench(met)
    bench.submit(ONE)
    bench.origin.began(1 if begun else 2)
    for _ in range(leaders):
        bench.origin.met_leader()
    bench.report(ended(reported))
    doubt = "the leader restarted while it was on its way; then: " * (told is UNKNOWN)
    assert bench.origin.delivery(1) == Delivery.of(ONE).ending(told, doubt + "why")


@pytest.mark.parametrize(
    ("begun", "cancelled", "phase", "reason"),
    [
        (False, False, DeliveryPhase.NO_ROUTE, "the leader 'S' does not answer"),
        (False, True, DeliveryPhase.CANCELLED, "cancelled"),
        (True, False, UNKNOWN, "it has set out, and the leader 'S' does not answer"),
        (True, True, UNKNOWN, "it has set out, and the leader 'S' does not answer"),
    ],
    ids=["waiting", "cancelled", "begun", "begun and cancelled"],
)
def test_a_silent_leader_is_given_up(begun, cancelled, phase, reason):
    bench = Bench()
    bench.submit(ONE, TWO)
    bench.now = 15.0
    bench.origin.channel.reset()
    bench.poll()
    bench.report()
    bench.origin.began(1 if begun else 3)
    bench.origin.cancel(1 if cancelled else 3)
    delivery = bench.until_ended(1)
    assert (delivery.phase, delivery.reason) == (phase, reason)
    # Ten tries end within a second. Twenty heartbeats of 2 s end at 55 s, and tries come each 1 s.
    assert 15 < bench.now < 16 if cancelled else 55 <= bench.now <= 56
    assert bench.origin.offers(2) == cancelled


def test_a_node_that_was_frozen_or_idle_gives_the_leader_all_its_tries_and_time():
    bench = Bench()
    bench.submit(ONE)
    bench.report()
    bench.now = 1000.0
    bench.until_ended(1)
    assert len(bench.sent) == 1 + 11
    bench.now = 2000.0
    bench.submit(TWO)
    assert not bench.origin.channel.given_up
    bench.now = 2030.0
    bench.submit(ONE._replace(message=3))  # a further message does not put the limit off
    bench.until_ended(2)
    assert 2040 <= bench.now <= 2041


def test_a_message_past_the_limit_is_refused_at_once_and_old_outcomes_are_forgotten():
    bench = Bench()
    bench.submit(*(ONE._replace(message=n) for n in range(1, 5 * MAX_QUEUE + 2)))
    assert len(bench.origin) == len(bench.sent[0][1].requests) == MAX_QUEUE == 64
    refusal = bench.origin.delivery(66)
    assert (refusal.phase, refusal.reason) == (6, "the queue is full, with 64 messages")
    assert (bench.origin.delivery(65), bench.origin.offers(66)) == (None, False)


def test_the_leaders_own_node_takes_its_first_report_without_having_met_it():
    bench = Bench(met=False)
    bench.submit(ONE)
    bench.report(ended(LOST), serial=1)
    assert bench.origin.delivery(1) == ended(LOST)


def test_a_restarted_leader_is_asked_at_once_though_a_question_is_open():
    bench = Bench()
    bench.submit(ONE)
    bench.origin.met_leader()
    bench.poll()
    assert len(bench.sent) == 2


def test_a_silent_leader_is_given_up_after_exactly_twenty_heartbeats():
    bench = Bench()
    deadline = bench.submit(ONE)
    while not bench.origin.channel.given_up:
        bench.now = deadline
        deadline = bench.poll()
    bench.now = 10 + 20 * TIMERS.heartbeat
    bench.poll()
    assert bench.origin.delivery(1).ended
