"""Virtual time as a user's test meets it."""

import asyncio
import os
import subprocess
import sys

import pytest

from agents.agent import Agent
from coordinator.adversary.eavesdropping.estimate import SAMPLE_RATE
from hetopt import BadInputError, HetoptError, SimulatedNetwork, generate_scenario, parse_scenario
from protocol.core.leasing import grant_holder
from tests.coordinator.backends.processes.audit import peak_spending, records
from tests.field import ONE_LINK
from tests.networks import DIAMOND, graph
from tests.support import DEFAULT_EPSILON, WITHIN_BUDGET

VIA_A, VIA_B = ("S", "a", "D"), ("S", "b", "D")
EVENTFUL = """
import asyncio, sys
from hetopt import SimulatedNetwork, generate_scenario

async def main(out, seed):
    scenario = generate_scenario(7, seed=1).replace(objective="airtime", sounding_share=0.25)
    async with SimulatedNetwork(scenario, seed=seed, out=out) as network:
        route = (await network.settle()).route
        await network.loss(0.1)
        await network.restart(route[1])
        await network.move("W1", [40, 60])
        await network.refill()
        assert (await network.send("dawn")).verdict == "delivered"

for seed in sys.argv[2:]:
    asyncio.run(main(f"{sys.argv[1]}/{seed}", int(seed)))
"""


@pytest.mark.extended
def test_a_seed_repeats_byte_for_byte_in_another_process(tmp_path):
    for hashing, seeds in ("1", ["5"]), ("2", ["6", "5"]):
        command = [sys.executable, "-c", EVENTFUL, tmp_path / hashing, *seeds]
        subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": hashing}, check=True)
    for name in "events.jsonl", "result.json":
        first, again, other = (
            (tmp_path / run / name).read_bytes() for run in ("1/5", "2/5", "2/6")
        )
        assert first == again != other


async def test_time_passes_only_on_request_and_each_network_has_its_own():
    async with SimulatedNetwork(graph(DIAMOND)) as one, SimulatedNetwork(graph(DIAMOND)) as other:
        await asyncio.sleep(0.01)
        assert one.time == other.time == 0
        await asyncio.gather(one.wait(30), other.wait(2))
        assert (one.time, other.time) == (30, 2)
        assert one.progress().route == VIA_A


async def test_calls_that_overlap_share_the_clock():
    async def kill_later():
        await network.wait(3)
        await network.kill("a")
        return network.time

    async with SimulatedNetwork(graph(DIAMOND), ideal=True) as network:
        _, killed_at = await asyncio.gather(network.wait(10), kill_later())
        assert (killed_at, network.time, network.progress().route) == (3, 10, VIA_B)


@pytest.mark.parametrize("action", ["kill", "freeze"])
async def test_a_stopped_agent_writes_nothing_and_its_radio_keeps_its_lease(action, tmp_path):
    async with SimulatedNetwork(graph(DIAMOND), ideal=True, out=tmp_path) as network:
        await network.settle()
        await getattr(network, action)("a")
        stopped_at = network.time
        assert "a" not in network.pids
        assert (await network.settle()).route == VIA_B
    last = [one for one in records(tmp_path) if one.get("node") == "a" and "power" in one][-1]
    assert last["t"] <= stopped_at < last["until"] and any(last["power"].values())
    assert peak_spending(tmp_path) <= WITHIN_BUDGET


async def test_a_pid_is_no_real_process():
    async with SimulatedNetwork(graph(DIAMOND)) as network:
        before = network.pids
        await network.restart("a")
        # Four nodes, and a new pid for the one that restarted.
        assert len({*before.values(), network.pids["a"]}) == 5
        assert min(before.values()) > 2**22  # the most that Linux allows


async def test_the_check_catches_agents_that_overspend(monkeypatch):
    honest = grant_holder.powers_for_share
    monkeypatch.setattr(
        grant_holder, "powers_for_share", lambda *a: tuple(1.1 * w for w in honest(*a))
    )
    async with SimulatedNetwork(graph(DIAMOND), ideal=True) as network:
        assert (await network.settle()).verdict == "violation"


