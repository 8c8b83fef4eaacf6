"""The central solver against every route of small networks, each solved by a general optimiser."""

import math

import pytest

from coordinator.planning.solver import optimal_plan
from coordinator.scenario.channels import resolve
from coordinator.scenario.files import parse_scenario
from protocol.errors import NoRouteError
from protocol.units import to_dbm
from tests.coordinator.planning.oracle import Network

RANGE = ("min_power", "max_power")
PROBLEMS = {
    "paper": {"nodes": 5, "modes": 3},
    "delay": {"nodes": 5, "objective": "delay"},
    "tight": {"model": "tight", "modes": 3},
    "caps": {"limits": ["max_power"], "modes": 3},
    "floors": {"limits": ["min_power"]},
    "tight-range": {"model": "tight", "limits": RANGE},
    "six-floors": {"nodes": 2, "modes": 6, "limits": RANGE},
}
QUICK = range(5)
THOROUGH = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(5, 60)]


@pytest.mark.parametrize("seed", [*QUICK, *THOROUGH])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_no_route_and_powers_beat_the_plan(problem, seed):
    network = Network(f"{problem} {seed}", **PROBLEMS[problem])
    optimum = network.optimum()
    if optimum == 0:
        with pytest.raises(NoRouteError):
            optimal_plan(network.channels)
        return
    plan = optimal_plan(network.channels)
    carried = network.judge(plan)
    if problem == "delay":
        merit, reported = 1 / sum(1 / hop for hop in carried), 1 / plan.delay
    else:
        merit, reported = min(carried), plan.rate if network.tight else plan.capacity
    assert merit == pytest.approx(optimum, rel=1e-5, abs=0)
    assert reported == pytest.approx(merit, rel=1e-9, abs=0)
    assert plan.divergence <= network.data["epsilon"]
    assert not plan.notes


@pytest.mark.parametrize("seed", range(10))
def test_stepped_powers_are_on_the_grid_and_lose_at_most_a_step(seed):
    network = Network(seed, nodes=6, limits=["max_power", "power_step_db"])
    plan = optimal_plan(network.channels)
    steps = {mode["name"]: mode.pop("power_step_db") for mode in network.modes}
    for hop in plan.hops:
        for mode, watts in hop.power.items():
            position = to_dbm(watts) / steps[mode] if watts else 0
            assert position == pytest.approx(round(position), abs=1e-6)
    smooth = optimal_plan(resolve(parse_scenario(network.data))).capacity
    # Once for moving the cap onto the grid, and once for rounding the result.
    worst = smooth * 10 ** (-2 * max(steps.values()) / 10)
    assert worst <= min(network.judge(plan)) <= smooth * (1 + 1e-5)
    assert "rounded down" in plan.notes[0]


@pytest.mark.parametrize(("floors", "warned"), [(6, False), (7, True)])
def test_a_plan_says_when_it_may_not_be_optimal(floors, warned):
    data = Network(0, nodes=3, modes=floors, limits=["min_power"]).data
    for node in data["nodes"]:
        del node["modes"]
    plan = optimal_plan(resolve(parse_scenario(data)))
    assert any("may not be optimal" in note for note in plan.notes) == warned
    assert math.fsum(hop.share for hop in plan.hops) <= 1 + 1e-9
