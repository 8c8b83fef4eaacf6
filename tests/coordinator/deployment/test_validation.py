"""Each supervisor's own checker reads the generated files, and refuses a spoiled copy."""

import subprocess

import kubernetes_validate
import pytest
import yaml

from coordinator.deployment.broker import mosquitto_config
from coordinator.deployment.services import Service
from coordinator.deployment.systemd import unit
from protocol.transport.broker import Broker
from tests.coordinator.backends.testbed.support import Deployment
from tests.networks import graph
from tests.support import ROOT, require_program

ODD = "${HOME}%n/é"
SCENARIO = graph({f"S {ODD}": 1, f"{ODD} 7": 1, "7 D": 1})
HOSTS = {
    "nodes": {
        node: {
            "address": f"host{number}.example",
            "machine": f"host{number}",
            "devices": ["/dev/ttyUSB0"] * (number == 0),
            "radios": {
                "radio": {
                    "kind": "iw",
                    "interface": "wlan0",
                    "address": f"02:00:00:00:00:0{number}",
                }
            },
        }
        for number, node in enumerate(SCENARIO.node_ids)
    }
}


@pytest.fixture(params=["mqtt on one machine", "zeromq on hosts"])
def deployed(request, tmp_path):
    folder = tmp_path / '100% "odd"'
    folder.mkdir()
    flags, hosts = (("--transport", "mqtt"), None) if "mqtt" in request.param else ((), HOSTS)
    return lambda target: Deployment(folder, SCENARIO, "--target", target, *flags, hosts=hosts)


def complaints(program, *arguments):
    command = [require_program(program), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    return done.stderr or done.returncode


def verify(*units):
    return complaints("systemd-analyze", "verify", "--recursive-errors=no", *units)


@pytest.mark.extended
def test_compose(deployed):
    file = deployed("compose").out / "compose.yaml"
    assert not complaints("docker-compose", "-f", file, "config")
    file.write_text(file.read_text().replace("cap_drop", "cap_dorp"))
    assert "cap_dorp" in complaints("docker-compose", "-f", file, "config")


def test_systemd(deployed):
    units = sorted((deployed("systemd").out / "systemd").iterdir())
    assert len(units) >= 4  # one for each node, and perhaps a broker
    assert not verify(*units)
    units[0].write_text(units[0].read_text().replace("KillMode", "KilMode"))
    assert "KilMode" in verify(units[0])


@pytest.mark.extended
def test_kubernetes(deployed):
    file = deployed("kubernetes").out / "kubernetes.yaml"
    objects = list(yaml.safe_load_all(file.read_text()))
    assert len(objects) >= 8  # a Secret and a Deployment for each of the four nodes
    assert file.stat().st_mode & 0o077 == 0
    newest = kubernetes_validate.latest_version()
    for one in objects:
        kubernetes_validate.validate(one, newest, strict=True)
    objects[-1]["spec"]["template"]["spec"]["hostNetwork"] = "yes"
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(objects[-1], newest, strict=True)


def test_the_files_for_use_by_hand_are_valid_and_in_step_with_deploy():
    shipped = {
        "systemd/hetopt-agent@.service": unit(Service("%i", "", {}, "any", net_admin=True), None),
        "systemd/hetopt-broker.service": unit(Service("broker", "", {}), None),
        "mosquitto/mosquitto.conf": mosquitto_config(Broker.parse("mqtts://broker.example")),
    }
    for name, text in shipped.items():
        assert (ROOT / "deploy" / name).read_text().partition("\n")[2] == text
    assert not verify(*(ROOT / "deploy" / "systemd").iterdir())