async def test_an_agent_s_own_error_reaches_the_test(monkeypatch):
    monkeypatch.setattr(Agent, "_report", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        async with SimulatedNetwork(graph(DIAMOND)) as network:
            await network.settle()


async def test_records_are_handed_over_on_the_caller_s_loop(tmp_path):
    seen, loop = [], asyncio.get_running_loop()

    def note(record):
        assert asyncio.get_running_loop() is loop
        seen.append(record)

    async with SimulatedNetwork(graph(DIAMOND), out=tmp_path, on_record=note) as network:
        await network.settle()
        assert seen == records(tmp_path) != []


async def test_a_cancelled_call_leaves_the_network_usable():
    async with SimulatedNetwork(graph(DIAMOND), ideal=True) as network:
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(network.wait(1e9), 0.05)
        assert (await network.settle()).route == VIA_A


async def test_a_relay_that_dies_in_a_burst_is_routed_round():
    scenario = graph(DIAMOND, objective="airtime")
    async with SimulatedNetwork(scenario, ideal=True) as network:
        first_burst = (await network.send("dawn")).bursts[0].t
    async with SimulatedNetwork(scenario, ideal=True) as network:
        sending = asyncio.create_task(network.send("dawn"))
        await network.wait(first_burst + 0.01)
        await network.kill("a")
        result = await sending
    assert (result.verdict, result.received, result.route) == ("delivered", b"dawn", VIA_B)
    assert result.bursts[0].receiver == "a" and result.divergence <= DEFAULT_EPSILON
    assert result.plan.divergence == result.divergence


async def test_a_burst_that_is_too_weak_is_lost():
    async with SimulatedNetwork(graph(DIAMOND, objective="airtime"), ideal=True) as network:
        result = await network.send("dawn", scale=0.1)
    assert (result.verdict, result.received) == ("lost", None)


async def test_samples_are_made_for_a_recording(tmp_path):
    scenario = graph(DIAMOND, objective="airtime")
    async with SimulatedNetwork(scenario, ideal=True, out=tmp_path) as network:
        result = await network.send("!", record=True)
    assert result.adversary["heard_symbols"] == pytest.approx(result.airtime_symbols, rel=1e-4)
    # For each burst: what was sent, what was overheard, and silence.
    assert len(list((tmp_path / "recordings").glob("*.sigmf-meta"))) == 3 * len(result.bursts)


async def test_a_spent_run_gives_the_error_bound_of_all_that_was_spent():
    async with SimulatedNetwork(parse_scenario(ONE_LINK), ideal=True) as network:
        await network.wait(20)
        result = await network.settle()
    assert result.verdict == "spent"
    # Pinsker's bound at ε = 0.01: (1 − √(ε / 2)) / 2.
    assert result.plan.error_bound == pytest.approx(0.4646, abs=1e-4)


async def test_bad_calls_are_named():
    with pytest.raises(BadInputError, match="seed"):
        SimulatedNetwork(generate_scenario(3), seed="one")
    with pytest.raises(BadInputError, match="load_scenario"):
        SimulatedNetwork("net.toml")
    network = SimulatedNetwork(graph(DIAMOND))
    with pytest.raises(HetoptError, match="not running"):
        await network.wait(1)
    async with network:
        for seconds in -1, float("inf"), "1":
            with pytest.raises(BadInputError, match="wait: seconds"):
                await network.wait(seconds)
        with pytest.raises(BadInputError, match="keeps no record"):
            await network.refill()


@pytest.mark.parametrize(("duration", "verdict"), [(0.5, "spent"), (1.2, "spent"), (3, "optimal")])
async def test_the_verdict_is_spent_exactly_when_no_epsilon_is_left(duration, verdict):
    scenario = parse_scenario(ONE_LINK | {"duration": duration})
    async with SimulatedNetwork(scenario, ideal=True) as network:
        result = await network.settle()
    assert (result.verdict, result.spent >= 1) == (verdict, verdict == "spent")
    assert result.plan.divergence == pytest.approx(scenario.epsilon, rel=1e-3)


@pytest.mark.parametrize("threat", [None, "event", "loss", "caller"])
async def test_a_long_burst_takes_its_time_only_if_something_could_strike_it(threat):
    events = [{"at": 1e6, "action": "kill", "node": "a"}] if threat == "event" else []
    records = []
    scenario = graph({"S a": 100, "a D": 100}, objective="airtime", events=events)
    async with SimulatedNetwork(scenario, ideal=True, on_record=records.append) as network:
        if threat == "loss":
            await network.loss(0.01)
        sending = asyncio.create_task(network.send("dawn"))
        if threat == "caller":
            await network.wait(0.1)
        assert (await sending).verdict == "delivered"
    began, ended = (next(r for r in records if r["event"] == e) for e in ("burst", "off-air"))
    assert ended["part"] == 1
    emulating = began["symbols"]["radio"] / 2 / SAMPLE_RATE  # about 3 s
    assert ended["t"] - began["t"] == pytest.approx(emulating if threat else 0.06, abs=0.021)
