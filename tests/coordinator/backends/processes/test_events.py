"""Faults on running agents: most on real processes, with real signals, over both transports."""

import asyncio
import json
import os
import signal

import pytest

from hetopt import EmulatedNetwork, SimulatedNetwork, load_scenario, save_scenario
from tests.commands import hetopt_here
from tests.coordinator.backends.processes.audit import peak_spending, records
from tests.coordinator.backends.testbed.support import FIVE
from tests.networks import DIAMOND, graph, loss_db
from tests.support import CASES, WITHIN_BUDGET, extended, require_program

VIA_A, VIA_B = ("S", "a", "D"), ("S", "b", "D")
QUICK = graph(DIAMOND, lease=0.4)


async def route_after(action, network):
    await action
    result = await network.settle()
    assert result.verdict == ("optimal" if result.route else "no-route"), result.reason
    return result.route


@pytest.mark.parametrize("transport", ["zeromq", extended("mqtt")], indirect=True)
async def test_every_fault_ends_at_the_optimum_and_within_budget(transport, tmp_path):
    async with EmulatedNetwork(QUICK, ideal=True, transport=transport, out=tmp_path) as network:
        assert (await network.settle()).route == VIA_A
        assert await route_after(network.kill("a"), network) == VIA_B
        assert await route_after(network.restart("a"), network) == VIA_A
        assert await route_after(network.freeze("a"), network) == VIA_B
        assert await route_after(network.resume("a"), network) == VIA_A
        assert await route_after(network.partition(["a", "b"]), network) == ("S", "D")
        assert await route_after(network.partition(["D"]), network) == ()
        assert await route_after(network.heal(), network) == VIA_A
        assert await route_after(network.restart("S"), network) == VIA_A
        assert await route_after(network.restart("D"), network) == VIA_A
        assert await route_after(network.kill("S"), network) == ()
        assert await route_after(network.restart("S"), network) == VIA_A
        await network.loss(0.2)
        weakening = network.channel("a", "D", "radio", loss_db=loss_db(50))
        assert await route_after(weakening, network) == VIA_B
        result = await network.settle()
    assert [phase.verdict for phase in result.phases][-2:] == ["interrupted", "optimal"]
    assert result.peak_budget == pytest.approx(peak_spending(tmp_path))
    assert 0.999 < result.peak_budget <= WITHIN_BUDGET


@pytest.mark.extended
async def test_when_the_adversary_moves_each_hop_first_refits_its_share(transport, tmp_path):
    scenario = load_scenario(CASES / "paper.json").replace(lease=0.4)
    async with EmulatedNetwork(scenario, ideal=True, transport=transport, out=tmp_path) as network:
        before = await network.settle()
        await network.move("W1", (4, 4))
        after = await network.settle()
    assert after.verdict == "optimal"
    assert after.peak_budget <= WITHIN_BUDGET < after.peak_budget_true
    # The adversary has moved next to the source.
    assert after.plan.capacity < before.plan.capacity / 10
    assert {agent.model for agent in after.agents} == {2}
    assert peak_spending(tmp_path) <= WITHIN_BUDGET


def test_the_terminal_gives_the_peak_on_the_true_channels(tmp_path):
    move = {"at": 0, "action": "move", "node": "W", "position": [50, 60]}
    save_scenario(FIVE.replace(lease=0.4, events=[move]), tmp_path / "moving.toml")
    done = hetopt_here("run", tmp_path / "moving.toml", "--ideal", "--virtual", "--out", tmp_path)
    peak = json.loads((tmp_path / "result.json").read_text())["peak_budget_true"]
    assert (done.returncode, peak > 2) == (0, True)
    assert f"overspent, reaching {100 * peak:.5g}%" in done.stdout
    assert "never spent" not in done.stdout


async def test_a_frozen_neighbours_stale_offer_is_not_mistaken_for_agreement():
    costs = {"S p": 0.5, "p D": 1, "S n": 1, "n D": 2, "S m": 5, "m D": 1}
    async with SimulatedNetwork(graph(costs), ideal=True) as network:
        await network.settle()
        await route_after(network.channel("n", "S", "radio", loss_db=loss_db(0.8)), network)
        await network.freeze("n")
        weakening = network.channel("p", "D", "radio", loss_db=loss_db(100))
        assert await route_after(weakening, network) == ("S", "m", "D")


async def test_a_search_recovers_from_a_kill():
    scenario = load_scenario(CASES / "tight-power-range.json").replace(lease=0.4)
    async with SimulatedNetwork(scenario, ideal=True) as network:
        relay = (await network.settle()).route[1]
        assert relay not in await route_after(network.kill(relay), network)
        assert relay in await route_after(network.restart(relay), network)


@pytest.mark.extended
async def test_a_kill_from_outside_is_an_event_like_any_other():
    noticed = asyncio.Event()

    def on_record(record):
        if record.get("action") == "kill":
            noticed.set()

    async with EmulatedNetwork(QUICK, on_record=on_record) as network:
        await network.settle()
        os.kill(network.pids["a"], signal.SIGKILL)
        assert await route_after(asyncio.wait_for(noticed.wait(), 30), network) == VIA_B


async def test_the_broker_is_killed_and_restarted(tmp_path):
    require_program("mosquitto")
    async with EmulatedNetwork(QUICK, transport="mqtt", out=tmp_path) as network:
        await network.settle()
        await network._private_broker.kill()
        async with asyncio.timeout(30):
            while network.progress().budget_in_use > 0:
                await asyncio.sleep(0.05)
        await network.kill("a")
        assert await route_after(network._private_broker.start(), network) == VIA_B
    assert peak_spending(tmp_path) <= WITHIN_BUDGET


@pytest.mark.extended
async def test_two_networks_share_a_broker():
    require_program("mosquitto")
    async with EmulatedNetwork(QUICK, transport="mqtt") as first:
        other = graph(DIAMOND | {"a D": 50}, lease=0.4)
        async with EmulatedNetwork(other, broker=first._private_broker.url) as second:
            results = await asyncio.gather(first.settle(), second.settle())
    assert [result.route for result in results] == [VIA_A, VIA_B]
    assert not any("wrong-key" in agent.drops for one in results for agent in one.agents)


@pytest.mark.extended
async def test_sounding_again_and_again_leaves_a_near_tie_where_it_is(tmp_path):
    tie = graph(DIAMOND | {"S b": 1, "b D": 1}, lease=2.0, pilot_snr_db=0)
    async with EmulatedNetwork(tie, out=tmp_path) as network:
        first = await network.settle()
        pinned = len(records(tmp_path, "route"))
        for _ in range(20):
            network._poller.request_sounding(tie.node_ids)
            assert (await network.settle()).plan == first.plan
    assert len(records(tmp_path, "route")) == pinned
    assert len(records(tmp_path, "sounding")) >= 20 * len(tie.nodes)
