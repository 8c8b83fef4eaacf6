"""The figures of a moving run."""

import pytest

from hetopt import SimulatedNetwork, parse_scenario
from tests.coordinator.backends.processes.audit import records
from tests.support import WITHIN_BUDGET

SPEED, INTERVAL = 5.0, 2.0


def approaching(**adversary):
    """The adversary walks straight at the source, which is the worst that it can do."""
    steps = [(INTERVAL * n, [-100 + SPEED * INTERVAL * n, 0]) for n in range(1, 7)]
    return parse_scenario(
        {
            "source": "S",
            "destination": "D",
            "modes": [{"name": "radio"}],
            "nodes": [{"id": name, "position": [10 * n, 0]} for n, name in enumerate("SaD")],
            "adversaries": [{"id": "W", "position": [-100, 0], **adversary}],
            "events": [{"at": t, "action": "move", "node": "W", "position": at} for t, at in steps],
        }
    )


async def play(scenario, out=None):
    async with SimulatedNetwork(scenario, ideal=True, out=out) as network:
        return await network.play()


async def test_a_radius_of_speed_times_interval_keeps_the_true_budget(tmp_path):
    result = await play(approaching(radius=SPEED * INTERVAL), tmp_path)
    assert result.verdict == "optimal"
    assert result.movement.peak_budget_true == result.peak_budget_true <= WITHIN_BUDGET
    # From the first of the six moves to the last.
    assert result.movement.seconds == pytest.approx(5 * INTERVAL, abs=0.5)
    assert result.movement.powered > 0.99 and result.movement.optimum_held > 0.99
    # B = d⁻⁴, at the adversary's last place and at the edge of its disc.
    last = records(tmp_path, "model")[-1]
    assert last["true_exposure"]["S"]["radio"] == pytest.approx(40.0**-4)
    assert last["exposure"]["S"]["radio"] == pytest.approx(30.0**-4)


@pytest.mark.parametrize("part", [0.0, 0.9])
async def test_a_smaller_radius_does_not(part):
    radius = part * SPEED * INTERVAL
    peak = (await play(approaching(radius=radius))).movement.peak_budget_true
    # The last step, from 50 to 40, costs the source's hop most, and the relay's hop least.
    assert ((60 - radius) / 50) ** 4 < peak < ((50 - radius) / 40) ** 4


async def test_time_with_no_route_counts_against_power_but_not_against_the_optimum():
    async with SimulatedNetwork(approaching(), ideal=True) as network:
        assert (await network.settle()).movement is None
        await network.move("W", [-101, 0])
        await network.wait(30)
        await network.kill("D")
        await network.wait(10)
        movement = (await network.settle()).movement
    # There was a route for the 30 s before the kill, and none for the 10 s after it.
    assert movement.powered == pytest.approx(30 / movement.seconds, abs=1e-3)
    assert movement.seconds == pytest.approx(40, abs=0.1) and movement.optimum_held > 0.999


async def test_a_repair_counts_against_both(tmp_path):
    async with SimulatedNetwork(approaching(), ideal=True, out=tmp_path) as network:
        await network.settle()
        await network.move("W", [-101, 0])
        await network.wait(5)
        await network.freeze("a")
        frozen_at = network.time
        await network.wait(5)
        movement = (await network.settle()).movement
    powers = [one for one in records(tmp_path, "power") if one["node"] == "S"]
    repaired = next(one["t"] for one in powers if one["power"] == powers[-1]["power"])
    assert 0.5 < movement.optimum_held < movement.powered < 1
    assert (1 - movement.optimum_held) * movement.seconds <= repaired - frozen_at + 0.1
