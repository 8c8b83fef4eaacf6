"""Messages between any two nodes: from Python, from `hetopt send` and from `hetopt-agent`."""

import asyncio
import os
import subprocess
import sys
from random import Random

import pytest

from agents.daemon.submit_socket import submit
from agents.delivery.inbox import Inbox
from agents.delivery.options import SendOptions
from coordinator.report.folder import RunReader
from coordinator.scenario.channels import resolve
from coordinator.scenario.files import save_scenario
from hetopt import BadInputError, EmulatedNetwork, SimulatedNetwork, generate_scenario, solve
from protocol.messages.delivery import DeliveryPhase
from tests.commands import assert_refused, hetopt_here
from tests.coordinator.backends.processes.audit import records
from tests.coordinator.backends.testbed.support import Deployment, eventually, json_lines, json_of
from tests.coordinator.control.sending.support import COSTS, EPSILON, divergence, network, of_kind
from tests.support import HETOPT_AGENT, ROOT


async def test_messages_handed_in_together_arrive_in_order_on_equal_parts(tmp_path):
    pairs = [("D", "S"), ("c", "S"), (None, "a"), ("b", None)]
    scenario = network(messages=4, control="neighbours")
    async with SimulatedNetwork(scenario, ideal=True, out=tmp_path) as running:
        results = await asyncio.gather(
            *(running.send(f"{n}", source=a, destination=b) for n, (a, b) in enumerate(pairs))
        )
    assert ["".join(one.route) for one in results] == ["DbaS", "caS", "Sa", "bD"]
    assert [one.received for one in results] == [b"0", b"1", b"2", b"3"]
    # Each has a quarter of ε, and keeps 12% of that in reserve.
    assert [one.spent for one in results] == pytest.approx([0.22, 0.44, 0.66, 0.88], rel=1e-3)
    data, page = results[3].to_dict(), RunReader(tmp_path).page_data()
    assert (data["from"], data["to"], data["central"]["route"]) == ("b", "D", ["b", "D"])
    assert (page["source"], page["destination"]) == ("b", "D")


async def test_a_pair_with_no_route_gets_no_advice_that_is_only_true_of_the_scenarios_ends():
    async with SimulatedNetwork(network({"S>D": 0.1}), ideal=True) as running:
        reply = await running.send("x", source="D", destination="S")
    assert (reply.verdict, "too weak to measure" in reply.reason) == ("no-route", False)


async def test_a_pair_needs_no_route_between_the_scenarios_ends():
    scenario = network({"a>S": 0.1, "a b": 0.1, "b D": 0.1})
    async with SimulatedNetwork(scenario, ideal=True) as running:
        assert (await running.send("x", source="D", destination="S")).route == tuple("DbaS")
        stuck = await running.send("x", destination="a")
        assert (stuck.verdict, "from 'S' to 'a'" in stuck.reason) == ("no-route", True)
        for ends, words in [(("a", "a"), "another node"), (("aa", "b"), "did you mean 'a'")]:
            with pytest.raises(BadInputError, match=words):
                await running.send("x", source=ends[0], destination=ends[1])


@pytest.mark.parametrize("heard", [{}, {"loss_db": 0, "gain": 0}], ids=["unknown", "zero"])
def test_a_destination_whose_exposure_allows_any_power_never_transmits(heard):
    scenario = network({"S D": 0.1})
    channels = [one for one in scenario.channels if (one.transmitter, one.receiver) != ("D", "W")]
    nodes, adversaries = scenario.nodes, scenario.adversaries
    if heard:
        nodes = [nodes[0], nodes[1].replace(position=[0, 0])]
        adversaries = [adversaries[0].replace(position=[1, 0])]
        channels.append({"from": "D", "to": "W", "mode": "radio", "gain": 0})
    scenario = scenario.replace(channels=channels, nodes=nodes, adversaries=adversaries)
    assert resolve(scenario).exposure("D") == (float("inf"),)


@pytest.mark.parametrize("victim", ["S", "c"], ids=["leader", "origin"])
async def test_a_message_goes_on_through_a_restart_after_its_first_hop(victim):
    heard = asyncio.Event()

    def note(record):
        if record["event"] == "heard":
            heard.set()

    scenario = network(COSTS | {"c x": 0.1, "x y": 0.1, "y z": 0.1})
    async with SimulatedNetwork(scenario, ideal=True, on_record=note) as running:
        sending = asyncio.create_task(running.send("x", source="c", destination="z", part=0.3))
        await heard.wait()
        await running.restart(victim)
        result = await sending
    assert (result.verdict, result.received, result.route) == ("delivered", b"x", tuple("cxyz"))


