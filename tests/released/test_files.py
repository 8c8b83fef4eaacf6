"""Scenarios and run folders that the releases wrote open whole, and mean what they meant."""

import json
import subprocess
import sys

import pytest

import hetopt
from coordinator.report.folder import RunReader
from tests.commands import hetopt_here
from tests.coordinator.backends.testbed.support import json_lines, json_of
from tests.support import assert_matches


def stored(path):
    return json.loads(path.read_text())


def assert_holds(whole, part, place=""):
    """`whole` may have more keys than `part`, at any depth."""
    if isinstance(part, dict):
        for key, value in part.items():
            assert_holds(whole[key], value, f"{place}.{key}")
    elif isinstance(part, list):
        for index, pair in enumerate(zip(whole, part, strict=True)):
            assert_holds(*pair, f"{place}[{index}]")
    else:
        assert whole == part, place


@pytest.mark.parametrize("name", ["scenario", "limits", "generated"])
def test_a_scenario_has_the_plan_that_it_had(released, name):
    plan = json_of(hetopt_here("solve", released / f"{name}.toml", "--json"))
    assert_matches(plan, stored(released / f"{name}.plan.json"))


@pytest.mark.parametrize(
    "folder",
    [
        *("run", "zeromq/coordinator", "radios/coordinator"),
        *("2a26837/run", "2a26837/message", "2a26837/deployment/coordinator"),
    ],
)
def test_a_stored_scenario_loses_nothing_when_it_is_saved_again(released, folder):
    path, again = released / folder / "scenario.json", released / "again.json"
    hetopt.save_scenario(hetopt.load_scenario(path), again)
    assert_holds(stored(again), stored(path) | {"version": stored(again)["version"]})


@pytest.mark.parametrize("folder", ["run", "attached", "2a26837/run"])
def test_a_run_folder_is_reported_whole(released, folder):
    run = released / folder
    records, page = json_lines(run / "events.jsonl"), RunReader(run).page_data()
    phases = stored(run / "result.json")["phases"]
    assert page["result"]["verdict"] == "optimal"
    assert [(one["event"], one["verdict"]) for _, one in page["phases"]] == [
        (one["event"], one["verdict"]) for one in phases
    ]
    assert len(page["actions"]) == sum(record["event"] == "action" for record in records)
    assert list(page["route"][-1][1]) == phases[-1]["route"]
    assert max(spent for _, spent in page["spent"]) == pytest.approx(1, abs=1e-3)
    assert hetopt_here("report", run).returncode == 0
    assert "south" in (run / "report.html").read_text()


@pytest.mark.parametrize("folder", ["run", "attached", "2a26837/run"])
def test_a_run_folder_gives_the_detector_its_powers(released, folder):
    result = stored(released / folder / "result.json")
    found = json_of(hetopt_here("detect", released / folder, "--trials", 2000, "--json"))
    assert set(found["transmitters"]) == set(result["route"][:-1])
    assert found["divergence"] == pytest.approx(result["divergence"], rel=1e-6)


@pytest.mark.parametrize(("folder", "text"), [("message", "hi"), ("sent", "first")])
def test_the_folder_of_a_message_is_reported_whole(released, folder, text):
    run = released / "2a26837" / folder
    result, page = stored(run / "result.json"), RunReader(run).page_data()
    (message,) = page["messages"]
    assert (message["verdict"], message["length"]) == ("delivered", len(text))
    assert text in json.dumps(message["received"])
    assert len(message["bursts"]) == len(result["bursts"]) == 2  # one for each hop
    assert page["account"]["gone"][-1][1] == pytest.approx(result["spent"], rel=1e-9)
    assert page["heard"]["errorBound"] == pytest.approx(result["error_bound"], rel=1e-9)
    assert list(page["overheard"]["symbols"]) == stored(run / "overheard.json")["symbols"]
    assert hetopt_here("report", run).returncode == 0
    assert "relay" in (run / "report.html").read_text()


@pytest.mark.parametrize("folder", ["run", "message", "sent"])
def test_the_detector_finds_in_a_folder_what_the_release_found(released, folder):
    then = stored(released / "2a26837" / f"{folder}.detect.json")
    command = "detect", released / "2a26837" / folder, "--trials", then["trials"], "--json"
    found = json_of(hetopt_here(*command))
    assert found.keys() >= then.keys()
    for key in "verdict", "transmitters", "adversaries":
        assert found[key] == then[key], key
    for key in "divergence", "budget_used":
        assert found[key] == pytest.approx(then[key], rel=1e-9, abs=0), key


def test_the_detector_finds_in_recordings_what_the_release_found(released):
    then = stored(released / "2a26837" / "recordings.detect.json")
    folder = released / "2a26837" / "message" / "recordings"
    command = "detect", folder, "--silence", folder, "--block", then["block"], "--json"
    found = json_of(hetopt_here(*command))
    assert found.keys() >= then.keys()
    assert found["verdict"] == then["verdict"]
    for key in "samples", "trials", "rise", "deviations":
        assert found[key] == pytest.approx(then[key], rel=1e-6), key


@pytest.mark.extended
def test_a_radio_program_still_conforms(released):
    command = [sys.executable, str(released / "program" / "folder_program.py")]
    options = {"air": str(released / "air"), "loss_db": {"B": 80}}
    radio = {"kind": "program", "command": command, "options": options, "sounding_time": 0.3}
    (released / "radio.json").write_text(json.dumps({"radios": {"lora": radio}}))
    check = sys.executable, "-m", "agents.radios.conformance", released / "radio.json", "lora"
    done = subprocess.run([*check, "--power-dbm", "0"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
