"""Deployments that release 0.1.0 wrote run unchanged, and can be deployed to again."""

import contextlib
import json
import re
import tomllib

import pytest

from agents.config import load_config
from coordinator.deployment.addresses import free_addresses
from tests.commands import hetopt_here
from tests.coordinator.backends.testbed.support import Deployment, eventually, json_of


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
        for path in manifest, *out.rglob("agent.toml"), *out.rglob("mosquitto.conf"):
            text = re.sub(rf"\b({'|'.join(ports)})\b", lambda old: ports[old[0]], path.read_text())
            path.write_text(text)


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


def identities(out):
    """Whatever a node that is not given new files relies on."""
    configs = {path.parent.name: load_config(path) for path in out.rglob("agent.toml")}
    return {
        name: (one.id, one.load_keys(), one.listen, one.peers, one.broker and one.broker.broker())
        for name, one in configs.items()
    }


@pytest.mark.parametrize("folder", ["zeromq", "mqtt", "radios"])
def test_deploying_again_keeps_every_key_name_port_login_and_model(released, folder):
    out = released / folder
    arguments = {
        "radios": (released / "limits.toml", "--hosts", released / "hosts.toml"),
    }.get(folder, (released / "scenario.toml", "--ideal", "--transport", folder))
    kept = {path: path.read_bytes() for path in out.glob("nodes/*/state/*")}
    before = identities(out)
    summary = json_of(hetopt_here("deploy", *arguments, "--out", out, "--json"))
    assert (len(summary["nodes"]), summary["removed"]) == (4, [])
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
