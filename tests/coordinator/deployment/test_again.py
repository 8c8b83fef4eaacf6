"""Deploying again keeps what the user did not ask to change, or stops and asks."""

import json
import shutil

import pytest

from agents.config import load_config
from coordinator.scenario.files import load_scenario, save_scenario
from tests.commands import assert_refused, hetopt_here
from tests.coordinator.backends.testbed.support import (
    FIVE,
    MOVED,
    contents,
    json_of,
    with_adversaries,
)
from tests.support import ROOT

EXAMPLE = ROOT / "deploy" / "example"
HOSTS = "--hosts", EXAMPLE / "hosts.toml"
ON_CARDS = load_scenario(EXAMPLE / "scenario.toml")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def deploy(tmp_path, out):
    def run(scenario, *flags):
        save_scenario(scenario, tmp_path / "given.toml")
        return hetopt_here("deploy", tmp_path / "given.toml", "--out", out, "--json", *flags)

    return run


def as_first_released(out):
    for name in ("choices.json", "as-deployed.json"):
        (out / "coordinator" / name).unlink()


def update(out, scenario):
    """What `attach --scenario` leaves behind."""
    save_scenario(scenario, out / "coordinator" / "scenario.json")
    (out / "coordinator" / "model-version.json").write_text('{"last_model": 7}')


def in_force(out):
    return load_scenario(out / "coordinator" / "scenario.json")


@pytest.mark.parametrize("old_folder", [False, True])
@pytest.mark.parametrize(
    "flags",
    [
        ("--transport", "mqtt"),
        ("--broker", "mqtt://lab:s3cret@localhost:1884"),
        ("--target", "systemd", "--ideal"),
        ("--target", "kubernetes", "--image", "lab/agent:2", "--transport", "mqtt"),
    ],
)
def test_flags_that_are_left_out_are_kept_and_named(deploy, out, flags, old_folder):
    json_of(deploy(ON_CARDS, *flags))
    before = contents(out)
    if old_folder:
        as_first_released(out)
    done = deploy(ON_CARDS)
    assert json_of(done)["restart"] == []
    assert contents(out) == before
    assert all(flag in done.stderr for flag in flags if flag.startswith("--"))
    assert "s3cret" not in done.stdout + done.stderr


def test_a_kept_flag_can_be_undone(deploy):
    deploy(ON_CARDS, "--broker", "mqtt://localhost", "--ideal", "--target", "systemd")
    summary = json_of(deploy(ON_CARDS, "--transport", "zeromq", "--no-ideal"))
    assert (summary["transport"], summary["kept"]) == ("zeromq", ["--target systemd"])
    assert json_of(deploy(ON_CARDS, "--reset"))["target"] == "compose"


def test_real_radios_never_turn_into_emulated_ones_unasked(deploy, out, tmp_path):
    hosts = shutil.copy(HOSTS[1], tmp_path)
    deploy(ON_CARDS, "--hosts", hosts)
    before = contents(out)
    assert json_of(deploy(ON_CARDS))["kept"] == [f"--hosts {hosts}"]
    (tmp_path / "hosts.toml").unlink()
    assert_refused(deploy(ON_CARDS), "hosts.toml, which is gone", "--reset")
    assert contents(out) == before
    as_first_released(out)
    assert_refused(deploy(ON_CARDS), "deployed with a hosts file")
    assert json_of(deploy(ON_CARDS, *HOSTS))["restart"] == []


def test_a_lease_too_short_for_the_radios_is_refused_with_the_one_they_need(deploy, out):
    # A lease must be five times the cards' silence_time of 0.2 s.
    assert_refused(deploy(ON_CARDS.replace(lease=0.4), *HOSTS), "'wifi'", "at least 1 s")
    assert not out.exists()
    assert deploy(ON_CARDS.replace(lease=1.0), *HOSTS).returncode == 0


def test_a_mode_that_goes_below_a_cards_lowest_step_is_warned_of(deploy):
    assert "min_power_dbm" not in deploy(ON_CARDS, *HOSTS).stderr
    lower = ON_CARDS.replace(modes=[ON_CARDS.modes[0].replace(min_power_dbm=-40.0)])
    # A card's lowest step is 1 dBm, and the example's have 40 dB of attenuation.
    assert "min_power_dbm = -39" in deploy(lower).stderr


def test_loud_pilots_in_a_network_for_messages_are_warned_of(deploy):
    messages = FIVE.replace(objective="airtime")
    assert "loud pilots" in deploy(messages).stderr
    assert "loud pilots" not in deploy(messages.replace(sounding_share=0.25)).stderr


def test_the_ends_are_told_of_the_longest_lease_that_there_has_been(deploy, out):
    for lease, former in (5.0, None), (2.0, 5), (3.0, 5), (3.0, 5), (8.0, None):
        deploy(FIVE.replace(lease=lease))
        told = [load_config(out / "nodes" / name / "agent.toml").former_lease for name in "sad"]
        assert told == [former, None, former]


def test_an_adversary_update_outlasts_other_changes(deploy, out):
    deploy(FIVE)
    update(out, MOVED)
    grown = FIVE.replace(epsilon=0.001, nodes=[*FIVE.nodes, {"id": "E", "position": [9, 9]}])
    for scenario in FIVE, grown, grown:
        assert json_of(deploy(scenario))["kept_update"]
        assert in_force(out) == scenario.replace(adversaries=MOVED.adversaries)
    done = deploy(FIVE, "--update", "discard")
    assert "old ones until you attach" in done.stderr
    assert in_force(out) == FIVE


def test_an_adversary_that_only_one_side_knows_is_kept(deploy, out):
    deploy(FIVE)
    update(out, with_adversaries(W=[50, -60], X=[0, 90]))
    deploy(with_adversaries(W=[50, -70], Y=[90, 90]))
    places = {one.id: list(one.position) for one in in_force(out).adversaries}
    assert places == {"W": [50, -70], "X": [0, 90], "Y": [90, 90]}


@pytest.mark.parametrize("old_folder", [False, True])
def test_it_asks_when_it_cannot_tell_which_adversary_is_meant(deploy, out, old_folder):
    deploy(FIVE)
    update(out, MOVED)
    other = with_adversaries(W=[0, 200]).replace(lease=2.0)
    if old_folder:
        as_first_released(out)
    before = contents(out)
    assert_refused(deploy(other), "--update keep", "--update discard")
    assert contents(out) == before
    assert json.loads(deploy(other, "--update", "keep").stdout)["kept_update"]
    assert in_force(out) == MOVED.replace(lease=2.0)


def test_a_scenario_that_holds_the_update_needs_no_question(deploy, out):
    deploy(FIVE)
    update(out, MOVED)
    assert not json_of(deploy(MOVED))["kept_update"]
