"""`hetopt-agent` as a supervisor sees it."""

import json
import logging
import os
import shutil
import signal
import socket
import subprocess

import pytest

from agents.config import Override, load_config
from agents.daemon import health
from agents.daemon.logs import LineFormatter
from protocol.errors import BadInputError, HetoptError
from protocol.transport.address import Address
from tests.coordinator.backends.testbed.support import (
    LINE,
    LINE_LOSS_DB,
    Deployment,
    eventually,
    folder_radios,
    json_of,
    radio_watts,
)
from tests.networks import graph
from tests.support import HETOPT_AGENT, ROOT, require_program


def agent(*arguments, **variables):
    command = [HETOPT_AGENT, *map(str, arguments)]
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    return subprocess.run(command, capture_output=True, text=True, timeout=60, env=environment)


def assert_one_line(done, status, *phrases):
    assert (done.returncode, done.stderr.count("\n")) == (status, 1), done.stderr
    for phrase in phrases:
        assert phrase in done.stderr


@pytest.fixture
def line(tmp_path):
    with Deployment(tmp_path, graph(LINE)) as deployment:
        yield deployment


@pytest.fixture
def left_on(tmp_path):
    """A deployment with real radios, of which the source's has been left on the air."""
    air = tmp_path / "air"
    air.mkdir()
    (air / "S.json").write_text('{"watts": 1, "pilots": false}')
    with Deployment(tmp_path, graph(LINE), hosts=folder_radios(air, LINE_LOSS_DB)) as deployment:
        yield deployment, air


def test_starting_and_stopping_with_health_checks_and_json_logs(line, monkeypatch):
    line.start("S")
    state = json_of(agent("--health", "--json", HETOPT_CONFIG=line.path("S")))
    assert (state["healthy"], state["pid"]) == (True, line.agents["S"].pid)
    assert state["warnings"] == ["silent: it has no adversary description yet; run hetopt attach"]

    elsewhere = "--listen", line.nodes["R"]["address"]
    assert_one_line(agent(line.path("S"), *elsewhere), 2, "another agent is using this state_dir")

    line.agents["S"].send_signal(signal.SIGSTOP)
    monkeypatch.setattr(health, "PATIENCE", 0.1)
    with pytest.raises(HetoptError, match="has not answered"):
        health.ask(line.path("S", "state"))
    line.agents["S"].send_signal(signal.SIGCONT)

    line.agents["S"].terminate()
    assert line.agents["S"].wait(30) == 0
    events = [(one["node"], one["event"]) for one in line.log("S") if "event" in one]
    assert events == [("S", "started"), ("S", "stopped")]
    assert not json_of(agent(line.path("S"), "--health", "--json"), status=1)["healthy"]


def test_flags_stand_over_the_environment_and_both_over_the_file(line):
    assert "from-env" in agent(line.path("S"), HETOPT_KEYS="from-env").stderr
    assert "from-flag" in agent(line.path("S"), "--keys=from-flag", HETOPT_KEYS="from-env").stderr
    moved = load_config(line.path("S"), [Override("broker.url", "mqtt://localhost", "--broker")])
    assert (moved.listen, moved.broker.url) == (None, "mqtt://localhost")
    with pytest.raises(BadInputError, match="with HETOPT_LISTEN: listen: 'x' is not an address"):
        load_config(line.path("S"), [Override("listen", "x", "HETOPT_LISTEN")])


@pytest.mark.parametrize("as_json", [False, True])
def test_a_message_cannot_forge_a_log_line(as_json):
    record = logging.makeLogRecord({"msg": "one\ntwo\x1b[2J", "levelname": "INFO"})
    assert LineFormatter(as_json=as_json).format(record).isprintable()


@pytest.mark.extended
def test_a_taken_port_is_one_line_and_the_radio_is_silenced(left_on):
    deployment, air = left_on
    address = deployment.nodes["S"]["address"]
    with socket.create_server(Address.parse(address)):
        assert_one_line(agent(deployment.path("S")), 2, address, "in use")
    assert radio_watts(air, "S") == 0


@pytest.mark.extended
def test_a_wrong_key_is_one_line(line, tmp_path):
    (tmp_path / "other").mkdir()
    other, key = Deployment(tmp_path / "other", graph(LINE)), line.path("S", "key.json")
    shutil.copy(line.path("R", "key.json"), key)
    assert_one_line(agent(line.path("S")), 2, str(key), "the key of 'R', not of 'S'")
    shutil.copy(other.path("S", "key.json"), key)
    assert_one_line(agent(line.path("S")), 2, str(key), "another deployment")


@pytest.mark.extended
def test_a_missing_interface_is_one_line(tmp_path):
    require_program("ip")
    cards = {
        node: {"kind": "iw", "interface": "hetopt-absent", "address": f"02:00:00:00:00:0{number}"}
        for number, node in enumerate("SRD")
    }
    hosts = {"nodes": {node: {"radios": {"radio": card}} for node, card in cards.items()}}
    done = agent(Deployment(tmp_path, graph(LINE), hosts=hosts).path("S"), "--log-level", "warning")
    assert_one_line(done, 1, "there is no interface 'hetopt-absent'")


def test_silence_works_whatever_else_is_wrong_with_the_file(left_on):
    deployment, air = left_on
    config = deployment.path("S")
    config.write_text("mistake = 1\n" + config.read_text())
    deployment.path("S", "key.json").unlink()
    assert_one_line(agent(config, "--silence"), 0, "the radios are silent")
    assert radio_watts(air, "S") == 0
    config.write_text(config.read_text().replace("[radios.", "[raidos."))
    assert_one_line(agent(config, "--silence"), 2, "give either radios")


@pytest.mark.extended
def test_the_containers_first_process_outlives_a_killed_agent(left_on):
    deployment, air = left_on
    path = f"{os.path.dirname(HETOPT_AGENT)}:{os.environ['PATH']}"
    command = "sh", ROOT / "deploy" / "entrypoint.sh", deployment.path("S"), "--log-format=json"
    first = deployment.spawn("S", *command, env={"PATH": path}, stderr=subprocess.PIPE, text=True)
    os.kill(eventually(lambda: deployment.health("S"))["pid"], signal.SIGKILL)
    last = first.communicate(timeout=60)[1].splitlines()[-1]
    assert (first.returncode, json.loads(last)["event"]) == (128 + signal.SIGKILL, "silenced")
    assert radio_watts(air, "S") == 0
