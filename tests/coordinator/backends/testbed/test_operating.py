"""Living with a testbed: updates, missing nodes, and what the terminal says of them."""

import json
import subprocess

import pytest

from coordinator.scenario.files import load_scenario, save_scenario
from tests.commands import assert_refused, hetopt_here
from tests.coordinator.backends.testbed.support import (
    FIVE,
    MOVED,
    Deployment,
    eventually,
    json_lines,
)
from tests.support import HETOPT, WITHIN_BUDGET

LEASE = 0.5


@pytest.fixture
def five(tmp_path):
    save_scenario(MOVED.replace(lease=LEASE), tmp_path / "moved.toml")
    with Deployment(tmp_path, FIVE.replace(lease=LEASE), "--ideal") as deployment:
        yield deployment


def warned(result):
    return [one["id"] for one in result["agents"] if "old adversary" in "".join(one["warnings"])]


@pytest.mark.extended
def test_an_update_is_told_truly_and_outlasts_a_missing_node_and_a_redeployment(five, tmp_path):
    five.start()
    first = five.attach()
    five.kill("A")
    unchanged = five.attach("--wait", "0.5")
    assert (unchanged["missing"], warned(unchanged)) == (["A"], [])
    assert unchanged["agents"][0]["model"] == first["agents"][0]["model"]

    done = hetopt_here("attach", five.out, "--scenario", tmp_path / "moved.toml", "--wait", "0.5")
    assert done.returncode == 0, done.stderr
    assert "A: it is missing, and holds an old adversary" in done.stderr
    assert "the radios overspent" in done.stdout

    five.deploy(FIVE.replace(lease=LEASE))
    again = five.attach("--wait", "0.5")
    assert (again["route"], warned(again)) == (["S", "C", "D"], ["A"])
    assert again["peak_budget_true"] == pytest.approx(1)


@pytest.mark.slow
def test_a_watch_takes_an_update_and_names_the_nodes_that_go(five, tmp_path):
    five.start()
    run = tmp_path / "run"
    command = HETOPT, "attach", five.out, "--watch", "--json", "--out", run, "--timeout", "8"
    watcher = five.spawn(None, *command, stdout=subprocess.PIPE, text=True)

    def records(event):
        return [one for one in json_lines(run / "events.jsonl") if one["event"] == event]

    def phase_without(node):
        phases = (one["phase"] for one in records("phase"))
        return next((one for one in phases if one["details"].get("down") == [node]), None)

    eventually((run / "result.json").exists)
    update = "--scenario", tmp_path / "moved.toml"
    assert_refused(hetopt_here("attach", five.out, *update, "--sound"), "a watch takes an update")
    result = five.attach(*update)
    assert (result["verdict"], result["route"]) == ("optimal", ["S", "C", "D"])
    assert result["peak_budget"] <= WITHIN_BUDGET < result["peak_budget_true"]
    assert five.on_air() == {hop["from"]: hop["power"] for hop in result["hops"]}
    assert load_scenario(run / "scenario.json").adversaries[0].position == (50, 60)

    five.kill("C")
    assert "C" not in eventually(lambda: phase_without("C"))["route"]
    five.kill("S")
    eventually(lambda: records("route")[-1]["route"] == [])
    watcher.terminate()
    last = json.loads(watcher.communicate(timeout=60)[0])
    assert (last["verdict"], last["route"], last["missing"]) == ("timeout", [], ["S", "C"])
    assert phase_without("S")["route"] == []
    assert hetopt_here("report", run).returncode == 0


@pytest.mark.extended
def test_with_no_agent_it_gives_up_after_its_wait_and_claims_no_injection(five):
    done = hetopt_here("attach", five.out, "--wait", "0", "--timeout", "3600", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["verdict"], result["missing"]) == (1, "timeout", list("SABCD"))
    assert "no agent answered" in result["reason"]
    assert "handed out" not in done.stderr
    assert f"'B' does not answer at {five.nodes['B']['address']}" in done.stderr
