import json
import tomllib

import pytest

from coordinator.scenario.files import load_scenario, parse_scenario
from coordinator.scenario.generate import generate_scenario
from tests.commands import assert_refused, hetopt_here


def test_a_network_is_in_the_paper_s_set_up():
    scenario = generate_scenario()
    source, *relays, destination = scenario.nodes
    assert (len(scenario.nodes), len(scenario.adversaries)) == (35, 1)
    assert (source.position, destination.position) == ((1, 1), (99, 99))
    assert [mode.fading for mode in scenario.modes] == ["none", "rayleigh"]
    assert scenario.rules.budget == 0.01 / 500
    assert all(0 <= axis <= 100 for node in relays for axis in node.position)
    assert all(1 <= watts <= 4 for node in scenario.nodes for watts in node.noise.values())


def test_a_seed_gives_one_network_in_every_process():
    printed = hetopt_here("generate", "--nodes", 6, "--seed", 3).stdout
    assert parse_scenario(tomllib.loads(printed)) == generate_scenario(6, seed=3)
    assert generate_scenario(6, seed=3).nodes != generate_scenario(6, seed=4).nodes


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_flags_reach_the_file_and_it_solves(tmp_path, suffix):
    out = tmp_path / f"network.{suffix}"
    flags = "--nodes", 12, "--adversaries", 3, "--alpha", 4, "--range", 90, "--out", out
    printed = json.loads(hetopt_here("generate", *flags, "--json").stdout)
    scenario = load_scenario(out)
    assert scenario == parse_scenario(printed)
    assert (len(scenario.nodes), len(scenario.adversaries)) == (12, 3)
    assert (scenario.path_loss_exponent, scenario.modes[1].range) == (4, 90)
    assert hetopt_here("solve", out).returncode == 0


@pytest.mark.parametrize(
    ("flag", "value", "cause"),
    [
        ("--nodes", 1, "nodes: must lie between 2 and 5000"),
        ("--nodes", 10**9, "nodes: must lie between 2 and 5000"),
        ("--adversaries", 0, "adversaries: must lie between 1 and 500"),
        ("--alpha", "nan", "must be a finite number"),
        ("--range", -1, "range: must be greater than 0"),
    ],
)
def test_a_bad_flag_is_refused_and_nothing_is_written(tmp_path, flag, value, cause):
    assert_refused(hetopt_here("generate", flag, value, "--out", tmp_path / "a.toml"), cause)
    assert not list(tmp_path.iterdir())
