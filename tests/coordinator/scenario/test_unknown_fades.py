"""A message does not count on the fade towards a listener, unless the scenario says that it may."""

import json

import pytest

from coordinator.deployment.updates import load_deployed
from coordinator.scenario.channels import resolve
from coordinator.scenario.files import scenario_data
from hetopt import parse_scenario, save_scenario, solve
from tests.commands import hetopt_here
from tests.coordinator.scenario.networks import channel, small

#: B of S on the fading mode, if the fade is unknown: E|g|⁴ = 2, at a distance of √1000.
UNKNOWN = 2 / 1000**2


def is_unknown(scenario):
    return resolve(scenario).exposure("S")[1] == pytest.approx(UNKNOWN)


@pytest.mark.parametrize(
    ("changes", "unknown"),
    [
        ({}, False),
        ({"objective": "airtime"}, True),
        ({"objective": "airtime", "adversaries__0__csi": "known"}, False),
        ({"objective": "airtime", "channels": [channel("S", "W", "wifi", gain=1)]}, False),
    ],
)
def test_a_drawn_fade_is_unknown_for_messages(changes, unknown):
    assert is_unknown(parse_scenario(small(**changes))) == unknown


def test_the_default_follows_the_objective_even_through_a_run_folder():
    stored = parse_scenario(scenario_data(parse_scenario(small()), resolved=True))
    assert is_unknown(stored.replace(objective="airtime"))
    assert "no randomly drawn fade" in " ".join(
        solve(stored.replace(objective="airtime")).assumptions
    )


@pytest.mark.parametrize(("csi", "covert"), [({}, True), ({"csi": "known"}, False)])
def test_a_sent_message_is_within_epsilon_against_unknown_fades(tmp_path, csi, covert):
    listener = {"id": "W", "position": [10, -30]}
    # With this seed, the fades that are drawn towards W are deep.
    data = small(adversaries=[listener | csi], seed=11)
    save_scenario(parse_scenario(data), tmp_path / "net.json")
    (tmp_path / "other.json").write_text(
        json.dumps({"adversaries": [listener | {"csi": "statistical"}]})
    )
    run = tmp_path / "run"
    sent = hetopt_here("send", tmp_path / "net.json", "--text", "x", "--virtual", "--out", run)
    assert sent.returncode == 0
    assert ("counts on randomly drawn fades" in sent.stdout) != covert
    done = hetopt_here(
        "detect", run, "--against", tmp_path / "other.json", "--trials", 200, "--json"
    )
    assert (json.loads(done.stdout)["budget_used"] <= 1) == covert


@pytest.mark.parametrize(
    ("spelt_out", "given", "unknown"),
    [(True, {}, True), (True, {"csi": "known"}, False), (False, {}, False)],
)
def test_a_default_that_a_release_spelt_out_in_a_deployment_is_not_the_user_s_word(
    tmp_path, spelt_out, given, unknown
):
    listener = {"id": "W", "position": [10, -30]}
    stored = parse_scenario(small(objective="airtime", adversaries=[listener | {"csi": "known"}]))
    (tmp_path / "scenario.json").write_text(json.dumps(scenario_data(stored, resolved=spelt_out)))
    save_scenario(stored.replace(adversaries=[listener | given]), tmp_path / "as-deployed.json")
    assert is_unknown(load_deployed(tmp_path / "scenario.json")) == unknown
