"""`hetopt up`, `status` and `down`, on real processes."""

import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

from coordinator.deployment import supervisors
from coordinator.deployment.folder import CoordinatorFolder
from coordinator.deployment.pid_files import PidFile
from coordinator.deployment.placement import placed_services
from coordinator.scenario.files import load_scenario
from protocol.transport.address import Address, listen_on
from tests.commands import assert_refused, hetopt_here, json_here
from tests.coordinator.backends.testbed.support import (
    LINE,
    LINE_LOSS_DB,
    STEPPED,
    Deployment,
    contents,
    eventually,
    folder_radios,
    json_of,
    radio_watts,
)
from tests.networks import graph
from tests.support import HETOPT, HETOPT_AGENT, ROOT, extended, has_ended, require_program

PAIR = graph({"S D": 1})
MESSAGES = load_scenario(ROOT / "tests/released/data/2a26837/message.toml")
#: Reserved for documentation, so that it is no machine's. Nothing is ever sent to it.
FAR_AWAY = "192.0.2.7"


@pytest.fixture
def deploy(tmp_path, monkeypatch):
    """Deploys for systemd on a machine that has none, and stops whatever `up` leaves running."""
    monkeypatch.setattr(supervisors, "_SYSTEMD_RUNNING", tmp_path / "systemd is running")
    made = []

    def make(scenario, *flags, **options):
        if "mqtt" in flags:
            require_program("mosquitto")
        made.append(Deployment(tmp_path, scenario, *flags, **options))
        return made[-1]

    yield make
    for deployment in made:
        for pid_file in PidFile.all_in(deployment.out):
            pid_file.signal(signal.SIGKILL)
        deployment.close()


def pids(deployment):
    return {one.name: one.pid for one in PidFile.all_in(deployment.out)}


def states(status):
    assert all(agent["up"] == (agent["state"] == "up") for agent in status["agents"])
    return {agent["id"]: agent["state"] for agent in status["agents"]}


def kill(deployment, name):
    pid_file = PidFile(deployment.out, name)
    pid_file.signal(signal.SIGKILL)
    eventually(lambda: not pid_file.running)


@pytest.mark.parametrize("transport", ["zeromq", extended("mqtt")])
def test_up_twice_starts_nothing_twice_and_down_leaves_nothing(deploy, monkeypatch, transport):
    deployment = deploy(PAIR, "--transport", transport)
    monkeypatch.setenv("HETOPT_STATE_DIR", str(deployment.folder / "one node's"))
    first = json_here("up", deployment.out)
    started = pids(deployment)
    assert (first["verdict"], first["started"], first["running"]) == ("optimal", ["S", "D"], [])
    assert set(started) == {"s", "d", *["broker"] * (transport == "mqtt")}

    second = json_here("up", deployment.out)
    assert (second["verdict"], second["started"], second["running"]) == ("optimal", [], ["S", "D"])
    assert pids(deployment) == started
    status = json_here("status", deployment.out)
    assert (states(status), status["spent"]) == ({"S": "up", "D": "up"}, None)
    assert status["agents"][0]["power"] == pytest.approx(deployment.on_air()["S"])

    processes = list(map(psutil.Process, started.values()))
    down = json_here("down", deployment.out)
    assert down == {"stopped": ["D", "S"], "silent": True, "may_transmit": [], "command": None}
    assert not deployment.on_air()
    eventually(lambda: all(map(has_ended, processes)))
    after = json_here("status", deployment.out, "--wait", 0.1, status=1)
    assert states(after) == {"S": "stopped", "D": "stopped"}
    assert json_here("down", deployment.out)["stopped"] == []


@pytest.mark.extended
@pytest.mark.parametrize("transport", ["zeromq", "mqtt"])
def test_two_at_once_start_each_service_once_and_it_outlives_them(deploy, transport):
    deployment = deploy(PAIR, "--transport", transport)
    command = HETOPT, "up", deployment.out, "--processes", "--json"
    both = [deployment.spawn("up", *command, stdout=subprocess.PIPE) for _ in range(2)]
    results = [json.loads(one.communicate()[0]) for one in both]
    assert [one.returncode for one in both] == [0, 0]
    assert sorted(result["started"] for result in results) == [[], ["S", "D"]]
    assert (deployment.out / "processes/s.log").read_text().count("started at") == 1
    assert states(json_here("status", deployment.out)) == {"S": "up", "D": "up"}


