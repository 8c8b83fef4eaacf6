"""Other people's files, from the import command to agent processes."""

import csv
import functools
import json
import math
import statistics

import pytest

from coordinator.scenario.files import load_scenario
from tests.commands import hetopt_here
from tests.support import assert_matches, expected, hetopt_json, shared_data

FILES = {
    "grenoble": ("k7", "mercator-grenoble/grenoble.k7.gz", 4, 38, 25),
    "flocklab": ("csv", "flocklab-lora/MeasureFlockLabLinks_receptions.csv", 1, 33, 8),
    "floor plan": ("csv", "flocklab-lora/positions_px.csv", 1, 33, 8),
    "core": ("ns2", "core/sample1.scen", 6, 9, 8),
    "emane 6": ("eel", "emane/emane-tutorial-6.eel", 1, 4, 3),
    "emane scenario": ("eel", "emane/emane-tutorial-scenario.eel", 1, 6, 9),
}


def result_of(*arguments):
    done = hetopt_here(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    """The summary of an import, with its file as `out`. Each is made once."""

    @functools.cache
    def run(name, *flags):
        kind, file, source, destination, adversary = FILES[name]
        parts = "--source", source, "--destination", destination, "--adversary", adversary
        out = tmp_path_factory.mktemp("imported") / "scenario.json"
        return result_of("import", kind, shared_data(file), *parts, "--out", out, *flags)

    return run


def test_grenoble_solves_to_the_reference(imported):
    summary = imported("grenoble")
    assert (summary["rows"], summary["nodes"], len(summary["modes"])) == (108_659, 49, 16)
    assert_matches(result_of("solve", summary["out"]), expected("grenoble"))


def test_flocklab_needs_no_options(imported):
    summary = imported("flocklab")
    assert (summary["nodes"], summary["modes"]) == (15, ["3", "5", "7", "9"])
    assert summary["skipped"] == {"no transmitter or no receiver": 1344}
    with shared_data(FILES["flocklab"][1]).open() as file:
        link = "1.0", "4", "5.0"
        rows = [
            r for r in csv.DictReader(file) if (r["tx_node"], r["rx_node"], r["modulation"]) == link
        ]
    losses = {one.key: one.loss_db for one in load_scenario(summary["out"]).channels}
    wanted = statistics.median(float(row["power"]) - float(row["rssi"]) for row in rows)
    assert losses["1", "4", "5"] == wanted


def test_a_plain_table_of_positions_needs_no_options(imported):
    summary = imported("floor plan")
    assert (summary["nodes"], summary["channels"]) == (17, 0)
    assert load_scenario(summary["out"]).nodes[0].position == (110, -149)
    assert result_of("solve", summary["out"])["capacity"] > 0


def test_core_s_movers_come_home(imported):
    scenario = load_scenario(imported("core", "--every", 1)["out"])
    moves = {(move.node, move.at): move.position for move in scenario.events}
    # Node 6 leaves (780, 228) at 1 s for (500, 178), at 25 m/s.
    part = 4 * 25 / math.hypot(280, 50)
    assert moves["6", 5] == pytest.approx((780 - 280 * part, 228 - 50 * part, 0))
    end = scenario.after(scenario.events)
    assert (end.nodes, end.adversaries) == (scenario.nodes, scenario.adversaries)


@pytest.mark.extended
def test_agent_processes_match_the_grenoble_reference(imported):
    result = hetopt_json("run", imported("grenoble")["out"], "--ideal")
    assert (result["verdict"], len({agent["pid"] for agent in result["agents"]})) == ("optimal", 49)
    assert_matches(result, expected("grenoble"))


@pytest.mark.extended
@pytest.mark.parametrize("name", ["flocklab", "emane 6", "emane scenario"])
def test_an_import_runs_to_optimal(imported, name):
    assert imported(name)["events"] == 0
    result = hetopt_json("run", imported(name)["out"])
    assert result["verdict"] == "optimal"
    assert result["peak_budget"] <= 1 + 1e-9


@pytest.mark.extended
def test_agents_follow_a_moving_log(imported):
    replay = imported("emane scenario", "--until", 6, "--every", 3, "--speed", 3)
    result = hetopt_json("run", replay["out"], "--ideal")
    at_the_end = result_of("solve", imported("emane scenario", "--start", 6)["out"])
    at_the_start = result_of("solve", imported("emane scenario")["out"])
    assert result["verdict"] == "optimal"
    assert result["capacity"] == pytest.approx(at_the_end["capacity"], rel=1e-6)
    assert result["capacity"] != pytest.approx(at_the_start["capacity"], rel=1e-3)
    assert result["peak_budget"] <= 1 + 1e-9
