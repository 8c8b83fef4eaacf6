"""In a round, the source has each node send pilots once."""

from random import Random

import pytest

from protocol.core.account.quota_client import QuotaClient
from protocol.core.delivery.sounding_round import MAX_HOLD_UPS, SoundingRound
from protocol.core.delivery.spending import Spending
from protocol.core.leasing.probed_node import NodeReport
from protocol.messages.account import Instalment, Tally
from protocol.messages.delivery import BurstReport, BurstState
from protocol.messages.sounding import RoundRequest
from tests.protocol.core.units.kit import MESSAGES, RULES, TIMERS
from tests.protocol.core.units.scheduler_bench import PATIENCE, about

#: Pilots may take 3 of the ε of 8.
HELD = RULES.replace(epsilon=8.0, sounding_share=0.375)
PATHS = {"S": ("S",), "a": ("S", "a"), "D": ("S", "a", "D")}


class Round:
    def __init__(self, nodes="SaD", rules=HELD, credit=8.0):
        self.now, self.quota = 10.0, QuotaClient(8.0, Tally(1, 0.0))
        self.quota.allotted(Instalment(0.0, Tally(1, credit)))
        self.quota.written(Tally(1, credit))
        request, spending = RoundRequest(5, 100, tuple(nodes)), Spending(self.quota, rules)
        self.round = SoundingRound(request, rules, TIMERS, spending, Random(1), PATHS.get)
        idle = BurstReport(0, BurstState.IDLE, 3, 0, None)
        self.heard = {name: NodeReport(ord(name), idle, True, (4.0,)) for name in PATHS}

    def __getattr__(self, name):
        return getattr(self.round.context, name)

    def step(self, after=0.0):
        self.now += after
        return self.round.step(self.heard.get, self.now)

    def change(self, name, **fields):
        self.heard[name] = self.heard[name]._replace(**fields)

    def sound(self, ending=BurstState.SENT):
        assert (self.step(), self.paid) == (self.now, False)
        assert (self.step(), self.paid) == (self.now, True)
        pilots, report = self.assignment, self.heard[self.visit[-1]].burst_report
        assert self.step() > self.now
        sent = report._replace(assignment=pilots.number, state=ending)
        self.change(pilots.transmitter, burst_report=sent)
        assert self.step() == self.now
        return pilots


@pytest.mark.parametrize(
    ("rules", "part"), [(HELD, 1.0), (MESSAGES.replace(sounding_share=0.375), 0.9)]
)
def test_each_node_sends_once_on_an_even_part_of_the_share(rules, part):
    bench = Round(rules=rules)
    assert (bench.trail, bench.round.number) == (("S",), 5)
    sent = [bench.sound() for _ in range(3)]
    assert [(one.transmitter, one.receiver, one.incarnation) for one in sent] == [
        (name, "", ord(name)) for name in "SaD"
    ]
    assert [(one.symbols, one.charge) for one in sent] == [((100,), about(part))] * 3
    assert (bench.round.finished, bench.round.spending.paid) == (True, tuple(sent))


def test_a_round_of_one_node_visits_it_by_the_sources_path_and_gives_it_the_whole_share():
    bench = Round(nodes="D")
    assert (bench.visit, bench.paid) == (PATHS["D"], False)
    assert bench.sound().charge == about(3)


@pytest.mark.parametrize("fault", ["silent", "out of step"])
def test_a_node_that_does_not_answer_is_passed_over(fault):
    bench = Round(nodes="aD")
    bench.heard.pop("a") if fault == "silent" else bench.change("a", in_sync=False)
    # The node's time counts from the first step, however long the round has waited for that.
    assert bench.step(1000.0) == bench.now + PATIENCE
    assert (bench.step(PATIENCE - 0.25), bench.round.waiting) == (bench.now + 0.25, ["a", "D"])
    assert (bench.step(0.25), bench.round.waiting) == (bench.now, ["D"])


def test_a_node_that_must_be_silent_is_passed_over_at_once():
    bench = Round(nodes="aD")
    bench.change("a", exposure=(float("inf"),))
    assert (bench.step(), bench.round.waiting, bench.assignment) == (10.0, ["D"], None)


@pytest.mark.parametrize("fault", ["restart", "spent"])
def test_a_node_whose_pilots_can_never_be_paid_for_is_passed_over(fault):
    bench = Round(nodes="aD")
    bench.step()
    bench.quota.credit = bench.assignment.charge if fault == "restart" else 0.0
    bench.change("a", incarnation=1 if fault == "restart" else ord("a"))
    bench.step()
    assert (bench.round.waiting, bench.round.spending.paid) == (["D"], ())


def test_a_node_that_restarts_after_its_pilots_are_paid_for_gets_no_others():
    bench = Round(nodes="aD", credit=2.0)
    bench.step(), bench.step()
    bench.change("a", incarnation=1)
    bench.step()
    assert bench.round.waiting == ["D"]


def test_a_node_keeps_its_place_while_the_account_holds_it_up_but_not_for_ever():
    bench = Round(nodes="aD", credit=0.0)
    for _ in range(MAX_HOLD_UPS):
        assert (bench.round.waiting, bench.visit, bench.assignment) == (
            ["a", "D"],
            PATHS["a"],
            None,
        )
        bench.step()
        assert bench.step(PATIENCE) == bench.now
    assert (bench.round.finished, bench.round.waiting) == (True, [])


def test_a_node_keeps_its_place_if_its_pilots_would_take_the_very_last_of_epsilon():
    bench = Round(nodes="aD", credit=0.0)
    bench.step()
    bench.quota._epsilon = bench.assignment.charge
    bench.step(PATIENCE)
    assert bench.round.waiting == ["a", "D"]


def test_each_node_may_refuse_its_pilots_once_and_still_be_sounded():
    bench = Round(nodes="aD")
    endings = BurstState.REFUSED, BurstState.REFUSED, BurstState.REFUSED, BurstState.SENT
    sent = [bench.sound(ending) for ending in endings]
    assert [one.transmitter for one in sent] == list("aaDD")
    assert (bench.round.finished, bench.round.spending.paid) == (True, (sent[-1],))


def test_a_round_of_no_nodes_is_over():
    assert Round(nodes="").round.finished
