"""Links are sounded as messages need them, by whole agents in virtual time."""

import subprocess
from pathlib import Path

import pytest

from coordinator.control.sending.request import for_messages
from coordinator.scenario.channels import resolve
from coordinator.scenario.draft import Draft
from coordinator.scenario.files import parse_scenario, scenario_data
from coordinator.scenario.predictions import predicted_gains, predictions
from hetopt import SimulatedNetwork, generate_scenario, load_scenario
from tests.coordinator.backends.testbed.support import Deployment, json_lines
from tests.coordinator.control.sending.support import MESSAGE, network
from tests.support import HETOPT_AGENT

CASES = Path(__file__).parents[3] / "cases"
VALLEY = for_messages(Draft.of(CASES / "valley.toml").checked(for_messages=True), ideal=False)
#: The detour is so much worse that the route's pilots tell nothing of it.
DETOUR = network({"S a": 0.1, "a D": 0.1, "S b": 1e4, "b D": 0.1}, sounding_share=0.25)


def sounders(records):
    return [one["node"] for one in records if one["event"] == "sounding"]


def test_a_prediction_has_path_loss_and_surveyed_losses_but_no_fade():
    def written(**value):
        return faded.replace(channels=[{"from": "S", "to": "D", "mode": "fading", **value}])

    faded = for_messages(generate_scenario(4), ideal=False)
    calm = faded.replace(modes=[mode.replace(fading="none") for mode in faded.modes])
    for scenario in faded, faded.replace(seed=9), written(gain=0.0), written(gain=50.0):
        assert (predicted_gains(scenario) == resolve(calm).gains).all()
    surveyed = written(loss_db=3)
    assert predictions(surveyed)["D"]["S"][1] == resolve(surveyed).link("S", "D").gains[1]
    assert predictions(parse_scenario(scenario_data(faded, resolved=True))) == predictions(faded)


@pytest.mark.parametrize("change", [{"pilots": 10**8}, {"objective": "capacity"}])
async def test_stated_pilots_and_held_powers_have_every_node_sounded_once(change):
    records = []
    scenario = network({"S a": 0.1, "a D": 0.1}, sounding_share=0.25, control="neighbours")
    async with SimulatedNetwork(scenario.replace(**change), on_record=records.append) as running:
        result = await running.settle()
    assert (result.verdict, result.route, result.predicted) == ("optimal", ("S", "a", "D"), [])
    assert sounders(records) == ["S", "a", "D"]


async def test_a_lucky_link_from_off_the_route_is_found_by_its_reverse_direction():
    # b lies behind S, so no prediction uses it, but it has 20 dB to spare to and from a.
    places = {"S": 0, "b": -10, "a": 100, "D": 130}
    lucky = [{"from": u, "to": v, "mode": "radio", "gain": 100} for u, v in ("ab", "ba")]
    data = {
        "source": "S",
        "destination": "D",
        "path_loss_exponent": 2,
        "modes": [{"name": "radio"}],
        "nodes": [{"id": name, "position": [x, 0]} for name, x in places.items()],
        "adversaries": [{"id": "W", "position": [50, 1000]}],
        "channels": lucky,
    }
    async with SimulatedNetwork(for_messages(parse_scenario(data, "test"), ideal=False)) as running:
        assert (await running.settle()).route == tuple("SaD")
        result = await running.send(MESSAGE)
    assert (result.verdict, result.route) == ("delivered", tuple("SbaD"))


async def test_only_the_route_is_sounded_and_a_second_message_needs_no_pilots():
    records = []
    async with SimulatedNetwork(DETOUR, on_record=records.append) as running:
        idle = await running.settle()
        assert (idle.spent, idle.predicted) == (0, [("S", "a"), ("a", "D")])
        assert "only predicted: S → a, a → D." in idle.plan.notes[-1]
        first, second = [await running.send(MESSAGE, part=0.5) for _ in range(2)]
    assert (first.verdict, second.verdict, sounders(records)) == (*["delivered"] * 2, ["S", "a"])
    assert first.total_symbols == first.airtime_symbols + first.network.sounding_symbols
    assert second.total_symbols == second.airtime_symbols
    assert first.to_dict()["predicted"] == []
    assert {one.id: one.predicted for one in first.network.agents}["b"] == ["D", "S"]
    forecast = next(one for one in records if one["event"] == "message")
    assert forecast["total_symbols"] == pytest.approx(first.total_symbols, rel=0.4)


