"""What users expect of any command line."""

import csv
import os

import pytest

from hetopt import load_scenario, solve
from tests.commands import assert_refused, hetopt_here, json_here
from tests.support import ROOT, hetopt

RELAY, OUTDOORS = (ROOT / "examples" / f"{name}.toml" for name in ("relay", "outdoors"))


@pytest.mark.parametrize(
    ("command", "divergence_of"),
    [
        (["solve"], lambda result: result["divergence"]),
        (["compare"], lambda result: result["algorithms"]["het-opt"]["divergence"]),
        (["detect", "--trials", 10], lambda result: result["divergence"]),
        (["run", "--virtual", "--ideal"], lambda result: result["divergence"]),
    ],
    ids=["solve", "compare", "detect", "run"],
)
def test_set_changes_the_scenario(command, divergence_of):
    wanted = solve(load_scenario(RELAY).replace(epsilon=0.002)).divergence
    result = json_here(*command, RELAY, "--set", "epsilon=1", "--set", "epsilon=0.002")
    assert divergence_of(result) == pytest.approx(wanted)


@pytest.mark.parametrize(
    "command",
    [
        ["solve", RELAY],
        ["run"],
        ["send", "--text", "hi"],
        ["send", RELAY, "--text", "hi"],
        ["simulate", RELAY],
        ["sweep", RELAY],
    ],
    ids=["solve", "run's default", "send's default", "send", "simulate", "sweep"],
)
def test_a_bad_setting_is_named(command):
    done = hetopt_here(*command, "--set", "adversaries[0].radus=5")
    assert_refused(done, "with adversaries[0].radus=5", "did you mean 'radius'")


@pytest.mark.parametrize("command", [["detect"], ["send", "--text", "hi"]], ids=["detect", "send"])
def test_set_is_refused_where_no_scenario_is_read(command, tmp_path):
    assert_refused(hetopt_here(*command, tmp_path, "--set", "epsilon=1"), "--set: it changes a")


def test_set_can_complete_a_scenario(tmp_path):
    (tmp_path / "s.toml").write_text(RELAY.read_text().replace('source = "S"', ""))
    assert json_here("solve", tmp_path / "s.toml", "--set", "source=A")["route"][0] == "A"


def test_compare_writes_what_it_prints_and_names_stay_text(tmp_path):
    table = tmp_path / "all.csv"
    printed = json_here("compare", RELAY, "--csv", table, "--set", "modes[0].name==1+1")
    rows = {row["algorithm"]: row for row in csv.DictReader(table.read_text().splitlines())}
    assert [name.lstrip("'") for name in rows] == list(printed["algorithms"])
    assert float(rows["'=1+1-only"]["rate"]) == printed["algorithms"]["=1+1-only"]["rate"]
    assert rows["het-opt"]["route"].split() == printed["algorithms"]["het-opt"]["route"]


def test_a_top_level_key_under_a_table_is_named_as_such(tmp_path):
    (tmp_path / "s.toml").write_text(f"{RELAY.read_text()}epsilon = 0.1\n")
    done = hetopt_here("solve", tmp_path / "s.toml")
    assert_refused(done, "adversaries[0]: unknown key 'epsilon'; it is a top-level key")


def test_a_top_level_key_under_a_table_by_mode_is_named_as_such(tmp_path):
    (tmp_path / "s.toml").write_text(f"{RELAY.read_text()}[adversaries.noise]\nduration = 9\n")
    assert_refused(hetopt_here("solve", tmp_path / "s.toml"), "'duration'; it is a top-level key")


def test_a_bandwidth_of_a_few_hertz_gets_a_notice():
    done = hetopt_here("solve", OUTDOORS, "--set", "modes[0].bandwidth_hz=2")
    assert "is only 2 Hz. For 2 MHz write 2e6" in done.stderr
    assert "Hz" not in hetopt_here("solve", OUTDOORS).stderr


def test_the_two_rates_are_told_apart():
    result = json_here("solve", OUTDOORS)
    assert result["units"]["rate"] == "nats/symbol"
    (line,) = (one for one in hetopt_here("solve", OUTDOORS).stdout.split("\n") if "bit/s" in one)
    assert line.split() == ["bit", "rate", f"{result['bits_per_second']:.6g}", "bit/s"]


def test_deploy_and_attach_take_the_changed_scenario(tmp_path):
    json_here("deploy", RELAY, "--out", tmp_path, "--set", "nodes[A].antenna_gain_db=6")
    stored = load_scenario(tmp_path / "coordinator" / "scenario.json")
    assert [node.antenna_gain_db for node in stored.nodes if node.id == "A"] == [6]
    done = hetopt_here("attach", tmp_path, "--scenario", RELAY, "--set", "epsilon=1")
    assert_refused(done, "relay.toml with epsilon=1: it has", "budget")
    assert_refused(hetopt_here("attach", tmp_path, "--set", "epsilon=1"), "no --scenario")


@pytest.mark.parametrize("command", [[], ["solve"], ["import", "csv"]], ids=str)
def test_h_is_help(command):
    short = hetopt_here(*command, "-h")
    assert (short.returncode, short.stdout) == (0, hetopt_here(*command, "--help").stdout)


def test_help_puts_every_command_under_a_task():
    page = hetopt_here("--help").stdout
    assert page.index("Plan and compare") < page.index("sweep") < page.index("Operate a testbed")
    assert "Commands" not in page


@pytest.mark.extended
@pytest.mark.parametrize(("line", "word"), [("hetopt sw", "sweep"), ("hetopt solve --se", "--set")])
def test_the_shell_completes_commands_and_flags(line, word):
    asked = {"_HETOPT_COMPLETE": "complete_bash", "COMP_CWORD": str(line.count(" "))}
    assert hetopt(env=os.environ | asked | {"COMP_WORDS": line}).stdout.split() == [word]


def test_examples_are_written_and_a_changed_one_is_never_replaced(tmp_path):
    names = json_here("examples", tmp_path)["files"]
    assert {"outdoors.toml", "radios/folder_plugin.py"} <= set(names)
    assert all((tmp_path / n).read_bytes() == (ROOT / "examples" / n).read_bytes() for n in names)
    assert hetopt_here("examples", tmp_path).returncode == 0
    (tmp_path / "relay.toml").write_text("mine")
    (tmp_path / "events.toml").unlink()
    assert_refused(hetopt_here("examples", tmp_path), "relay.toml: it is there already")
    assert (tmp_path / "relay.toml").read_text() == "mine"
    assert not (tmp_path / "events.toml").exists()