@pytest.mark.extended
def test_status_neither_briefs_nor_opens_nor_restores_and_counts_what_it_did_not_see(deploy):
    deployment = deploy(MESSAGES)
    out, source = deployment.out, MESSAGES.source

    def files():
        """A running agent writes in its own state folder whenever it likes."""
        listed = [path for path in out.rglob("*") if "state" not in path.relative_to(out).parts]
        return contents(out / "coordinator"), sorted(listed)

    def status(**expected):
        before = files()
        found = json_here("status", out, **expected)
        assert files() == before
        return found

    deployment.start()
    unbriefed = status()
    assert unbriefed["spent"] == 0
    assert [deployment.health(node)["model"] for node in deployment.nodes] == [None] * 3

    opened = json_here("up", out)
    assert (opened["started"], status()["spent"]) == ([], opened["spent"])
    (out / "message").write_text("unseen")
    send = HETOPT_AGENT, deployment.path(source), "--send", out / "message", "--part", "0.5"
    subprocess.run(send, check=True)
    after = status()
    assert opened["spent"] < after["spent"] < 1 and not after["spent_is_bound"]
    assert after["spent"] == pytest.approx(deployment.attach()["spent"])

    deployment.kill(source)
    assert (status(status=1)["spent"], status(status=1)["spent_is_bound"]) == (1, True)
    deployment.path(source, "state/memory.json").unlink()
    deployment.start(source)
    assert [status()[key] for key in ("spent", "spent_is_bound")] == [1, True]
    assert "spent: up to 100% of ε" in hetopt_here("status", out).stdout


@pytest.mark.extended
def test_up_send_receive_down_carries_a_question_and_its_answer(deploy):
    deployment = deploy(MESSAGES.replace(messages=2))
    json_here("up", deployment.out)
    for sender, receiver, text in ("S", "D", b"ready?"), ("D", "S", b"yes"):
        send = HETOPT_AGENT, deployment.path(sender), "--send", "-", "--to", receiver
        subprocess.run(send, input=text, check=True)
        assert (
            subprocess.check_output([HETOPT_AGENT, deployment.path(receiver), "--receive"]) == text
        )
    spent = json_here("status", deployment.out)["spent"]
    assert 0 < spent < 1 and spent == pytest.approx(deployment.attach()["spent"])
    assert json_here("down", deployment.out)["silent"]


@pytest.mark.extended
def test_status_and_up_leave_a_watch_undisturbed(deploy):
    deployment = deploy(PAIR)
    json_here("up", deployment.out)
    command = HETOPT, "attach", deployment.out, "--watch", "--json"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    watch = deployment.spawn("watch", *command, **pipes)
    assert any("Watching" in line for line in watch.stderr)
    status = json_here("status", deployment.out)
    assert states(status) == {"S": "up", "D": "up"} and "another command" in status["problem"]
    kill(deployment, "d")
    assert json_here("up", deployment.out)["started"] == ["D"]
    eventually(deployment.on_air)
    watch.send_signal(signal.SIGINT)
    result = json.loads(watch.communicate()[0])
    assert result["verdict"] == "optimal"
    assert not any("duplicate-id" in agent["drops"] for agent in result["agents"])


@pytest.mark.extended
@pytest.mark.parametrize("transport", ["zeromq", "mqtt"])
@pytest.mark.parametrize("state_dir", ["state", "a supervisor's"])
def test_an_agent_that_up_did_not_start_is_left_alone_and_named(deploy, transport, state_dir):
    deployment = deploy(PAIR, "--transport", transport)
    broker = deployment.start_broker() if transport == "mqtt" else None
    state = deployment.path("D", state_dir)
    by_hand = deployment.spawn("D", HETOPT_AGENT, deployment.path("D"), "--state-dir", state)
    eventually(
        lambda: states(json_here("status", deployment.out, "--wait", 0.5, status=1))["D"] == "up"
    )
    up = json_here("up", deployment.out)
    assert (up["verdict"], up["started"], up["running"]) == ("optimal", ["S"], ["D"])
    down = json_here("down", deployment.out)
    assert (down["stopped"], down["silent"], down["may_transmit"]) == (["S"], False, ["D"])
    assert by_hand.poll() is None and (broker is None or broker.poll() is None)


