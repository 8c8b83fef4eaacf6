"""The meter and the test of optimality, on plans and logs with known faults."""

import math

import pytest

from coordinator.planning.solver import optimal_plan, plan_on_route
from coordinator.runlog.records import parse_record
from coordinator.runlog.state import RunState
from coordinator.runlog.verdict import judge_phase
from coordinator.scenario.channels import resolve
from tests.networks import DIAMOND, graph

CHANNELS = resolve(graph(DIAMOND))
WHOLE_BUDGET = math.sqrt(CHANNELS.rules.budget)


def metered(*records):
    run = RunState(CHANNELS.rules)
    for record in (model(0, 1, 1.0), *records):
        run.feed(parse_record(record))
    return run.meter


def judge(channels, route, powers):
    return judge_phase(RunState(channels.rules), channels, route, powers)


def model(time, version, exposure):
    exposures = {name: {"radio": exposure} for name in CHANNELS.ids}
    return {"t": time, "event": "model", "model": version, "exposure": exposures}


def power(time, node, until, watts=WHOLE_BUDGET, version=1):
    keys = {"node": node, "power": {"radio": watts}, "until": until, "model": version}
    return {"t": time, "event": "power", **keys}


def on_air(plan, scale=1.0):
    return {hop.transmitter: tuple(scale * w for w in hop.power.values()) for hop in plan.hops}


def test_an_overlap_of_any_length_shows_in_the_peak():
    assert metered(power(1, "a", 2), power(2, "b", 3)).peak == pytest.approx(1)
    assert metered(power(1, "a", 2), power(1.999999, "b", 3)).peak == pytest.approx(2)


def test_a_radios_next_record_ends_its_last():
    meter = metered(power(1, "a", 2), power(1.2, "a", 1.2, watts=0), power(1.3, "b", 3))
    assert (meter.peak, meter.changed_at(2.5)) == (pytest.approx(1), 1.3)


def test_a_move_shows_only_in_the_true_peak():
    meter = metered(power(1, "a", 2), model(1.5, 2, 4.0))
    assert (meter.peak, meter.peak_true) == pytest.approx((1, 4))


def test_a_missing_exposure_is_never_safe():
    assert metered(power(1, "a", 2, version=7)).peak == math.inf
    assert metered(model(0, 2, None), power(1, "a", 2, version=2)).peak == math.inf


def test_only_the_optimum_is_optimal():
    best, worse = optimal_plan(CHANNELS), plan_on_route(CHANNELS, ("S", "b", "D"))
    assert judge(CHANNELS, best.route, on_air(best)) == ("optimal", None)
    for route, powers in [
        (best.route, on_air(best, 1 - 1e-5)),
        (worse.route, on_air(worse)),
        (best.route, on_air(best) | {"b": (1e-9,)}),
        ((), {}),
    ]:
        assert judge(CHANNELS, route, powers)[0] == "suboptimal"


def test_either_of_two_tied_routes_is_optimal():
    channels = resolve(graph(DIAMOND | {"S b": 1, "b D": 1}))
    for relay in "ab":
        plan = plan_on_route(channels, ("S", relay, "D"))
        assert judge(channels, plan.route, on_air(plan))[0] == "optimal"


def test_a_power_above_its_cap_is_not_optimal():
    channels = resolve(graph(DIAMOND, modes=[{"name": "radio", "max_power": 1e-4}]))
    plan = optimal_plan(channels)
    assert judge(channels, plan.route, on_air(plan))[0] == "optimal"
    assert "outside its limits" in judge(channels, plan.route, on_air(plan, 2))[1]
