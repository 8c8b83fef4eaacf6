"""The rules by which verdicts are ranked and worded, each on the least that it needs."""

import math
from types import SimpleNamespace

import pytest

from coordinator.planning.solver import optimal_plan
from coordinator.runlog.state import RunState
from coordinator.runlog.verdict import (
    Ending,
    as_measured,
    caveat_on_optimal,
    central_plan,
    judge_arrival,
    judge_conversation,
    judge_message,
    judge_phase,
    judge_run,
    violation,
)
from coordinator.scenario.channels import resolve
from protocol.link.figures import WITHIN_BUDGET
from tests.networks import DIAMOND, graph
from tests.protocol.core.units.kit import MESSAGES, RULES

CHANNELS = resolve(graph(DIAMOND))
UNLINKED = as_measured(CHANNELS, {})
DELIVERED = Ending("delivered", None)


def run_with(rules=MESSAGES, out_of_turn=None, **readings):
    meter = {"rules": rules, "peak": 0.0, "peak_charged": 0.0, "charged_true": 0.0}
    meter |= {"sounded_loudly": None, "sampled": False}
    turns = SimpleNamespace(violation=out_of_turn)
    return SimpleNamespace(meter=SimpleNamespace(**meter | readings), turns=turns)


@pytest.mark.parametrize(
    ("reading", "limit"), [("peak", 1), ("peak_charged", 8), ("charged_true", 8)]
)
def test_a_limit_may_be_passed_by_rounding_and_no_more(reading, limit):
    most = limit * WITHIN_BUDGET
    assert judge_message(run_with(**{reading: most}), DELIVERED) == DELIVERED
    over = run_with(**{reading: math.nextafter(most, math.inf)})
    verdict, reason = judge_message(over, DELIVERED)
    assert (verdict, reason.startswith("the radios spent 1 times")) == ("violation", True)


@pytest.mark.parametrize("reading", ["peak", "charged_true"])
def test_a_reading_that_is_no_number_is_over_the_limit(reading):
    assert judge_message(run_with(**{reading: math.nan}), DELIVERED).verdict == "violation"


def test_rules_with_no_epsilon_or_sounding_share_limit_neither_the_total_nor_pilots():
    run = run_with(RULES, peak_charged=1e9, charged_true=1e9, sounded_loudly="a")
    assert judge_message(run, DELIVERED) == DELIVERED


def test_an_overlap_counts_unless_the_records_are_sampled():
    assert violation(run_with(out_of_turn="together")) == "together"
    assert violation(run_with(out_of_turn="together", sampled=True)) is None


def test_a_phase_gets_the_first_verdict_that_applies():
    def judged(run=None, on_air=None, **reasons):
        run = run or RunState(CHANNELS.rules)
        return judge_phase(run, UNLINKED, (), on_air or {}, **reasons)

    reasons = {"unsettled": "slow", "why_spent": "empty"}
    assert judged(run_with(out_of_turn="together"), **reasons) == ("violation", "together")
    assert judged(**reasons) == ("timeout", "slow")
    assert judged(why_spent="empty") == ("spent", "empty")
    assert judged(on_air={"a": (1.0,)}, why_spent="empty")[0] == "suboptimal"
    assert judged()[0] == "no-route"


def test_a_run_gets_its_worst_phases_verdict_or_else_the_latest():
    verdicts = ["no-route", "timeout", "suboptimal", "violation"]
    phases = [SimpleNamespace(verdict=one, reason=f"why {one}") for one in verdicts]
    assert [judge_run(phases[:count], ("optimal", None)) for count in range(1, 5)] == [
        ("optimal", None),
        *((one, f"why {one}") for one in verdicts[1:]),
    ]


