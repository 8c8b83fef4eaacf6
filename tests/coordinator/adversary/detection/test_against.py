"""A plan's powers against adversaries that it was not made for."""

import json

import pytest

from coordinator.adversary.detection import against
from coordinator.adversary.detection.detector import run_detector
from coordinator.adversary.detection.sources import load_transmission
from coordinator.scenario.draft import Draft
from coordinator.scenario.files import scenario_data
from tests.commands import assert_refused, hetopt_here
from tests.coordinator.adversary.detection.hop import (
    FULL_SNR,
    ONE_HOP,
    assert_measures,
    exact_error,
)
from tests.coordinator.report.runs import RELEASED


def heard_by(planned, path):
    return against.heard_by(planned, Draft.of(path))


def listener(y, **keys):
    return {"adversaries": [{"id": "V", "position": [0, y], **keys}]}


@pytest.fixture
def other(tmp_path):
    def write(data):
        (tmp_path / "other.json").write_text(json.dumps(data))
        return tmp_path / "other.json"

    return write


@pytest.fixture
def detect(one_hop, other, tmp_path):
    one_hop()
    plan = tmp_path / "hop.json"
    return lambda data, *flags: hetopt_here("detect", plan, "--against", other(data), *flags)


@pytest.mark.parametrize("network", [{}, ONE_HOP], ids=["adversaries alone", "whole scenario"])
def test_the_powers_stay_and_the_adversaries_change(one_hop, other, network):
    planned = one_hop()
    heard, notes = heard_by(planned, other(network | listener(2)))
    assert (heard.powers, notes) == (planned.powers, [])
    assert heard.budget_used == pytest.approx(5**4)
    assert_measures(run_detector(heard, 20_000), exact_error(25 * FULL_SNR))


def test_powers_go_to_modes_by_name(one_hop, other):
    modes = [{"name": "m"}, {"name": "steep", "path_loss_exponent": 3}]
    planned = one_hop(modes=modes, adversaries=[{"id": "W", "position": [0, 40]}])
    swapped = ONE_HOP | listener(40) | {"modes": [{"name": "spare"}, *modes[::-1]]}
    assert heard_by(planned, other(swapped))[0].budget_used == pytest.approx(1)


def test_a_lucky_channel_to_the_old_adversary_does_not_pass_to_its_namesake(one_hop, other):
    planned = one_hop(channels=[{"from": "S", "to": "W", "mode": "m", "gain": 0.1}])
    heard, _ = heard_by(planned, other({"adversaries": ONE_HOP["adversaries"]}))
    assert heard.budget_used == pytest.approx(100)


def test_the_other_file_cannot_make_the_plan_look_better_than_it_is(one_hop, other):
    nodes = [{"id": "S", "position": [0, -500]}, ONE_HOP["nodes"][1]]
    lax = ONE_HOP | {"epsilon": 9, "model": "tight", "nodes": nodes}
    heard, notes = heard_by(one_hop(block_length=5000), other(lax))
    assert (heard.epsilon, heard.budget_used) == (0.01, pytest.approx(1))
    assert ["positions are kept for 'S'" in notes[0], "5000" in notes[1]] == [True, True]


def test_a_longer_time_on_the_air_counts(one_hop, other):
    modes = [{"name": "m", "frequency_hz": 868e6, "bandwidth_hz": 125e3}]
    planned = one_hop(modes=modes, duration=10)
    heard, _ = heard_by(planned, other(listener(10) | {"duration": 70}))
    assert heard.divergence == pytest.approx(7 * planned.divergence)


def test_a_runs_powers_are_tested_too(other):
    planned = load_transmission(RELEASED)
    sharper = [one.replace(antenna_gain_db=10) for one in planned.scenario.adversaries]
    edited = planned.scenario.replace(adversaries=sharper, events=())
    heard, _ = heard_by(planned, other(scenario_data(edited)))
    assert heard.budget_used == pytest.approx(100)


def test_a_region_that_holds_a_transmitter_is_never_wrong(detect):
    done = detect(listener(10, radius=11), "--json", "--trials", 100)
    result = json.loads(done.stdout)
    assert (done.returncode, result["error"], result["budget_used"]) == (1, 0, None)
    assert "may stand on top of 'S'" in result["notes"][0]


def test_passing_the_test_beyond_epsilon_is_not_called_plainly_covert(detect):
    done = detect(listener(6.7), "--trials", 2000)
    assert done.returncode == 0
    assert "covert in this test only: the divergence is 1.2" in done.stdout


def test_fades_that_move_with_an_adversary_are_pointed_out(detect):
    fading = {"modes": [{"name": "m", "fading": "rayleigh"}]}
    assert "stay the same" in detect(listener(90) | fading, "--trials", 9).stderr
    assert detect(listener(90, csi="statistical") | fading, "--trials", 9).stderr == ""


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({}, "there is no adversary"),
        (listener(1, radus=3), "adversaries[0]: unknown key 'radus'"),
        (listener(1) | {"channels": 3}, "channels: must be a list"),
        (ONE_HOP | {"modes": [{"name": "uhf"}]}, "no mode 'm'"),
        (ONE_HOP | {"modes": [{"name": "m", "symbol_rate": 0.1}]}, "symbol_rate: must be 1"),
        (
            ONE_HOP
            | {"source": "T", "nodes": [{"id": "T", "position": [0, 0]}, ONE_HOP["nodes"][1]]},
            "no node 'S'",
        ),
    ],
)
def test_a_file_that_does_not_fit_the_plan_is_refused(detect, data, cause):
    assert_refused(detect(data), "other.json", cause)
