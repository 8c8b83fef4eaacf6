"""Antenna gains on nodes, and an adversary's own path-loss exponent."""

import json

import numpy as np
import pytest

from coordinator.adversary.detection.budget_map import BudgetMap
from coordinator.adversary.detection.sources import optimal_transmission
from coordinator.scenario.channels import resolve
from coordinator.scenario.predictions import predicted_gains
from hetopt import BadInputError, SimulatedNetwork, detect, parse_scenario, solve


def line(relay=(), adversary=(), **keys):
    """S, R and D stand 10 apart, and W stands 20 from R."""
    data = {
        "source": "S",
        "destination": "D",
        "modes": [{"name": "x", "range": 12}, {"name": "y", "range": 12}],
        "nodes": [
            {"id": "S", "position": [0, 0]},
            {"id": "R", "position": [10, 0], **dict(relay)},
            {"id": "D", "position": [20, 0]},
        ],
        "adversaries": [{"id": "W", "position": [10, 20], **dict(adversary)}],
    }
    return parse_scenario(data | keys)


@pytest.mark.parametrize(("given", "ratios"), [(10, [10, 10]), ({"y": -10}, [1, 0.1])])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"adversary": {"radius": 5, "antenna_gain_db": 3}},
        {"channels": [{"from": "R", "to": to, "mode": "y", "loss_db": 30} for to in "DW"]},
        {"modes": [{"name": name, "fading": "rayleigh"} for name in "xy"], "objective": "airtime"},
    ],
    ids=["distance", "region", "measured", "unknown fades"],
)
def test_an_antenna_multiplies_all_that_its_node_sends_and_hears(given, ratios, keys):
    plain, gained = resolve(line(**keys)), resolve(line({"antenna_gain_db": given}, **keys))
    for hop in ("S", "R"), ("R", "D"):
        assert np.divide(gained.link(*hop).gains, plain.link(*hop).gains) == pytest.approx(ratios)
    assert np.divide(gained.exposure("R"), plain.exposure("R")) == pytest.approx(np.square(ratios))
    assert gained.exposure("S") == plain.exposure("S")


def test_an_exponent_applies_to_the_paths_to_its_own_adversary_alone():
    ridge = {"id": "V", "position": [10, -10], "path_loss_exponent": 2}
    scenario = line(adversaries=[{"id": "W", "position": [10, 20]}, ridge], path_loss_exponent=4)
    channels = resolve(scenario)
    assert channels.exposure("R")[0] == pytest.approx((20**-4 + 10**-2) ** 2)
    assert channels.link("S", "R").gains[0] == pytest.approx(10**-4)
    assert "The paths to 'V' have a path-loss exponent of 2." in solve(scenario).assumptions


def test_the_map_agrees_with_the_plan_where_the_adversary_stands():
    scenario = line({"antenna_gain_db": {"x": 9}}, {"path_loss_exponent": 1.5})
    spent = BudgetMap(optimal_transmission(scenario)).spent(np.array([10.0]), np.array([20.0]))
    assert spent[0, 0] == pytest.approx(1)


def test_other_adversaries_hear_the_plans_antennas(tmp_path):
    result = detect(line({"antenna_gain_db": 10}), against=line(), trials=10)
    assert result.budget_used == pytest.approx(1)
    assert "The plan's antenna gains are kept for 'R'." in result.notes
    ridge = tmp_path / "ridge.json"
    listener = {"id": "V", "position": [10, 20], "path_loss_exponent": 1}
    ridge.write_text(json.dumps({"adversaries": [listener]}))
    # Every transmitter is at least 20 away, so its SNR is at least 20 times what was planned.
    assert detect(line(), against=ridge, trials=10).budget_used > 20**2


async def test_agents_reach_the_optimum_of_the_whole_link_budget():
    scenario = line({"antenna_gain_db": 6}, {"path_loss_exponent": 1.5})
    async with SimulatedNetwork(scenario, ideal=True) as network:
        result = await network.settle()
    assert (result.verdict, result.peak_budget_true) == ("optimal", pytest.approx(1))
    assert result.plan.capacity == pytest.approx(solve(scenario).capacity)
    assert result.plan.capacity != pytest.approx(solve(line()).capacity)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"relay": {"antenna_gain_db": {"z": 1}}}, r"nodes\[1\].antenna_gain_db: unknown mode 'z'"),
        ({"relay": {"antenna_gain_db": "6 dBi"}}, r"nodes\[1\].antenna_gain_db: must be a valid"),
        ({"adversary": {"path_loss_exponent": 0}}, "path_loss_exponent: must be greater than 0"),
    ],
)
def test_a_bad_value_is_refused(keys, message):
    with pytest.raises(BadInputError, match=message):
        line(**keys)


def test_the_gains_that_agents_are_told_to_expect_have_the_antennas():
    scenario = line({"antenna_gain_db": {"x": 9}})
    assert predicted_gains(scenario) == pytest.approx(resolve(scenario).gains)
    assert predicted_gains(scenario)[0, 1, 0] == pytest.approx(10**0.9 * 10**-2)
