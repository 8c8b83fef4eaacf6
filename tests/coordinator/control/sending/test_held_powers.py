"""Agents hold their powers only for as long as ε lasts."""

import itertools

import pytest

from hetopt import EmulatedNetwork, SimulatedNetwork, parse_scenario
from tests.coordinator.backends.processes.audit import records
from tests.field import ONE_LINK


def seconds_on_air(folder):
    powers = [one for one in records(folder, "power") if one["node"] == "S"]
    spans = itertools.pairwise([*powers, {"t": float("inf")}])
    return sum(
        max(min(one["until"], after["t"]) - one["t"], 0)
        for one, after in spans
        if one["power"]["lora"]
    )


async def run_until_spent(network):
    while (result := await network.settle()).verdict == "optimal":
        await network.wait(0.1)
    assert (result.verdict, result.spent, result.exit_status) == ("spent", 1, 0), result.reason
    return result


# On a busy machine, real agents can spend all of so short an ε before the first verdict.
@pytest.mark.parametrize(
    "kind", [SimulatedNetwork, pytest.param(EmulatedNetwork, marks=pytest.mark.slow)]
)
async def test_the_radios_fall_silent_for_good_until_a_refill(tmp_path, kind):
    scenario = parse_scenario(ONE_LINK | {"lease": 0.4, "duration": 1.5})
    async with kind(scenario, ideal=True, out=tmp_path) as network:
        first = await network.settle()
        assert first.verdict == "optimal"
        result = await run_until_spent(network)
        assert "ε is spent" in result.agents[0].warnings[0]
        used = seconds_on_air(tmp_path)
        # ε pays for the duration of 1.5 s. Some of that is drawn and never used.
        assert 0.5 < used <= 1.5
        for node in "SD":
            await network.restart(node)
        await run_until_spent(network)
        assert seconds_on_air(tmp_path) == used
        await network.refill()
        assert 0 < (await network.settle()).spent < 1
    assert seconds_on_air(tmp_path) > used