@pytest.mark.parametrize("damage", ["none", "after a reboot", "garbled"])
def test_a_pid_that_has_passed_to_another_program_is_not_signalled(deploy, damage):
    deployment = deploy(PAIR)
    pid_file, path = PidFile(deployment.out, "s"), deployment.out / "processes/s.pid"
    pid_file.start(["true"], deployment.out, os.environ).wait()
    stranger = deployment.spawn("stranger", "sleep", 600)
    record = json.loads(path.read_text()) | {"pid": stranger.pid}
    if damage == "after a reboot":
        record["pid_space"] = "an earlier boot"
    path.write_text("\0" if damage == "garbled" else json.dumps(record))
    assert json_here("down", deployment.out)["stopped"] == []
    assert stranger.poll() is None and not path.exists()


def test_a_process_of_another_machine_that_shares_the_folder_is_not_signalled(deploy):
    deployment = deploy(PAIR)
    path = deployment.out / "processes/s.pid"
    process = PidFile(deployment.out, "s").start(["sleep", "600"], deployment.out, os.environ)
    deployment.callback(process.wait)
    deployment.callback(process.kill)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"host": "b", "pid_space": "b"}))
    assert json_here("down", deployment.out)["may_transmit"] == ["S"]
    assert process.poll() is None and path.exists()


def test_a_process_that_ignores_sigterm_is_killed(deploy):
    deployment = deploy(PAIR)
    pid_file = PidFile(deployment.out, "s")
    command = "sh", "-c", "trap '' TERM; echo deaf; exec sleep 600"
    process = pid_file.start(command, deployment.out, os.environ)
    eventually(pid_file.last_words)
    (deployment.out / "coordinator/scenario.json").write_text("damaged, which must not stop it")
    done = hetopt_here("down", deployment.out, "--timeout", 0.1)
    assert (done.returncode, process.wait()) == (0, -signal.SIGKILL)
    assert "'S' did not stop" in done.stderr and "the radios are silent" in done.stdout


@pytest.mark.extended
def test_real_radios_are_silenced_after_a_freeze_or_a_crash_or_are_named(deploy, tmp_path):
    air, python = tmp_path / "air", tmp_path / "python"
    air.mkdir()
    python.write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    python.chmod(0o700)
    hosts = folder_radios(air, LINE_LOSS_DB, python)
    deployment = deploy(graph(LINE).replace(modes=STEPPED, lease=3), hosts=hosts)
    hetopt_here("up", deployment.out)
    assert deployment.attach("--sound")["route"] == ["S", "R", "D"]

    PidFile(deployment.out, "s").signal(signal.SIGSTOP)
    kill(deployment, "r")
    status = json_here("status", deployment.out, "--wait", 1, status=1)
    assert states(status) == {"S": "frozen", "R": "stopped", "D": "up"}
    assert [agent["power"] for agent in status["agents"][:2]] == [None, None]

    python.chmod(0o600)  # no radio's program can start, so none can be told to be silent
    down = json_here("down", deployment.out, status=1)
    assert (down["stopped"], sorted(down["may_transmit"])) == (["D", "S"], ["D", "R", "S"])
    python.chmod(0o700)
    left_on = json.loads((air / "R.json").read_text()) | {"watts": 0.1}
    (air / "R.json").write_text(json.dumps(left_on))
    assert json_here("down", deployment.out)["silent"]
    assert [radio_watts(air, node) for node in "SRD"] == [0, 0, 0]


