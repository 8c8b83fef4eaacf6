"""Deployed agents, each on a host of its own, through real loss and a real partition."""

import time

import pytest

from coordinator.planning.solver import optimal_plan
from coordinator.scenario.channels import resolve
from coordinator.scenario.generate import generate_scenario
from tests.coordinator.backends.testbed.support import Deployment, eventually, json_of
from tests.coordinator.control.sending.support import MESSAGE, network
from tests.namespaces import Lan
from tests.support import HETOPT, HETOPT_AGENT

pytestmark = pytest.mark.slow

SCENARIO = generate_scenario(10, seed=1)
CHANNELS = resolve(SCENARIO)


class OnLan(Deployment):
    def __init__(self, lan, folder, transport):
        self._lan = lan
        if transport == "mqtt":
            hosts = {"broker": {"url": f"mqtt://{lan.ipv4('broker')}", "serve": True}}
        else:  # half of the nodes are reached by IPv6
            addresses = {
                node: (lan.ipv4, lan.ipv6)[number % 2](node)
                for number, node in enumerate(SCENARIO.node_ids)
            }
            hosts = {"nodes": {node: {"address": at} for node, at in addresses.items()}}
            hosts["nodes"]["S"]["listen"] = "[::]:7400"  # as a host with a name does
        super().__init__(folder, SCENARIO, "--ideal", hosts=hosts)

    def spawn(self, node, *command, **options):
        return super().spawn(node, *self._lan.command(node, *command), **options)

    def assert_optimal(self, phase, without=()):
        """First by the radios' own traces, and then by `attach`."""
        plan = optimal_plan(CHANNELS.among(set(self.nodes) - set(without)))
        powers = {hop.transmitter: pytest.approx(hop.power, rel=1e-6) for hop in plan.hops}
        if phase != "start":
            eventually(lambda: self.on_air() == powers, 120)
        patience = "--wait", 1 if without else 60, "--timeout", 120
        command = HETOPT, "attach", self.out, "--json", *patience
        result = json_of(self._lan.run("coordinator", *command, timeout=300))
        assert (result["verdict"], result["route"]) == ("optimal", list(plan.route))
        assert result["missing"] == list(without)
        assert {hop["from"]: hop["power"] for hop in result["hops"]} == powers
        print(f"\n{phase}: {result['route']}, {self._lan.dropped()} packets dropped", end="")
        return plan.route


@pytest.mark.parametrize("transport", ["zeromq", "mqtt"])
def test_the_optimum_through_loss_and_a_partition(tmp_path, transport):
    with (
        Lan(["coordinator", "broker", *SCENARIO.node_ids]) as lan,
        OnLan(lan, tmp_path, transport) as deployment,
    ):
        deployment.start()
        if transport == "mqtt":
            deployment.start_broker()
        route = deployment.assert_optimal("start")
        assert len(route) > 2

        lan.lose(20)
        deployment.kill(route[1])  # so that the agents have to agree while packets are lost
        deployment.start(route[1])
        deployment.assert_optimal("under 20% loss")
        # Wait until enough packets are lost to show that the filter works.
        eventually(lambda: lan.dropped() > 500, 120)
        lan.heal()
        deployment.assert_optimal("after 20% loss")

        spare = next(node for node in SCENARIO.node_ids if node not in route)
        cut_off = [node for node in SCENARIO.node_ids if node in (route[1], spare)]
        lan.partition(cut_off)
        deployment.assert_optimal("in a partition", without=cut_off)
        assert lan.dropped() > 0
        lan.heal()
        deployment.assert_optimal("healed")
        assert deployment.peak_budget(CHANNELS) == pytest.approx(1, abs=1e-9)


def test_a_reserved_message_crosses_with_every_control_link_down(tmp_path):
    """The emulated air has a LAN of its own, as radios have a channel of their own."""
    scenario = network(sounding_share=0.25)
    with Lan(["coordinator", *scenario.node_ids]) as lan:
        air = lan.add_second_lan()
        nodes = {n: {"address": lan.ipv4(n), "air": f"{air[n]}:7500"} for n in scenario.node_ids}

        class OnTwoLans(Deployment):
            def spawn(self, node, *command, **options):
                return super().spawn(node, *lan.command(node, *command), **options)

        with OnTwoLans(tmp_path, scenario, hosts={"nodes": nodes}) as deployment:
            deployment.start()
            terms = "--bytes", 40, "--every", 2, "--for", 120, "--json"
            made = json_of(lan.run("coordinator", HETOPT, "reserve", deployment.out, *terms))
            assert made["route"] == list("SabD")
            lan.unplug()
            unanswered = lan.run("coordinator", HETOPT, "status", deployment.out)
            assert unanswered.stderr.count("does not answer on the control") == len(nodes)
            eventually(lambda: time.time() > made["first_window"] + 3 * made["every"])
            command = HETOPT_AGENT, deployment.path("S"), "--send", "-", "--offline", "--json"
            assert json_of(lan.run("S", *command, input=MESSAGE.decode()))["verdict"] == "sent"
            command = HETOPT_AGENT, deployment.path("D"), "--receive", "--timeout", 60, "--json"
            assert json_of(lan.run("D", *command))["received"] == MESSAGE.hex()
