"""A node that may be anywhere within a radius of its position."""

import json
import math

import numpy as np
import pytest

from coordinator.adversary.detection.budget_map import BudgetMap
from coordinator.adversary.detection.sources import load_transmission
from coordinator.scenario.channels import resolve
from hetopt import BadInputError, SimulatedNetwork, load_scenario, parse_scenario
from tests.coordinator.scenario.networks import ABSENT, channel, event, small
from tests.support import CASES

SQUARE = [[0, -40], [20, -40], [20, -20], [0, -20]]


@pytest.mark.parametrize(
    ("adversary", "distance"),
    [
        ({"position": [10, -30]}, 30),
        ({"position": [10, -30], "csi": "known"}, 30),
        ({"position": [10, -30], "radius": 10}, 20),
        ({"area": SQUARE}, 20),
        ({"keep_out": 7}, 7),
        ({"position": [10, 1]}, 0),
    ],
)
def test_its_exposure_is_that_of_the_worst_place_with_an_unknown_fade(adversary, distance):
    data = small(adversaries=[{"id": "W", **adversary}])
    still = resolve(parse_scenario(data))
    data["nodes"][1]["radius"] = 5  # R stands at [10, 5]
    roaming = resolve(parse_scenario(data))
    worst = distance**-4 if distance else math.inf
    assert roaming.exposure("R") == pytest.approx((worst, 2 * worst))
    assert roaming.exposure("S") == still.exposure("S")
    assert (roaming.gains == still.gains).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nodes__1__position": ABSENT}, r"nodes\[1\]: radius needs a position"),
        ({"channels": [channel("R", "W", loss_db=90)]}, r"channels\[0\].from: 'R' has a radius"),
    ],
)
def test_a_radius_that_could_have_no_effect_is_refused(changes, message):
    with pytest.raises(BadInputError, match=message):
        parse_scenario(small(nodes__1__radius=5, **changes))


@pytest.mark.parametrize(("radius", "within"), [(None, False), (25, False), (50, True)])
async def test_a_radius_of_one_step_keeps_a_walking_relay_within_budget(radius, within):
    valley = load_scenario(CASES / "valley.toml")
    walk = [
        event("move", step, node="ford", position=[590, 60 + 50 * step, 2]) for step in range(1, 6)
    ]
    scenario = valley.replace(
        nodes=[one.replace(radius=radius) if one.id == "ford" else one for one in valley.nodes],
        adversaries=[{"id": "W", "position": [600, 800, 2], "radius": 50}],
        events=walk,
    )
    async with SimulatedNetwork(scenario, ideal=True) as network:
        result = await network.play()
    assert (result.peak_budget_true <= 1 + 1e-9) == within


def test_the_budget_map_agrees_with_the_plan_at_the_adversary_s_own_place(tmp_path):
    radii = {f"nodes__{slot}__radius": 3 for slot in range(3)}
    data = small(modes__1__shares_band_with=["vhf"], **radii)
    (tmp_path / "net.json").write_text(json.dumps(data))
    budget = BudgetMap(load_transmission(tmp_path / "net.json"))
    assert budget.spent(np.array([10.0]), np.array([-30.0])).item() == pytest.approx(1)