@pytest.mark.parametrize("fault", ["fade", "death"])
async def test_a_message_arrives_though_its_measured_route_fails(fault):
    records = []
    async with SimulatedNetwork(DETOUR, on_record=records.append) as running:
        await running.send(MESSAGE, part=0.2)
        records.clear()
        if fault == "fade":
            await running.channel("a", "D", "radio", loss_db=-5 + 10)
        else:
            await running.kill("a")
        result = await running.send(MESSAGE)
    assert (result.verdict, result.spent <= 1) == ("delivered", True)
    missed = [one.transmitter for one in result.bursts if not one.arrived]
    if fault == "fade":  # which the agents are not told of, and find by one burst that fails
        assert (missed[0], len(missed) <= 2, set(sounders(records))) == ("a", True, {"a"})
    else:
        assert (result.route, set(sounders(records))) == (("S", "b", "D"), {"S", "b"})


async def test_a_node_that_has_moved_is_predicted_anew_and_sounded_again():
    scenario = for_messages(generate_scenario(2), ideal=False)
    async with SimulatedNetwork(scenario) as running:
        await running.send(MESSAGE, part=0.2)
        assert (await running.settle()).predicted == []
        await running.move("D", (40, 40))
        assert (await running.settle()).predicted == [("S", "D")]
        result = await running.send(MESSAGE)
    assert result.verdict == "delivered" and result.total_symbols > result.airtime_symbols


async def test_pilots_keep_within_their_share_over_many_messages_and_a_restart():
    spent = []
    async with SimulatedNetwork(
        VALLEY.replace(sounding_share=0.02), on_record=spent.append
    ) as running:
        for _ in range(2):
            assert (await running.send(MESSAGE, part=0.8)).verdict == "delivered"
            await running.restart("base")
            await running.move("ford", (500, 200, 2))
    exposures, total = {}, 0.0
    for one in spent:
        exposures = one["exposure"] if one["event"] == "model" else exposures
        for mode, power in one["power"].items() if one["event"] == "sounding" else ():
            total += one["symbols"][mode] * exposures[one["node"]][mode] * power**2 / 4
    assert 0.01 < total / VALLEY.epsilon <= 0.02


@pytest.mark.extended
@pytest.mark.parametrize("seed", range(30))
async def test_every_message_crosses_the_valley(seed):
    async with SimulatedNetwork(VALLEY, seed=seed) as running:
        result = await running.send(bytes(40))
    assert (result.verdict, result.spent <= 1) == ("delivered", True)


@pytest.mark.extended
def test_deployed_agents_sound_a_node_that_has_joined_with_no_coordinator(tmp_path):
    lab = load_scenario(CASES / "lab5.toml")
    (note := tmp_path / "note").write_bytes(MESSAGE)
    with Deployment(tmp_path, lab) as deployed:
        deployed.start()
        command = HETOPT_AGENT, deployed.path("A"), "--send", note, "--part", "0.5"
        deployed.attach()
        subprocess.run(command, check=True, timeout=120)
        deployed.deploy(lab.replace(nodes=[*lab.nodes, {"id": "F", "position": [58, 0]}]))
        deployed.start("F")
        joined = deployed.attach()
        assert "F" in joined["route"] and ["C", "F"] in joined["predicted"]
        subprocess.run(command, check=True, timeout=120)
        sent = [one["event"] for one in json_lines(deployed.path("F", "state/trace.jsonl"))]
    assert sent.index("sounding") < sent.index("burst")
