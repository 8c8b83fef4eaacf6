"""Messages between agents, most of them on real processes."""

import asyncio
import csv
import json

import pytest

from hetopt import BadInputError, EmulatedNetwork, SimulatedNetwork, load_scenario
from tests.coordinator.backends.processes.audit import records
from tests.coordinator.control.sending.support import EPSILON, MESSAGE, divergence, network, of_kind
from tests.support import CASES, extended, require_program

FAULTY = "tests.faulty"


@pytest.mark.parametrize("transport", ["zeromq", extended("mqtt")])
async def test_a_message_arrives_with_its_pilots_inside_one_epsilon(tmp_path, transport):
    if transport == "mqtt":
        require_program("mosquitto")
    keys = {"transport": transport, "out": tmp_path, "preload": [f"{FAULTY}.searched"]}
    async with EmulatedNetwork(network(sounding_share=0.25), **keys) as running:
        result = await running.send(MESSAGE.decode())
    assert (result.verdict, result.received, result.route) == ("delivered", MESSAGE, tuple("SabD"))
    seen = records(tmp_path)
    pilots, bursts = of_kind(seen, "sounding"), of_kind(seen, "burst")
    assert {one["node"] for one in pilots} == set("Sab")
    assert EPSILON / 20 < divergence(pilots) <= EPSILON / 4
    assert result.divergence == pytest.approx(divergence(seen))
    # The pilots and the first bursts take 88% of ε.
    assert 0.87 * EPSILON < result.divergence <= result.spent * EPSILON * (1 + 1e-12) < EPSILON
    assert result.airtime_symbols == sum(one["symbols"]["radio"] for one in bursts)
    assert result.adversary["heard_symbols"] == result.airtime_symbols
    on_pilots = sum(one["symbols"]["radio"] for one in pilots)
    assert result.adversary["drawn_symbols"] == result.network.sounding_symbols == on_pilots
    assert result.total_symbols == result.airtime_symbols + on_pilots
    assert not any(any(one["power"].values()) for one in of_kind(seen, "power"))
    assert not any(agent.warnings for agent in result.network.agents)
    assert json.loads((tmp_path / "result.json").read_text())["received"] == MESSAGE.hex()


async def test_only_a_refill_sounds_every_node_again(tmp_path):
    in_round = pytest.approx(0.9 * 0.25)  # a tenth of the share is kept for hops that fail
    async with SimulatedNetwork(
        network(sounding_share=0.25, pilots=10**8), out=tmp_path
    ) as running:
        before = await running.settle()
        await running.channel("a", "b", "radio", loss_db=20)
        for node in "SaD":
            await running.restart(node)
        after = await running.settle()
        assert (after.verdict, after.route, after.spent) == ("optimal", tuple("SabD"), in_round)
        assert [one.gains for one in after.agents] == [one.gains for one in before.agents]
        assert len(records(tmp_path, "sounding")) == 5
        await running.refill()
        result = await running.settle()
    assert (result.verdict, result.route, result.spent) == ("optimal", tuple("SacD"), in_round)
    assert len(records(tmp_path, "sounding")) == 10


async def fault_during_sounding(fault, folder):
    keys = {"out": folder, "preload": [f"{FAULTY}.endless_pilots"]}
    async with EmulatedNetwork(
        network({"S D": 0.1}, sounding_share=0.25, pilots=10**8), **keys
    ) as running:
        while not records(folder, "sounding"):
            await asyncio.sleep(0.01)
        await fault(running)
        return await running.settle()


@pytest.mark.extended
async def test_a_new_model_stops_pilots_that_it_makes_too_costly(tmp_path):
    result = await fault_during_sounding(
        lambda one: one.channel("S", "W", "radio", loss_db=-3), tmp_path
    )
    # Pilots that were cut short show nothing, so the only link stays unknown.
    assert (result.verdict, records(tmp_path, "ran-out")) == ("no-route", [])


@pytest.mark.slow
async def test_a_node_that_restarts_during_its_pilots_is_waited_out(tmp_path):
    await fault_during_sounding(lambda one: one.restart("S"), tmp_path)
    first, second, *_ = pilots = records(tmp_path, "sounding")
    assert (first["node"], pilots[-1]["node"]) == ("S", "D")
    leases = [one["until"] for one in records(tmp_path, "power") if one["t"] <= first["t"]]
    assert second["t"] > max(leases) and divergence(pilots) <= EPSILON / 4