def test_the_command_takes_both_ends_and_says_what_a_message_leaves(tmp_path):
    save_scenario(network(), path := tmp_path / "network.json")
    command = "send", path, "--text", "x", "--virtual", "--ideal"
    done = hetopt_here(*command, "--from", "c", "--to", "S", "--json")
    assert [json_of(done)[key] for key in ("from", "to", "route")] == ["c", "S", list("caS")]
    assert "will leave 12% of ε for later messages, so the next would take 8.3 times" in done.stderr
    assert_refused(hetopt_here(*command, "--from", "D"), "from 'D'", "--to")


@pytest.mark.extended
async def test_ten_messages_from_ten_of_35_processes_arrive_once_each_within_epsilon(tmp_path):
    scenario = generate_scenario().replace(objective="airtime", messages=10)
    origins = Random(0).sample(scenario.node_ids, 10)
    pairs = list(zip(origins, origins[1:] + origins[:1], strict=True))
    async with EmulatedNetwork(scenario, ideal=True, out=tmp_path) as running:
        await running.settle()
        folder = running._backend.state_dir

        async def send_via(origin, to):  # to the agents, so that it is their queue that orders them
            coming = submit(folder(origin), origin.encode(), SendOptions(to=to))
            return [receipt async for receipt in coming]

        receipts = await asyncio.gather(*(send_via(*pair) for pair in pairs))
        result = await running.settle()
        for (origin, to), (*_, last) in zip(pairs, receipts, strict=True):
            assert (last.phase, last.reason) == (DeliveryPhase.DELIVERED, "")
            assert Inbox(folder(to)).stored() == {last.number}
            assert Inbox(folder(to)).read(last.number) == origin.encode()
            assert (last.trail[0], last.trail[-1]) == (origin, to)
    assert max(one.place for each in receipts for one in each) >= 8
    # The verdict would be "violation" if the radios' records passed ε, or two bursts overlapped.
    assert (result.verdict, result.route) == ("optimal", solve(scenario).route)
    parts = [last.spent for *_, last in receipts]
    assert max(parts) <= 0.1 and result.spent == pytest.approx(sum(parts))
    assert len(of_kind(records(tmp_path), "burst")) >= sum(len(r[-1].trail) - 1 for r in receipts)


def agent(deployed, node, *flags, given=None):
    command = HETOPT_AGENT, deployed.path(node), *flags
    return subprocess.run(command, input=given, capture_output=True, text=True, timeout=120)


@pytest.mark.extended
@pytest.mark.parametrize("transport", ["zeromq", "mqtt"])
def test_a_question_and_its_answer_cross_with_the_coordinator_gone(tmp_path, transport):
    costs = {"S a": 0.02, "a b": 0.02, "b D": 0.02, "a c": 0.02}
    scenario = network(costs, sounding_share=0.25, messages=4, lease=1)
    program = ROOT / "examples" / "answer.py"
    assert len(program.read_text().splitlines()) <= 20
    with Deployment(tmp_path, scenario, "--transport", transport) as deployed:
        if transport == "mqtt":
            deployed.start_broker()
        deployed.start()
        deployed.attach()
        path = {"PATH": f"{os.path.dirname(HETOPT_AGENT)}:{os.environ['PATH']}"}
        command = sys.executable, program, deployed.path("b")
        answering = deployed.spawn(None, *command, env=os.environ | path, start_new_session=True)
        deployed.callback(os.killpg, answering.pid, 9)

        sent = json_of(agent(deployed, "c", "--send", "-", "--to", "b", "--json", given="where?"))
        assert (sent["verdict"], sent["route"], sent["to"]) == ("delivered", list("cab"), "b")
        assert sent["part"] == pytest.approx(0.22, abs=0.03)
        answer = json_of(agent(deployed, "c", "--receive", "--timeout", "60", "--json"))
        assert (answer["from"], bytes.fromhex(answer["received"])) == ("b", b"re: where?")
        assert agent(deployed, "c", "--receive").returncode == 1

        eventually(lambda: not deployed.health("S")["queued"])
        traces = (deployed.path(node, "state/trace.jsonl") for node in deployed.nodes)
        left = EPSILON - divergence(one for trace in traces for one in json_lines(trace))
        known = [deployed.health(node)["epsilon_left"] for node in "SDc"]
        assert known == [pytest.approx(left), pytest.approx(left), None]
        assert "% of ε is left" in agent(deployed, "S", "--health").stdout

        refused = agent(deployed, "c", "--send", "-", "--to", "bb", "--json", given="x")
        assert json_of(refused, 2)["verdict"] == "refused" and "mean 'b'" in refused.stderr
        deployed.kill("c")
        absent = json_of(agent(deployed, "c", "--send", "-", "--json", given="x"), 1)
        assert (absent["verdict"], absent["id"], absent["to"]) == ("lost", None, "D")
