"""How far the radios may be from the central optimum, and what is said when they are further."""

import pytest

from coordinator.planning.solver import optimal_plan, plan_on_route
from coordinator.runlog.optimality import held_plan, shortfall
from coordinator.runlog.verdict import as_measured
from coordinator.scenario.channels import resolve
from tests.coordinator.runlog.test_check import on_air
from tests.networks import graph

BY_A, BY_B = tuple("SaD"), tuple("SbD")


def two_routes(ratio=2.0, mode=None, **keys):
    """The route by b costs `ratio` times that by a. There is no link from S to D."""
    costs = {"S a": 1, "a D": 1, "S b": ratio, "b D": ratio}
    return resolve(graph(costs, modes=[{"name": "radio"} | (mode or {})], **keys))


def test_a_hop_that_holds_no_power_is_silent():
    assert held_plan(two_routes(), BY_A, {"S": (0.5,)}).hops[1].power == {"radio": 0}


def test_a_plan_that_falls_short_of_a_required_rate_says_so_once():
    channels = two_routes(
        mode={"bandwidth_hz": 1e6}, model="tight", duration=1, required_bits_per_second=1
    )
    plan = optimal_plan(channels)
    assert held_plan(channels, BY_A, on_air(plan)).notes == ()
    assert held_plan(channels, BY_A, on_air(plan, 0.5)).notes == (
        "These powers carry only 50% of the required rate.",
    )


def test_where_no_route_exists_the_optimum_is_to_hold_none():
    unlinked = as_measured(two_routes(), {})
    assert shortfall(unlinked, (), {}) is None
    assert "rules out" in shortfall(unlinked, BY_A, {})


@pytest.mark.parametrize(
    ("mode", "within", "beyond"), [({}, 5e-7, 2e-6), ({"max_power": 1}, 1e-3, 3e-3)]
)
def test_powers_that_are_searched_for_have_a_wider_tolerance(mode, within, beyond):
    plan = optimal_plan(channels := two_routes(mode=mode))
    assert shortfall(channels, BY_A, on_air(plan, 1 - within)) is None
    assert shortfall(channels, BY_A, on_air(plan, 1 - beyond)) == (
        f"the radios reach {100 * (1 - beyond):.6g}% of the central optimum"
    )


@pytest.mark.parametrize(("ratio", "optimal"), [(1.001, True), (1.02, False)])
def test_with_steps_a_route_is_judged_before_rounding_and_its_powers_after(ratio, optimal):
    channels = two_routes(ratio, {"power_step_db": 3})
    plan = plan_on_route(channels, BY_B)
    assert (shortfall(channels, BY_B, on_air(plan)) is None) is optimal
    assert "reach 0%" in shortfall(channels, ("S", "D"), {})


def test_between_messages_only_the_route_is_judged():
    def judged(ratio, route=BY_B, powers=None):
        return shortfall(two_routes(ratio, objective="airtime"), route, powers or {})

    assert judged(1 + 5e-7) is None
    assert judged(2) == "the route takes 2 times the least airtime"
    assert judged(2, ("S", "D")) == "the route takes inf times the least airtime"
    assert "'S' holds a power" in judged(2, BY_A, {"S": (1.0,)})


@pytest.mark.parametrize(
    ("watts", "outside"),
    [(1 / (1 + 1e-9), False), (2 * (1 + 1e-9), False), (0.999, True), (2.001, True)],
)
def test_a_power_may_pass_its_limits_only_by_what_reading_it_back_changes(watts, outside):
    channels = two_routes(mode={"min_power": 1, "max_power": 2}, epsilon=5000)
    reason = shortfall(channels, BY_A, {"S": (watts,), "a": (watts,)})
    assert ("outside its limits" in (reason or "")) is outside
