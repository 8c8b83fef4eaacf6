"""Carrying a given rate as undetectably as possible, and what is offered when that fails."""

import itertools
import re

import pytest

from hetopt import BadInputError, NoRouteError, compare, evaluate, parse_scenario, solve
from tests.field import field_data

LIMITS = [{}, {"power_step_db": 3}, {"max_power_dbm": -75}, {"min_power_dbm": -100}]


def requiring(bits, limits=None, **changes):
    data = field_data("required-rate", required_bits_per_second=bits, **changes)
    return parse_scenario(data | {"modes": [mode | (limits or {}) for mode in data["modes"]]})


@pytest.mark.parametrize("limits", LIMITS)
def test_no_route_carries_the_rate_for_less(limits):
    kept = ["S", "n3", "n4", "n5", "n10", "D"]
    nodes = [node for node in field_data("required-rate")["nodes"] if node["id"] in kept]
    scenario = requiring(0.2, limits, nodes=nodes, channels=[])
    plan = solve(scenario)
    assert plan.bits_per_second >= 0.2
    routes = (["S", *via, "D"] for n in range(5) for via in itertools.permutations(kept[1:-1], n))
    plans = compare(scenario, {" ".join(route): route for route in routes}).values()
    assert all(one.bits_per_second >= 0.2 for one in plans if one)
    assert min(one.budget_used for one in plans if one) == pytest.approx(plan.budget_used)
    assert evaluate(scenario, plan.route) == plan


@pytest.mark.parametrize("limits", LIMITS[:2])
def test_a_rate_that_cannot_be_met_gets_offers_that_can(limits):
    with pytest.raises(NoRouteError, match="50 bit/s cannot be carried for 60 s") as refusal:
        solve(requiring(50, limits))
    offers = r"; (\S+) bit/s can\. 50 bit/s needs a duration of (\S+) s, or an epsilon of (\S+)$"
    bits, duration, epsilon = map(float, re.search(offers, str(refusal.value)).groups())
    for offer in (
        requiring(bits, limits),
        requiring(50, limits, duration=duration),
        requiring(50, limits, epsilon=epsilon),
    ):
        # A step of 3 dB in power is a factor of four in spending, so stepped offers are looser.
        assert (0.4 if limits else 0.98) < solve(offer).budget_used <= 1


def test_a_rate_that_the_caps_forbid_says_that_time_would_not_help():
    with pytest.raises(NoRouteError, match=r"bit/s can\. No duration would do"):
        solve(requiring(1e6, {"max_power_dbm": -75}))


def test_floors_that_rule_out_every_rate_are_named_as_the_cause():
    with pytest.raises(NoRouteError, match="cannot go quiet enough"):
        solve(requiring(1, {"min_power_dbm": 0}))


def test_equal_shares_do_not_apply():
    assert "per-link-dep" not in compare(requiring(0.5))
    with pytest.raises(BadInputError, match="with no required rate"):
        solve(requiring(0.5), "per-link-dep")


def test_powers_that_fall_short_of_the_rate_are_noted():
    plan = solve(requiring(0.5))
    short = evaluate(requiring(2), plan.route, [hop.power for hop in plan.hops])
    assert (plan.notes, short.notes) == ((), ("These powers carry only 25% of the required rate.",))
