"""`hetopt run` as a user meets it."""

import contextlib
import json
import os
import pty
import re
import resource
import signal
import socket
import subprocess

import psutil
import pytest

from coordinator.backends.processes.launcher import allow_descriptors
from hetopt import HetoptError, load_scenario, save_scenario
from tests.commands import hetopt_here, json_here
from tests.coordinator.backends.processes.audit import peak_spending, records
from tests.coordinator.backends.testbed.support import eventually
from tests.networks import DIAMOND, graph
from tests.support import HETOPT, extended, has_ended, hetopt


@pytest.fixture
def written(tmp_path):
    def write(costs=DIAMOND, **keys):
        save_scenario(graph(costs, lease=0.4, **keys), tmp_path / "network.toml")
        return tmp_path / "network.toml"

    return write


@pytest.mark.extended
def test_with_no_arguments_it_runs_the_papers_network():
    done = hetopt("run")
    assert done.returncode == 0
    assert "35 agents" in done.stderr
    for wanted in ("budget", "awgn", "fading", "dBm", "agents", "central", "verdict: optimal"):
        assert wanted in done.stdout


def test_events_become_phases_and_the_run_folder_tells_the_story(written, tmp_path):
    events = [
        {"at": 0.0, "action": "loss", "probability": 0.0},
        {"at": 0.0, "action": "kill", "node": "a"},
    ]
    scenario, folder = written(events=events), tmp_path / "run"
    result = json_here("run", scenario, "--ideal", "--out", folder)
    phases = [(phase["event"], phase["verdict"], phase["route"]) for phase in result["phases"]]
    assert phases == [
        ("start", "optimal", ["S", "a", "D"]),
        ("loss", "interrupted", ["S", "a", "D"]),
        ("kill", "optimal", ["S", "b", "D"]),
    ]
    assert 0 < result["phases"][2]["agreed_s"] <= result["phases"][2]["powered_s"]
    assert (result["missing"], result["central"]["route"]) == (["a"], ["S", "b", "D"])
    assert json.loads((folder / "result.json").read_text()) == result
    assert load_scenario(folder / "scenario.json").events == load_scenario(scenario).events
    assert result["peak_budget"] == pytest.approx(peak_spending(folder))
    for path in folder.iterdir():
        assert not re.search("[0-9a-f]{64}", path.read_text()), f"{path} may hold a key"

    json_here("run", written(), "--out", folder)
    assert json.loads((folder / "earlier-1" / "result.json").read_text()) == result


def test_an_unreachable_destination_exits_3_with_every_radio_silent(written, tmp_path):
    done = hetopt_here("run", written({"S a": 1, "b D": 1}), "--json", "--out", tmp_path / "run")
    assert (done.returncode, json.loads(done.stdout)["verdict"]) == (3, "no-route")
    assert "cut between 'S', 'a' and 'b', 'D'" in done.stderr
    assert {one["power"]["radio"] for one in records(tmp_path / "run", "power")} == {0.0}


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--lease", "0"], "lease"),
        (["--timeout", "nan"], "timeout"),
        (["--broker", "http://user:secret@localhost"], "mqtt://host"),
        (["--out", "/dev/null/run"], "/dev/null/run"),
    ],
)
def test_bad_flags_exit_2(written, flags, complaint):
    done = hetopt_here("run", written(), *flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert complaint in done.stderr
    assert "secret" not in done.stderr


def test_an_unreachable_broker_is_named(written):
    with socket.socket() as held:  # bound but not listening, so nobody else can be there
        held.bind(("127.0.0.1", 0))
        url = f"mqtt://127.0.0.1:{held.getsockname()[1]}"
        done = hetopt_here("run", written(), "--broker", url)
    assert done.returncode == 2
    assert f"cannot use the broker at {url}" in done.stderr


@pytest.mark.extended
def test_a_low_limit_on_open_files_is_raised(written):
    def lower_the_limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (16, 1024))

    assert hetopt("run", written(), preexec_fn=lower_the_limit).returncode == 0


def test_a_limit_that_cannot_be_raised_is_explained(monkeypatch):
    def refuse(*_):
        raise ValueError("not allowed to raise maximum limit")

    monkeypatch.setattr(resource, "getrlimit", lambda _: (256, 256))
    monkeypatch.setattr(resource, "setrlimit", refuse)
    with pytest.raises(HetoptError, match="ulimit -n 1000"):
        allow_descriptors(300)


@pytest.mark.parametrize(
    "number", [extended(signal.SIGINT), extended(signal.SIGTERM), signal.SIGKILL]
)
@pytest.mark.parametrize("transport", ["zeromq", extended("mqtt")], indirect=True)
def test_however_the_launcher_ends_no_agent_is_left(written, tmp_path, transport, number):
    events = [{"at": 0, "action": "freeze", "node": "b"}, {"at": 600, "action": "heal"}]
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    command = [HETOPT, "run", written(events=events), "--transport", transport]
    environment = os.environ | {"TMPDIR": str(scratch)}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as launcher:
        try:
            assert any("freeze" in line for line in launcher.stderr)
            family = psutil.Process(launcher.pid).children(recursive=True)
            launcher.send_signal(number)
            assert "Traceback" not in launcher.stderr.read()  # it ends when all of them have
        finally:
            with contextlib.suppress(subprocess.TimeoutExpired):
                launcher.wait(30)
            launcher.kill()
    # A shell reports a process that a signal ended as 128 plus the signal's number.
    assert launcher.returncode == (-number if number == signal.SIGKILL else 128 + number)
    # Four agents and their fork server, and perhaps a broker.
    assert len(family) >= 5
    eventually(lambda: all(map(has_ended, family)))
    assert list(scratch.iterdir()) == []


@pytest.mark.extended
def test_two_runs_at_once_do_not_collide(written, transport):
    command = [HETOPT, "run", written(), "--json", "--transport", transport]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(2)]
    verdicts = [json.loads(run.communicate(timeout=120)[0])["verdict"] for run in runs]
    assert verdicts == ["optimal", "optimal"]


@pytest.mark.extended
def test_a_terminal_gets_a_live_view_in_which_ids_stay_text(written):
    screen, terminal = pty.openpty()
    scenario = written({"S [red]\x1b[2J": 1, "[red]\x1b[2J D": 1})
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    shown = b""
    with subprocess.Popen(
        [HETOPT, "run", scenario, "--json"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=environment,
    ) as run:
        os.close(terminal)
        with contextlib.suppress(OSError), open(screen, "rb", buffering=0) as file:
            while chunk := file.read(4096):
                shown += chunk
        assert json.load(run.stdout)["verdict"] == "optimal"
    for wanted in ("agents up", "3 of 3", "budget in use", "100.0%", "S → [red]\\x1b[2J → D"):
        assert wanted in shown.decode()
    assert b"\x1b[2J" not in shown