@pytest.mark.parametrize(
    ("network", "messages", "verdict", "reason"),
    [
        ("optimal", "delivered", "optimal", "its own"),
        ("optimal", "delivered lost refused", "lost", "message 2, from 'S' to 'D': why"),
        ("timeout", "lost", "timeout", "its own"),
        ("timeout", "lost violation", "violation", "message 2, from 'S' to 'D': why"),
        ("violation", "violation", "violation", "its own"),
    ],
)
def test_a_failed_message_fails_a_run_unless_the_network_did_worse(
    network, messages, verdict, reason
):
    sent = [
        SimpleNamespace(verdict=one, source="S", destination="D", reason="why")
        for one in messages.split()
    ]
    assert judge_conversation((network, "its own"), sent) == (verdict, reason)


@pytest.mark.parametrize(
    ("reported", "stored", "sees_inbox", "verdict"),
    [
        ("lost", b"x", False, "delivered"),
        ("delivered", b"y", False, "lost"),
        ("delivered", None, True, "lost"),
        ("delivered", None, False, "delivered"),
        ("unknown", None, True, "lost"),
        ("unknown", None, False, "unknown"),
        ("refused", None, True, "refused"),
    ],
)
def test_an_inbox_that_can_be_seen_settles_whether_a_message_arrived(
    reported, stored, sees_inbox, verdict
):
    ending = judge_arrival(Ending(reported, "why"), b"x", stored, sees_inbox=sees_inbox)
    assert ending.verdict == verdict


def plan_of(merit):
    """It has that merit under either rules."""
    return SimpleNamespace(capacity=merit, hops=[SimpleNamespace(gamma=merit)], route="SaD")


def caveat(achieved=2.0, rules=RULES, unmeasured="", **changes):
    """The central plan has a merit of 11. Node "c" is down, and D has measured S."""
    heard = {name: () for name in "Sab" if name not in unmeasured}
    agents = [
        SimpleNamespace(id=name, up=name != "c", gains=heard if name == "D" else {})
        for name in "SabcD"
    ]
    result = {"verdict": "optimal", "plan": plan_of(achieved), "central": plan_of(11.0)}
    result |= {"agents": agents, "gains_are_true": True, "predicted": ()}
    return caveat_on_optimal(SimpleNamespace(**result | changes), rules)


@pytest.mark.parametrize("change", [{"verdict": "timeout"}, {"plan": None}, {"central": None}])
def test_only_an_optimal_plan_with_a_central_one_has_a_caveat(change):
    assert caveat(**change) is None


def test_a_plan_within_a_tenth_of_the_central_one_has_no_caveat():
    assert caveat(10.0) is None
    assert caveat(9.9).startswith("it reaches 90% of the central optimum")


def test_the_gap_is_in_airtime_for_messages_that_can_be_sent():
    assert caveat(2.0, MESSAGES).startswith("it takes 5.5 times the central airtime")
    assert caveat(0.0, MESSAGES).startswith("it reaches 0% of the central optimum")


def test_a_caveat_names_the_cause_of_the_gap():
    assert caveat(predicted=["a"]).endswith("only predicted until a message needs it")
    assert caveat(unmeasured="ab").endswith("since no link of 'a' has been measured")
    assert caveat(unmeasured="b").endswith("the measured gains differ from the true ones")


def test_without_the_true_gains_a_caveat_only_names_the_nodes_that_are_unmeasured():
    assert caveat(gains_are_true=False) is None
    assert caveat(gains_are_true=False, unmeasured="b") == "no link of 'b' has been measured"


def test_measured_channels_have_only_the_reported_gains_between_known_nodes():
    measured = as_measured(CHANNELS, {"a": {"S": (7.0,), "stranger": (1.0,)}})
    assert measured.link("S", "a") == ((7.0,), CHANNELS.link("S", "a").exposure)
    assert (measured.gains.sum(), measured.premises.links_are_measured) == (7, True)


def test_there_is_no_central_plan_without_a_route():
    assert (central_plan(CHANNELS), central_plan(UNLINKED)) == (optimal_plan(CHANNELS), None)
