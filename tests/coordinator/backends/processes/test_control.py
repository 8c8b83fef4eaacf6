"""Real processes on a control network that is slow, one-way, or no wider than the radios."""

import asyncio
import itertools

import pytest

from hetopt import (
    BadInputError,
    EmulatedNetwork,
    SimulatedNetwork,
    generate_scenario,
    parse_scenario,
)
from tests.coordinator.backends.processes.audit import peak_spending, records
from tests.networks import DIAMOND, graph
from tests.support import WITHIN_BUDGET

#: S, a, b, D is best, and S and b are neighbours that the route does not join.
LADDER = {"S a": 1, "a b": 1, "b D": 1, "S b": 10, "a D": 20}
LONG_WAY = ("S", "a", "b", "D")


async def optimal_route(network):
    result = await network.settle()
    assert result.verdict == "optimal", result.reason
    return result.route


def silences(folder, node, since):
    """How often the node's radio went off the air after `since`, by order or by lapse."""
    powers = [one for one in records(folder, "power") if one["node"] == node]
    pairs = itertools.pairwise(powers)
    lapses = sum(after["t"] > max(before["until"], since) for before, after in pairs)
    return lapses + sum(one["t"] > since and not any(one["power"].values()) for one in powers)


@pytest.mark.slow
async def test_a_block_costs_only_the_link_that_it_is_on(transport, tmp_path):
    scenario = graph(LADDER, lease=0.6)
    async with EmulatedNetwork(scenario, ideal=True, transport=transport, out=tmp_path) as network:
        assert await optimal_route(network) == LONG_WAY
        await network.block("S", "b")
        assert await optimal_route(network) == LONG_WAY
        await network.block("b", "a")
        assert await optimal_route(network) == ("S", "a", "D")
        await network.block("a", "S")
        result = await network.settle()
        assert result.verdict == "no-route"
        assert "blocked from 'S' to 'b'" in result.reason
        await network.heal()
        assert await optimal_route(network) == LONG_WAY
    assert peak_spending(tmp_path) <= WITHIN_BUDGET


@pytest.mark.extended
async def test_control_between_neighbours_alone_carries_a_line_and_follows_moves(transport):
    places = {"S": [0, 0], "a": [10, 0], "b": [90, 90], "D": [20, 0]}
    scenario = parse_scenario(
        {
            "source": "S",
            "destination": "D",
            "control": "neighbours",
            "lease": 0.6,
            "modes": [{"name": "radio", "range": 12}],
            "nodes": [{"id": name, "position": at} for name, at in places.items()],
            "adversaries": [{"id": "W", "position": [10, -60]}],
        }
    )
    async with EmulatedNetwork(scenario, ideal=True, transport=transport) as network:
        assert await optimal_route(network) == ("S", "a", "D")
        await network.move("a", (-90, 90))
        assert (await network.settle()).verdict == "no-route"
        await network.move("b", (10, 3))
        assert await optimal_route(network) == ("S", "b", "D")


@pytest.mark.slow
async def test_within_the_bound_a_delay_leaves_the_radios_at_the_optimum(transport, tmp_path):
    scenario = graph(DIAMOND, lease=4.0)
    async with EmulatedNetwork(scenario, ideal=True, transport=transport, out=tmp_path) as network:
        await network.delay(0.3)
        assert await optimal_route(network) == ("S", "a", "D")
        settled = records(tmp_path, "phase")[-1]["t"]
        await asyncio.sleep(3 * scenario.lease)  # the time over which nothing may happen
        assert [silences(tmp_path, node, settled) for node in "Sa"] == [0, 0]
        await network.kill("a")
        assert await optimal_route(network) == ("S", "b", "D")
    assert peak_spending(tmp_path) <= WITHIN_BUDGET


@pytest.mark.slow
async def test_beyond_the_bound_it_is_not_optimal_and_the_lease_needed_is_named(transport):
    async with EmulatedNetwork(graph(DIAMOND, lease=0.5), transport=transport) as network:
        await network.settle()
        await network.delay(0.2)
        result = await network.settle(5)
        assert (result.exit_status, result.missing) == (1, [])
        assert "needs a lease of" in " ".join(result.agents[0].warnings)
        await network.delay(0)
        assert (await network.settle()).phases[-1].verdict == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("lease", [4.0, 30.0])
async def test_one_slow_radio_leaves_the_route_where_it_is(lease, tmp_path):
    scenario, slow = (
        graph(DIAMOND, lease=lease),
        ["tests.faulty.sluggish"],
    )
    async with EmulatedNetwork(scenario, ideal=True, preload=slow, out=tmp_path) as network:
        assert await optimal_route(network) == ("S", "a", "D")
        settled = records(tmp_path, "phase")[-1]["t"]
        await asyncio.sleep(max(20, lease))  # the time over which nothing may happen
        assert [one for one in records(tmp_path, "route") if one["t"] > settled] == []
        assert [silences(tmp_path, node, settled) for node in "Sa"] == [0, 0]


@pytest.mark.slow
async def test_under_a_long_lease_six_nodes_send_less_than_a_frame_a_second(tmp_path, monkeypatch):
    monkeypatch.setenv("FRAME_COUNT", str(tally := tmp_path / "frames"))
    scenario = generate_scenario(6, seed=1).replace(lease=60.0)
    async with EmulatedNetwork(scenario, preload=["tests.faulty.counted"]) as network:
        route = await optimal_route(network)
        before = tally.stat().st_size
        await asyncio.sleep(scenario.lease)
        assert 0 < tally.stat().st_size - before < scenario.lease
        await network.freeze(route[1])
        assert route[1] not in await optimal_route(network)


async def test_bad_arguments_are_refused():
    async with SimulatedNetwork(graph({"S D": 1})) as network:
        for action, phrase in [
            (network.delay(-1), "seconds"),
            (network.delay("soon"), "seconds"),
            (network.delay(1, "W"), "adversary"),
            (network.block("S", "S"), "both 'S'"),
            (network.block("S", "x"), "unknown node 'x'"),
            (network.move("S", 3), "position"),
            (network.partition(3), "nodes"),
            (network.settle("soon"), "timeout"),
            (network.settle(float("nan")), "timeout"),
        ]:
            with pytest.raises(BadInputError, match=phrase):
                await action
