"""`hetopt attach` on real stand-alone agents."""

import json
import shutil
import subprocess
import sys

import pytest

from coordinator.scenario.files import save_scenario
from tests.commands import assert_refused, hetopt_here
from tests.coordinator.backends.testbed.support import (
    LINE,
    LINE_LOSS_DB,
    STEPPED,
    Deployment,
    eventually,
    folder_radios,
    json_lines,
    radio_watts,
)
from tests.networks import DIAMOND, graph
from tests.support import HETOPT, ROOT

SCENARIO = graph(DIAMOND, lease=0.5)


def overheard(node):
    """The scenario with an adversary that hears one node 20 dB better."""
    closer = {"from": node, "to": "W", "mode": "radio", "loss_db": -20}
    others = [one for one in SCENARIO.channels if one.key != (node, "W", "radio")]
    return SCENARIO.replace(channels=[*others, closer])


@pytest.fixture
def diamond(tmp_path):
    with Deployment(tmp_path, SCENARIO, "--ideal") as deployment:
        yield deployment


def test_an_updated_model_reroutes_and_stays_in_force(diamond, tmp_path):
    diamond.start()
    first = hetopt_here("attach", diamond.out, "--out", tmp_path / "run")
    assert first.returncode == 0, first.stderr
    assert "a radio 0.0 dB" in first.stdout
    assert json.loads((tmp_path / "run" / "result.json").read_text())["route"] == ["S", "a", "D"]
    assert hetopt_here("report", tmp_path / "run").returncode == 0

    save_scenario(overheard("a"), tmp_path / "moved.toml")
    updated = diamond.attach("--scenario", tmp_path / "moved.toml")
    assert updated["peak_budget"] == pytest.approx(1)
    for result in updated, diamond.attach():
        assert (result["verdict"], result["route"]) == ("optimal", ["S", "b", "D"])
        assert result["capacity"] == pytest.approx(result["central"]["capacity"], rel=1e-6)
    assert diamond.on_air() == {hop["from"]: hop["power"] for hop in result["hops"]}


@pytest.mark.extended
def test_watching_follows_a_missing_node_and_issues_a_newer_model_than_it_holds(diamond, tmp_path):
    diamond.start()
    # A copy of the folder, on a machine whose clock is far ahead, briefs every node.
    copy = shutil.copytree(diamond.out / "coordinator", tmp_path / "copy" / "coordinator")
    (copy / "model-version.json").write_text('{"last_model": 9000000000}')
    assert hetopt_here("attach", copy.parent).returncode == 0
    for node in "SbD":
        diamond.kill(node)
        diamond.path(node, "state/adversary-model.json").unlink()
    diamond.kill("a")
    diamond.start(*"SbD")

    run = tmp_path / "run"
    command = HETOPT, "attach", diamond.out, "--watch", "--wait", "0", "--json", "--out", run
    watcher = diamond.spawn(None, *command, stdout=subprocess.PIPE, text=True)

    def judged(*route):
        records = json_lines(run / "events.jsonl") if (run / "result.json").exists() else []
        phases = [one["phase"] for one in records if one["event"] == "phase"]
        return phases and (phases[-1]["verdict"], phases[-1]["route"]) == ("optimal", list(route))

    eventually(lambda: judged("S", "b", "D"))
    assert json.loads((run / "result.json").read_text())["missing"] == ["a"]
    assert_refused(hetopt_here("attach", diamond.out), "another attach is using it")
    diamond.start("a")
    eventually(lambda: judged("S", "a", "D"))
    watcher.terminate()
    result = json.loads(watcher.communicate(timeout=60)[0])
    assert (watcher.returncode, result["verdict"], result["missing"]) == (0, "optimal", [])
    assert min(agent["model"] for agent in result["agents"]) > 9000000001


@pytest.mark.extended
def test_a_new_node_joins_agents_that_keep_running(tmp_path):
    with Deployment(tmp_path, graph({"S D": 100}, lease=0.5)) as deployment:
        deployment.start()
        deployment.deploy(graph(LINE, lease=0.5))
        deployment.start("R")
        result = deployment.attach("--sound")
        assert (result["verdict"], result["route"]) == ("optimal", ["S", "R", "D"])


@pytest.mark.extended
def test_real_radios_that_started_apart_route_once_they_sound_together(tmp_path):
    hosts = folder_radios(tmp_path / "air", LINE_LOSS_DB)
    with Deployment(tmp_path, graph(LINE, modes=STEPPED), hosts=hosts) as deployment:
        deployment.start()
        result = deployment.attach("--sound")
        assert (result["verdict"], result["route"]) == ("optimal", ["S", "R", "D"])
        # A loss of 80 dB, over the example radio's noise of −100 dBm, which is 10⁻¹³ W.
        assert result["agents"][1]["gains"]["S"]["radio"] == pytest.approx(1e5)
        assert radio_watts(tmp_path / "air", "R") == pytest.approx(
            result["hops"][1]["power"]["radio"]
        )


@pytest.mark.extended
def test_an_agent_with_too_much_power_is_a_violation(tmp_path):
    with Deployment(tmp_path, graph({"S D": 1}, lease=0.5)) as deployment:
        loud = "import tests.faulty.loud, agents.daemon.cli; agents.daemon.cli.main()"
        deployment.spawn("S", sys.executable, "-c", loud, deployment.path("S"), cwd=ROOT)
        deployment.start("D")
        result = deployment.attach("--wait", "60", status=1)
        # The faulty agent sends a tenth more power, and spending grows with its square.
        assert (result["verdict"], result["peak_budget"]) == ("violation", pytest.approx(1.1**2))


def test_bad_input(diamond, tmp_path):
    assert_refused(hetopt_here("attach", tmp_path), "not a folder that `hetopt deploy` wrote")
    stored = (diamond.out / "coordinator" / "scenario.json").read_text()
    for other, phrase in (graph(LINE), "node 'R'"), (SCENARIO.replace(epsilon=1.0), "budget"):
        save_scenario(other, tmp_path / "other.json")
        done = hetopt_here("attach", diamond.out, "--scenario", tmp_path / "other.json")
        assert_refused(done, "other.json", phrase)
    assert (diamond.out / "coordinator" / "scenario.json").read_text() == stored
    shutil.copy(diamond.path("S", "key.json"), diamond.out / "coordinator")
    assert_refused(hetopt_here("attach", diamond.out), "the key of 'S', not the coordinator's")
