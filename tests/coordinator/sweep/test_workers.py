"""Dividing a sweep's work: other executors, a Dask cluster, Ctrl-C and lost workers."""

import csv
import importlib.util
import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import psutil
import pytest

import hetopt
from tests.commands import assert_refused, hetopt_here, json_here
from tests.support import HETOPT, ROOT, has_ended, require

RELAY = ROOT / "examples" / "relay.toml"


def trials(**keys):
    vary = {"epsilon": [0.01, 0.02]}
    return hetopt.sweep(
        RELAY, vary, **{"trials": 5, "scatter": True, "progress": False} | keys
    ).trials


def test_the_numbers_do_not_depend_on_the_workers():
    ideas = {"short": lambda link: link.distance**8}  # which cannot be pickled
    with ThreadPoolExecutor(3) as threads:
        alone = trials(jobs=1, ideas=ideas)
        assert trials(jobs=2, ideas=ideas) == alone
        assert trials(executor=threads, ideas=ideas) == alone
    assert len({trial["capacity"] for trial in alone if trial["algorithm"] == "het-opt"}) == 10


@pytest.mark.extended
def test_a_longer_sweep_in_larger_tasks_begins_with_the_same_trials():
    longer = trials(trials=150, algorithms=["het-opt"])
    assert [trial for trial in longer if trial["trial"] < 5] == trials(algorithms=["het-opt"])


@pytest.mark.extended
def test_messages_do_not_depend_on_the_workers():
    keys = {"trials": 2, "message": "hi", "algorithms": ["het-opt"]}
    spawning = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, spawning) as fresh:
        forked = trials(**keys)
        assert trials(executor=threads, **keys) == forked
        assert trials(executor=fresh, **keys) == forked
        with pytest.raises(hetopt.HetoptError, match=r"workers could not go on.*pickle"):
            trials(executor=fresh, ideas={"local": lambda link: 1})
    assert {trial["verdict"] for trial in forked} == {"delivered"}


def test_an_error_in_an_idea_reaches_the_caller_with_its_place():
    def broken(link):
        return 1 / 0

    with pytest.raises(ZeroDivisionError) as raised:
        trials(ideas={"broken": broken})
    assert "in broken" in raised.value.__notes__[0]


@pytest.mark.extended
@pytest.mark.parametrize("how", ["ctrl-c", "sigterm", "worker killed"])
def test_a_stopped_sweep_keeps_its_finished_trials(how, tmp_path):
    # Once this file exists the idea never returns, so the sweep cannot finish before it is stopped.
    hold = tmp_path / "hold"
    (tmp_path / "ideas.py").write_text(
        "import os, signal\n"
        "def hops(link):\n"
        f"    if os.path.exists({str(hold)!r}):\n"
        "        signal.pause()\n"
        "    return 1\n"
    )
    command = [HETOPT, "sweep", RELAY, "--vary", "epsilon=0.01,0.02", "--trials", "400", "--json"]
    command += ["--out", tmp_path, "--weight", f"{tmp_path}/ideas.py:hops", "--jobs", "2"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with psutil.Popen(command, text=True, start_new_session=True, **pipes) as sweep:
        try:
            assert "Measured" in sweep.stderr.readline()
            hold.touch()
            workers = sweep.children()
            if how == "ctrl-c":
                os.killpg(sweep.pid, signal.SIGINT)
            elif how == "sigterm":
                sweep.terminate()
            else:
                workers[0].kill()
            output, errors = sweep.communicate(timeout=120)
        finally:
            if sweep.poll() is None:
                sweep.kill()
    assert sweep.returncode == (1 if how == "worker killed" else 130)
    assert "of 800 trials finished" in errors
    assert "Traceback" not in errors
    assert all(map(has_ended, workers))
    printed = json.loads(output)
    kept = list(csv.DictReader((tmp_path / "trials.csv").read_text().splitlines()))
    assert not printed["complete"]
    assert {row["epsilon"] for row in printed["rows"]} == {0.01, 0.02}
    assert 80 * 6 <= len(kept) == sum(row["trials"] for row in printed["rows"])  # six algorithms
    last = next(row for row in reversed(kept) if row["algorithm"] == "het-opt")
    scenario = hetopt.load_scenario(RELAY).replace(epsilon=0.02, seed=int(last["seed"]))
    assert float(last["capacity"]) == hetopt.solve(scenario).capacity
    assert (tmp_path / "sweep.png").exists()


@pytest.mark.extended
def test_a_dask_cluster_gives_the_same_numbers(tmp_path):
    require(importlib.util.find_spec("distributed"), "Dask")
    from distributed import LocalCluster

    (tmp_path / "ideas.py").write_text(
        "POWER = 8\ndef short(link):\n    return link.distance**POWER\n"
    )
    plans = ["--trials", 6, "--vary", "epsilon=0.01,0.02", "--weight", f"{tmp_path}/ideas.py:short"]
    messages = ["--trials", 2, "--text", "hi", "--algorithm", "het-opt"]
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    loopback["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster:
        for flags in plans, messages:
            remote = json_here("sweep", RELAY, *flags, "--scheduler", cluster.scheduler_address)
            assert remote == json_here("sweep", RELAY, *flags)
        ran = [prefix.state_counts["memory"] for prefix in cluster.scheduler.task_prefixes.values()]
        assert sum(ran) == 2 * 6 + 2
        with cluster.get_client() as client:
            assert trials(executor=client.get_executor()) == trials()


@pytest.mark.extended
def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    require(importlib.util.find_spec("distributed"), "Dask")
    monkeypatch.setattr("coordinator.cli.sweep._CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held but not listening, so that nobody else has the port
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        done = hetopt_here("sweep", RELAY, "--scheduler", address)
    assert_refused(done, f"--scheduler {address}: cannot connect")


def test_without_dask_the_command_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert_refused(hetopt_here("sweep", RELAY, "--scheduler", "unused"), "hetopt[dask]")
