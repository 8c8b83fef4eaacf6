"""Deployments that the releases wrote run unchanged, and can be deployed to again."""

import contextlib
import json
import re
import subprocess
import tomllib

import pytest

from agents.config import load_config
from coordinator.deployment.account_file import AccountFile
from coordinator.deployment.addresses import free_addresses
from protocol.messages.account import Tally
from tests.commands import hetopt_here, json_here
from tests.coordinator.backends.testbed.support import Deployment, eventually, json_lines, json_of
from tests.support import HETOPT_AGENT


class StoredDeployment(Deployment):
    """Only its ports are changed, to ones that are free on this machine."""

    def __init__(self, out):
        contextlib.ExitStack.__init__(self)
        self.out, self.agents = out, {}
        manifest = out / "coordinator" / "deployment.json"
        names = json.loads(manifest.read_text())["names"]
        self.nodes = {node: {"name": name} for node, name in names.items()}
        free = free_addresses(f"{hash(out) % 2**32:x}")
        taken = re.findall(r"127\.0\.0\.1:(\d+)", manifest.read_text())
        ports = {port: str(next(free).port) for port in taken}
        air_files = out.rglob("air.json")
        for path in manifest, *out.rglob("agent.toml"), *out.rglob("mosquitto.conf"), *air_files:
            text = re.sub(rf"\b({'|'.join(ports)})\b", lambda old: ports[old[0]], path.read_text())
            path.write_text(text)


@pytest.mark.extended
@pytest.mark.parametrize("transport", ["zeromq", "mqtt"])
def test_agents_route_on_their_stored_model_and_the_coordinator_can_attach(released, transport):
    plan = json.loads((released / "scenario.plan.json").read_text())
    powers = {hop["from"]: pytest.approx(hop["power"], rel=1e-6) for hop in plan["hops"]}
    with StoredDeployment(released / transport) as deployment:
        if transport == "mqtt":
            deployment.start_broker()
        deployment.start()
        eventually(lambda: deployment.on_air() == powers)
        result = deployment.attach()
    assert (result["verdict"], result["route"], result["missing"]) == ("optimal", plan["route"], [])
    last = json.loads((released / "attached" / "result.json").read_text())["agents"][0]["model"]
    assert all(agent["model"] > last for agent in result["agents"])


def test_agents_keep_their_account_gains_and_inbox_and_send_a_further_message(released):
    first = json.loads((released / "2a26837" / "sent" / "result.json").read_text())
    with StoredDeployment(released / "2a26837" / "deployment") as deployment:
        # With the coordinator's copy of the tally gone, only the agents' own files hold it.
        (deployment.out / "coordinator" / "account.json").unlink()
        deployment.start()
        attached = deployment.attach()
        second = json_of(hetopt_here("send", deployment.out, "--text", "second", "--json"))
    assert (attached["verdict"], attached["spent_is_bound"]) == ("optimal", False)
    assert attached["spent"] == pytest.approx(first["spent"], rel=1e-9)
    # The cost follows from the measured gains, which another sounding would have changed.
    assert attached["cost"] == pytest.approx(first["cost"], rel=1e-9, abs=0)
    assert (second["verdict"], second["route"]) == ("delivered", first["route"])

    traces = deployment.out.glob("nodes/*/state/trace.jsonl")
    events = [record["event"] for trace in traces for record in json_lines(trace)]
    assert "burst" in events and "sounding" not in events
    added = sum(burst["divergence"] for burst in second["bursts"])
    assert second["divergence"] == pytest.approx(first["divergence"] + added, rel=1e-6)
    inbox = {path.name: path.read_text() for path in deployment.path("D", "state/inbox").iterdir()}
    assert inbox == {first["stored_as"]: "first", second["stored_as"]: "second"}


@pytest.mark.extended
@pytest.mark.parametrize("folder", ["zeromq", "mqtt", "2a26837/deployment"])
def test_up_status_and_down_take_the_folder_as_it_is(released, folder):
    deployment = StoredDeployment(released / folder)
    try:
        up = json_here("up", deployment.out)
        status = json_here("status", deployment.out)
    finally:
        down = json_here("down", deployment.out)
    assert (up["verdict"], status["spent"]) == ("optimal", up.get("spent"))
    assert sorted(up["started"]) == sorted(down["stopped"]) == sorted(deployment.nodes)
    assert down["silent"] and not deployment.on_air()


def test_the_coordinator_reads_its_stored_tally(released):
    path = released / "2a26837" / "deployment" / "coordinator" / "account.json"
    then = json.loads(path.read_text())
    assert AccountFile(path).highest == Tally(then["refill"], then["drawn"])


def identities(out):
    """Whatever a node that is not given new files relies on."""
    configs = {path.parent.name: load_config(path) for path in out.rglob("agent.toml")}
    return {
        name: (one.id, one.load_keys(), one.listen, one.peers, one.broker and one.broker.broker())
        for name, one in configs.items()
    }


@pytest.mark.parametrize("folder", ["zeromq", "mqtt", "radios", "2a26837/deployment"])
def test_deploying_again_keeps_every_key_name_port_login_and_model(released, folder):
    out = released / folder
    arguments = {
        "radios": (released / "limits.toml", "--hosts", released / "hosts.toml"),
        "2a26837/deployment": (released / "2a26837" / "message.toml",),
    }.get(folder, (released / "scenario.toml", "--ideal", "--transport", folder))
    state = *out.glob("nodes/*/state/**/*"), *out.glob("coordinator/account.json")
    kept = {path: path.read_bytes() for path in state if path.is_file()}
    before = identities(out)
    summary = json_of(hetopt_here("deploy", *arguments, "--out", out, "--json"))
    assert (len(summary["nodes"]), summary["removed"]) == (len(before), [])
    assert identities(out) == before
    assert {path: path.read_bytes() for path in kept} == kept


def test_real_radios_keep_their_settings(released):
    paths = list(released.glob("radios/nodes/*/agent.toml"))
    assert len(paths) == 4
    for path in paths:
        config = load_config(path)
        assert config.broker.broker().password == "throwaway/password"
        for mode, settings in tomllib.loads(path.read_text())["radios"].items():
            assert config.radios[mode].model_dump(mode="json").items() >= settings.items()


@pytest.mark.extended
def test_its_inbox_is_collected_and_its_destination_replies_with_no_coordinator(released):
    def agent(node, *flags, given=None):
        command = HETOPT_AGENT, deployment.path(node), *flags, "--json"
        done = subprocess.run(command, input=given, capture_output=True, text=True, timeout=120)
        return json_of(done)

    with StoredDeployment(released / "2a26837" / "deployment") as deployment:
        old = agent("D", "--receive")
        assert (old["from"], bytes.fromhex(old["received"])) == (None, b"first")
        deployment.start()
        sent = agent("D", "--send", "-", "--to", "S", given="back")
        got = agent("S", "--receive")
    assert (got["id"], got["from"], bytes.fromhex(got["received"])) == (sent["id"], "D", b"back")
