"""Stand-alone agents with no coordinator."""

import socket
import subprocess

import pytest

from coordinator.deployment.addresses import free_addresses
from coordinator.scenario.channels import resolve
from tests.coordinator.backends.testbed.support import Deployment, eventually
from tests.networks import DIAMOND, graph
from tests.support import HETOPT, HETOPT_AGENT, require

SCENARIO = graph(DIAMOND, lease=0.5)


def assert_reaches(deployment, *hops):
    """Equal hops with unit exposure each spend P² = δ / 2."""
    watts = pytest.approx((SCENARIO.rules.budget / 2) ** 0.5, rel=1e-6)
    eventually(lambda: deployment.on_air() == {hop: {"radio": watts} for hop in hops})


def test_agents_agree_repair_and_restart_after_the_coordinator_is_killed(tmp_path):
    with Deployment(tmp_path, SCENARIO, "--ideal") as deployment:
        deployment.start()
        command = HETOPT, "attach", deployment.out, "--watch"
        coordinator = deployment.spawn(None, *command, stderr=subprocess.DEVNULL)
        eventually(lambda: all(deployment.health(node)["model"] for node in deployment.nodes))
        coordinator.kill()
        coordinator.wait()
        assert_reaches(deployment, "S", "a")

        deployment.kill("a")
        assert_reaches(deployment, "S", "b")
        deployment.start("a")
        assert_reaches(deployment, "S", "a")

        deployment.kill("a")
        deployment.path("a", "state/adversary-model.json").write_text("{")
        deployment.start("a")
        eventually(lambda: deployment.said("a", "the stored adversary description is damaged"))
        assert_reaches(deployment, "S", "b")

        deployment.agents["b"].terminate()
        assert deployment.agents["b"].wait(30) == 0
        assert "b" not in deployment.on_air()
        assert deployment.peak_budget(resolve(SCENARIO)) == pytest.approx(1, abs=1e-9)


@pytest.mark.extended
def test_any_start_order_with_host_names_and_ipv6(tmp_path):
    require(socket.has_dualstack_ipv6(), "IPv6")
    places = {"S": "localhost", "a": "[::1]", "b": "127.0.0.1", "D": "localhost"}
    ports = free_addresses(f"{hash(tmp_path) % 2**32:x}")
    hosts = {"nodes": {n: {"address": f"{at}:{next(ports).port}"} for n, at in places.items()}}
    with Deployment(tmp_path, SCENARIO, "--ideal", hosts=hosts) as deployment:
        command = HETOPT, "attach", deployment.out, "--wait", "60"
        coordinator = deployment.spawn(None, *command, stdout=subprocess.PIPE, text=True)
        eventually((deployment.out / "coordinator" / "model-version.json").exists)
        for node in "bSDa":
            deployment.start(node)
        assert "verdict: optimal" in coordinator.communicate(timeout=120)[0]
        assert_reaches(deployment, "S", "a")


@pytest.mark.extended
def test_two_devices_with_one_id_are_named_and_never_double_the_budget(tmp_path):
    with Deployment(tmp_path, SCENARIO, "--ideal") as deployment:
        deployment.start()
        deployment.attach()
        # A copy of the source's disk, in a second device.
        state = tmp_path / "twin"
        state.mkdir()
        model = deployment.path("S", "state/adversary-model.json")
        (state / model.name).write_text(model.read_text())
        own = "--listen", next(free_addresses("0")), "--state-dir", state
        trace = "--trace", state / "trace.jsonl"
        twin = deployment.spawn("S", HETOPT_AGENT, deployment.path("S"), *own, *trace)
        for node in "SD":
            eventually(lambda node=node: deployment.said(node, "two devices use the id 'S'"))
        eventually(lambda: not deployment.on_air())
        twin.terminate()
        assert_reaches(deployment, "S", "a")
        peak = deployment.peak_budget(resolve(SCENARIO), state / "trace.jsonl")
        assert peak == pytest.approx(1, abs=1e-9)