@pytest.mark.extended
def test_an_agent_that_cannot_start_is_explained_and_a_later_up_starts_only_it(deploy):
    deployment = deploy(graph({"S D": 1, "S R": 9}))
    key = deployment.path("R", "key.json")
    key.chmod(0o644)
    done = hetopt_here("up", deployment.out, "--timeout", 5, "--json")
    assert (json_of(done, 1)["failed"], json_of(done, 1)["verdict"]) == (["R"], "optimal")
    assert "r stopped as it started" in done.stderr and "key.json" in done.stderr
    key.chmod(0o600)
    assert json_here("up", deployment.out)["started"] == ["R"]
    deployment.deploy(PAIR)
    assert json_here("down", deployment.out)["stopped"] == ["D", "R", "S"]


@pytest.mark.parametrize(
    ("target", "start", "stop"),
    [
        extended("compose", "docker compose -f", "compose.yaml stop"),
        extended("systemd", "systemctl enable --now", "systemctl disable --now hetopt-s hetopt-d"),
        ("kubernetes", "kubectl apply -f", "kubectl delete -f"),
    ],
)
def test_a_supervisor_that_was_asked_for_has_its_commands_printed(
    deploy, monkeypatch, target, start, stop
):
    supervisors._SYSTEMD_RUNNING.mkdir()
    monkeypatch.setattr(supervisors.shutil, "which", lambda name, path=None: f"/bin/{name}")
    deployment = deploy(PAIR, "--target", target)
    up = json_here("up", deployment.out, status=1)
    assert start in up["command"] and (up["started"], pids(deployment)) == ([], {})
    down = json_here("down", deployment.out)
    assert stop in down["command"] and not down["silent"]


def test_the_default_target_asks_for_no_supervisor_and_deploy_leads_to_up(deploy, monkeypatch):
    monkeypatch.setattr(supervisors.shutil, "which", lambda name, path=None: f"/bin/{name}")
    deployment = deploy(PAIR)
    again = "deploy", deployment.folder / "scenario.json", "--out", deployment.out

    def advice(*flags):
        return hetopt_here(*again, *flags).stderr.splitlines()[-1]

    assert advice("--reset") == f"Or simply start: hetopt up {deployment.out}"
    assert advice("--target", "compose") == advice() == f"Then: hetopt up {deployment.out}"


@pytest.mark.parametrize(
    ("broker", "nodes", "only", "expected"),
    [
        (None, {"S": {"address": "127.0.0.1"}, "D": {"address": FAR_AWAY}}, [], ["s"]),
        (None, {"S": {"address": "127.0.0.1"}, "D": {"address": FAR_AWAY}}, ["D"], ["d"]),
        (FAR_AWAY, {"S": {"address": FAR_AWAY}, "D": {"address": "localhost"}}, [], ["d"]),
        (FAR_AWAY, {}, [], []),
        ("127.0.0.1", {}, [], ["broker", "s", "d"]),
    ],
    ids=["by address", "by --node", "by address over MQTT", "unknown", "all on loopback"],
)
def test_which_services_belong_on_this_machine(deploy, tmp_path, broker, nodes, only, expected):
    hosts = folder_radios(tmp_path, {"S": {}, "D": {}})
    for node, keys in nodes.items():
        hosts["nodes"][node] |= keys
    if broker:
        hosts["broker"] = {"url": f"mqtt://{broker}:1883", "serve": True}
    deployment = deploy(PAIR.replace(modes=STEPPED, lease=3), hosts=hosts)
    services = placed_services(CoordinatorFolder(deployment.out), only)
    assert [service.name for service in services if service.here] == expected


def test_a_port_that_a_stranger_holds_is_never_read_as_a_stopped_agent(deploy):
    deployment = deploy(PAIR)
    with listen_on(Address.parse(deployment.nodes["S"]["address"])):
        status = json_here("status", deployment.out, "--wait", 0.1, status=1)
    assert states(status) == {"S": "unknown", "D": "stopped"}


@pytest.mark.parametrize("command", ["up", "status", "down"])
def test_a_folder_that_is_no_deployment_is_refused_and_left_empty(tmp_path, command):
    assert_refused(hetopt_here(command, tmp_path), "not a folder that `hetopt deploy` wrote")
    assert not any(tmp_path.iterdir())


def test_an_unknown_node_is_refused(deploy):
    assert_refused(hetopt_here("up", deploy(PAIR).out, "--node", "X"), "has no node 'X'")
