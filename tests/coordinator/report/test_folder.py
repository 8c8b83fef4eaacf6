"""Reading run folders, whole, growing and damaged."""

import json

import pytest

from coordinator.report.folder import RunReader
from coordinator.report.server import Follower
from coordinator.runlog.folder import RunFolder
from coordinator.scenario.files import parse_scenario
from protocol.errors import BadInputError
from tests.commands import hetopt_here, json_here
from tests.coordinator.report.runs import (
    DETOUR,
    FIRST,
    RELEASED,
    records_of,
    result_of,
    rewrite,
    run,
)


def node_of(data, name):
    return next(node for node in data["nodes"] if node["id"] == name)


def test_the_command_names_the_page_that_it_wrote(folder):
    assert json_here("report", folder) == {"report": str(folder / "report.html")}
    assert (folder / "report.html").read_text().startswith("<!doctype html>")


def test_the_budget_peaks_where_the_run_says(detour):
    spent = RunReader(detour).page_data()["spent"]
    assert max(value for _, value in spent) == pytest.approx(result_of(detour)["peak_budget"])


def test_a_killed_nodes_radio_stays_on_until_its_lease_ends(detour):
    last = [one for one in records_of(detour) if one["event"] == "power" and one["node"] == FIRST]
    data = RunReader(detour).page_data()
    assert node_of(data, FIRST)["power"][-1] == (last[-1]["until"], None)
    assert last[-1]["until"] in dict(data["spent"])


def test_a_log_read_in_pieces_gives_the_same_page(folder):
    (folder / "result.json").unlink()
    log = folder / "events.jsonl"
    whole, wanted = log.read_bytes(), RunReader(folder).page_data()
    following = RunReader(folder)
    for end in sorted({*range(0, len(whole), 997), whole.index(b"\n"), len(whole)}):
        log.write_bytes(whole[:end])
        data = following.page_data()
    assert data == wanted


def test_a_result_from_before_the_last_event_is_not_shown(folder):
    result = result_of(folder)
    (folder / "result.json").write_text(json.dumps(result | {"phases": result["phases"][:1]}))
    assert RunReader(folder).page_data()["result"] is None


@pytest.mark.extended
def test_baselines_follow_every_kind_of_event_as_the_central_plan_does(tmp_path):
    events = [
        {"action": "loss", "probability": 0.01},
        {"action": "channel", "from": "S", "to": "W", "mode": "wifi", "gain": 2},
        {"action": "move", "node": "W", "position": [50, -60]},
        {"action": "partition", "nodes": [FIRST]},
    ]
    folder = run(DETOUR | {"events": [event | {"at": 0} for event in events]}, tmp_path)
    result = result_of(folder)
    assert len(RunReader(folder).page_data()["phases"]) == len(result["phases"])
    (folder / "result.json").unlink()
    agents, central, *baselines = RunReader(folder).page_data()["plans"]
    assert central["capacity"] == pytest.approx(result["central"]["capacity"])
    assert agents["route"] == result["route"]
    assert not any(FIRST in plan["route"] for plan in baselines)


def test_radios_that_differ_from_the_scenario_are_compared_as_measured(folder):
    true = RunReader(folder).page_data()
    scenario = json.loads((folder / "scenario.json").read_text())
    scenario["nodes"][-1]["position"] = [60, 0]
    (folder / "scenario.json").write_text(json.dumps(scenario))
    (folder / "result.json").write_text(json.dumps(result_of(folder) | {"gains_are_true": False}))
    measured = RunReader(folder).page_data()
    assert (true["plansAreMeasured"], measured["plansAreMeasured"]) == (False, True)
    wanted = [plan["capacity"] for plan in true["plans"]]
    assert [plan["capacity"] for plan in measured["plans"]] == pytest.approx(wanted, rel=1e-3)


def test_unknown_records_and_keys_are_passed_over(folder):
    wanted = RunReader(folder).page_data()
    rewrite(folder, [{"event": "weather"}, *(one | {"new": 1} for one in records_of(folder))])
    assert RunReader(folder).page_data() == wanted


def test_what_attach_saw_of_stale_and_silent_nodes_is_shown(folder):
    records = records_of(folder)
    held = next(one for one in records if one["event"] == "power" and any(one["power"].values()))
    loud = {held["node"]: {mode: 1000 * watts for mode, watts in held["power"].items()}}
    late = {"t": records[-1]["t"]}
    records.append(late | {"event": "unbriefed", "power": loud})
    records.append(late | {"event": "presence", "node": "D", "up": False})
    rewrite(folder, records)
    data = RunReader(folder).page_data()
    assert max(value for _, value in data["spentTrue"]) > 1000
    assert node_of(data, "D")["state"] == [(late["t"], "down")]


def test_a_live_page_follows_an_update_of_the_adversaries(folder):
    follower = Follower(folder)
    follower.latest()
    scenario = json.loads((folder / "scenario.json").read_text())
    scenario["adversaries"][0]["radius"] = 30
    (folder / "scenario.json").write_text(json.dumps(scenario))
    assert node_of(follower.latest(), "W")["radius"] == 30


def test_a_power_under_an_unknown_model_is_not_read_as_safe(folder):
    rewrite(folder, [one for one in records_of(folder) if one["event"] != "model"])
    assert {value for _, value in RunReader(folder).page_data()["spent"]} - {0} == {None}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"t": 1, "event": "pow', "not valid JSON"),
        ("[1]", "must be an object"),
        ('{"t": NaN, "event": "up"}', "t: must be a finite number"),
        ('{"t": 1, "event": "route", "node": "S", "route": ["X"]}', "unknown node 'X'"),
        ('{"t": 1, "event": "power", "node": "S", "power": {"wifi": 1}}', "needs an until"),
        ('{"t": 1, "event": "action", "action": "kill", "node": "W"}', "is an adversary"),
    ],
)
def test_a_damaged_line_is_named(folder, line, cause):
    log = folder / "events.jsonl"
    first, rest = log.read_text().split("\n", 1)
    log.write_text(f"{first}\n{line}\n{rest}")
    with pytest.raises(BadInputError, match=f"events.jsonl: line 2: .*{cause}"):
        RunReader(folder).page_data()


def test_a_folder_whose_result_states_no_promise_gets_one_from_its_records():
    data = RunReader(RELEASED).page_data()
    divergence = result_of(RELEASED)["divergence"]
    assert data["promise"]["errorBound"] == pytest.approx(0.5 - (divergence / 8) ** 0.5)
    assert "one block of 400 symbols" in data["promise"]["assumptions"][0]


def test_a_later_layout_is_refused(folder):
    (folder / "versions.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(BadInputError, match=r"versions\.json: format: must be 1"):
        RunReader(folder)


def test_another_folder_is_refused_and_left_alone(tmp_path):
    done = hetopt_here("report", tmp_path)
    assert done.returncode == 2
    assert "not a run folder" in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_deployment_s_account_counts_as_spent_until_it_has_been_read(tmp_path):
    """An attach that is live, or was killed, has no result to show what went before its log."""
    modes = [{"name": "wifi", "bandwidth_hz": 1e6}]
    lasting = parse_scenario(DETOUR | {"modes": modes, "duration": 2, "sounding_share": 0.25})
    RunFolder(tmp_path, lasting, sampled=True).close()
    data = RunReader(tmp_path).page_data()
    assert data["account"] == {"gone": [(0, 1.0)], "refills": [], "isBound": True}
    assert data["heard"]["errorBound"] == 0
    assert data["heard"]["causes"] == ["what was spent had yet to be read"]