async def fault_during_burst(transmitter, scenario, fault, folder):
    """Send, and cause the fault as soon as a burst of this node is on the air."""
    async with EmulatedNetwork(scenario, ideal=True, out=folder) as running:
        sending = asyncio.create_task(running.send(MESSAGE))
        while not any(one["node"] == transmitter for one in records(folder, "burst")):
            assert not sending.done()
            await asyncio.sleep(0.005)
        await fault(running)
        return await sending


@pytest.mark.extended
async def test_a_dead_relay_is_routed_round_from_the_last_holder(tmp_path):
    keys = {"ideal": True, "out": tmp_path, "preload": [f"{FAULTY}.dying_relay"]}
    async with EmulatedNetwork(network(), **keys) as running:
        result = await running.send(MESSAGE)
    assert ("a", "b", False) in [(b.transmitter, b.receiver, b.arrived) for b in result.bursts]
    assert (result.verdict, result.received, result.route) == ("delivered", MESSAGE, tuple("SacD"))
    assert [one.arrived for one in result.bursts if one.transmitter == "S"].count(True) == 1
    assert divergence(records(tmp_path)) <= EPSILON


@pytest.mark.slow
@pytest.mark.parametrize(("action", "node"), [("restart", "S"), ("kill", "S"), ("kill", "D")])
async def test_a_message_that_loses_an_end_is_not_reported_as_delivered(tmp_path, action, node):
    result = await fault_during_burst(
        "S", network(), lambda one: getattr(one, action)(node), tmp_path
    )
    assert result.route == tuple("SabD")
    assert (result.verdict, result.received, result.exit_status) == ("lost", None, 1)
    assert result.spent * EPSILON >= divergence(records(tmp_path)) * (1 - 1e-12) > 0


async def test_bursts_that_overspend_are_caught():
    preload = [f"{FAULTY}.loud_bursts"]
    async with EmulatedNetwork(network({"S D": 0.1}), ideal=True, preload=preload) as running:
        result = await running.send(MESSAGE)
    assert (result.verdict, result.received) == ("violation", MESSAGE)
    # The first burst is given 88% of ε, and divergence grows with the square of the power.
    assert result.spent == pytest.approx(0.88 * 1.2**2, rel=1e-3)


@pytest.mark.extended
async def test_a_weak_message_is_lost_and_a_loud_one_is_caught():
    async with EmulatedNetwork(network({"S D": 0.1}), ideal=True) as running:
        weak = await running.send(MESSAGE, part=0.5, scale=0.1)
        assert (weak.verdict, weak.received, len(weak.bursts)) == ("lost", None, 1)
        loud = await running.send(MESSAGE, scale=100)
    assert (loud.verdict, loud.received, loud.error_bound) == ("violation", MESSAGE, 0)
    # Noise alone passes five standard deviations less than once in a million runs.
    assert loud.adversary["deviations"] > 5 > loud.adversary["silent_deviations"]


async def test_a_network_that_holds_powers_takes_no_message():
    async with SimulatedNetwork(network({"S D": 1}, objective="capacity")) as running:
        with pytest.raises(BadInputError, match='needs objective = "airtime"'):
            await running.send(MESSAGE)
        with pytest.raises(BadInputError, match="keeps no record"):
            await running.refill()


REFERENCE = list(csv.DictReader((CASES / "least-airtime.csv").read_text().splitlines()))


@pytest.mark.slow
@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: row["case"])
async def test_agents_send_by_the_reference_route_near_shannon_s_limit(row):
    scenario = load_scenario(CASES / f"{row['case']}.json").replace(objective="airtime")
    async with EmulatedNetwork(scenario, ideal=True) as running:
        result = await running.send(bytes(range(32)), allow_long=True)
    assert (result.verdict, " ".join(result.route)) == ("delivered", row["route"])
    assert result.shannon_symbols == pytest.approx(float(row["shannon_symbols"]), rel=1e-6)
    # The modem's airtime is within seven times Shannon's limit.
    assert 1 < result.airtime_symbols / result.shannon_symbols <= 7
    assert result.gain_over_equal_blocks >= 1
