"""The detector against what can be worked out exactly, and on scenarios and run folders."""

import json
import math

import numpy as np
import pytest
from scipy.stats import expon, norm

from coordinator.adversary.detection.detector import Detection, run_detector
from coordinator.adversary.detection.sources import load_transmission
from coordinator.planning.plan import error_bound
from protocol.errors import BadInputError, NoRouteError
from tests.commands import hetopt_here, json_here
from tests.coordinator.adversary.detection.hop import (
    FULL_POWER,
    FULL_SNR,
    ONE_HOP,
    assert_measures,
    exact_error,
)
from tests.support import CASES


@pytest.fixture
def run_folder(tmp_path):
    def make(power, events=(), agents=()):
        relay = {"id": "R", "position": [0, 20]}
        scenario = ONE_HOP | {"nodes": [*ONE_HOP["nodes"], relay], "events": events}
        hops = [{"from": "S", "to": "D", "power": power}]
        result = {"verdict": "optimal", "route": ["S", "D"], "hops": hops, "agents": agents}
        (tmp_path / "scenario.json").write_text(json.dumps(scenario))
        (tmp_path / "result.json").write_text(json.dumps(result))
        return tmp_path

    return make


def test_one_hop_and_mode_at_the_papers_settings_gives_0_486(one_hop):
    detection = run_detector(one_hop(), 200_000)
    low, high = detection.interval
    # The paper's budget gives a divergence D of ε/4, at which the best test errs Φ(−√(D/2)) =
    # 0.486. Pinsker's bound at all of ε is ½ − √(ε/8) = 0.4646.
    assert error_bound(detection.divergence) < low <= 0.486 <= high < low + 0.004
    assert exact_error(FULL_SNR) == pytest.approx(0.486, abs=5e-4)
    assert error_bound(detection.epsilon) == pytest.approx(0.4646, abs=1e-4)
    assert not detection.caught


@pytest.mark.parametrize("every_sample", [False, True])
def test_colluding_adversaries_add_their_snrs(one_hop, every_sample):
    adversaries = [{"id": f"W{k}", "position": [0, 10 + 3 * k], "noise": 1 + k} for k in range(3)]
    modes = [{"name": "m", "symbol_rate": 0.04}]
    transmission = one_hop(adversaries=adversaries, modes=modes).scaled(30)
    detection = run_detector(transmission, 20_000, every_sample=every_sample)
    assert_measures(detection, exact_error(30 * FULL_SNR / math.sqrt(0.04), symbols=20))


def test_adversaries_that_do_not_collude_are_as_good_as_the_best_of_them(one_hop):
    places = {"far": [0, 30], "near": [0, 10], "nearly": [0, -10.5]}
    adversaries = [{"id": name, "position": place} for name, place in places.items()]
    transmission = one_hop(adversaries=adversaries, collude=False).scaled(30)
    detection = run_detector(transmission, 20_000)
    assert detection.adversaries == ("near",)
    assert_measures(detection, exact_error(30 * FULL_SNR))
    assert detection.divergence == pytest.approx(one_hop().scaled(30).divergence)


def test_the_best_listener_is_the_one_that_errs_least_and_not_the_most_divergent(one_hop):
    # The mean square of a fade is twice that of a steady channel, but most fades are weak.
    modes = [{"name": "m", "fading": "rayleigh"}]
    adversaries = [
        {"id": "fading", "position": [0, 10], "csi": "statistical"},
        {"id": "steady", "position": [0, 10]},
    ]
    channels = [{"from": "S", "to": "steady", "mode": "m", "gain": 1}]
    transmission = one_hop(modes=modes, adversaries=adversaries, channels=channels, collude=False)
    loudest = max(transmission.listeners(), key=lambda listener: listener.divergence)
    assert loudest.adversaries == ("fading",)
    assert run_detector(transmission.scaled(60), 5000).adversaries == ("steady",)


@pytest.mark.parametrize("duration", [1e-3, 10, 1e7])
@pytest.mark.parametrize("region", [{}, {"radius": 4}, {"keep_out": 12}])
def test_a_full_plan_in_real_units_errs_as_the_normal_limit_says(one_hop, duration, region):
    transmission = one_hop(
        model="tight",
        epsilon=0.5,
        duration=duration,
        modes=[{"name": "m", "frequency_hz": 2.4e9, "bandwidth_hz": 20e6}],
        adversaries=[{"id": "W", "position": [0, 15], "antenna_gain_db": 9, **region}],
    )
    assert_measures(run_detector(transmission, 20_000), norm.sf(math.sqrt(0.5 / 2)))
    with pytest.raises(BadInputError, match="leave the flag out"):
        run_detector(transmission, 10**6, every_sample=True)


def test_an_uncertain_channel_fades_anew_in_each_trial(one_hop):
    transmission = one_hop(
        modes=[{"name": "m", "fading": "rayleigh"}],
        adversaries=[{"id": "W", "position": [0, 10], "csi": "statistical"}],
    )
    fades = expon.ppf(np.arange(0.5, 2000) / 2000)
    error = exact_error(50 * FULL_SNR / math.sqrt(2) * fades).mean()
    assert_measures(run_detector(transmission.scaled(50), 50_000), error)


@pytest.mark.parametrize("case", ["paper-35", "three-adversaries", "mixed-radios", "tight"])
def test_the_ratio_averages_to_the_plans_divergence_over_all_hops_and_modes(case):
    transmission = load_transmission(CASES / f"{case}.json")
    assert run_detector(transmission, 20_000).error > error_bound(transmission.epsilon)
    loud = run_detector(transmission.scaled(100), 20_000)
    assert -loud.silent.mean() == pytest.approx(loud.divergence, rel=0.02)
    assert loud.caught


def test_the_interval_of_a_perfect_detector_is_not_empty():
    perfect = Detection(-np.ones(50), np.ones(50), divergence=math.inf, epsilon=0.01)
    # Clopper and Pearson's upper limit for no error in 100 trials is the p with (1 − p)¹⁰⁰ = 2.5%.
    assert perfect.interval == pytest.approx((0, 1 - 0.025**0.01))


def test_the_roc_curve_runs_corner_to_corner_through_the_measured_error(one_hop):
    detection = run_detector(one_hop().scaled(20), 20_000)
    false_alarms, detections = detection.roc()
    assert (false_alarms[0], detections[0], false_alarms[-1], detections[-1]) == (0, 0, 1, 1)
    assert (false_alarms + 1 - detections).min() / 2 == pytest.approx(detection.error, abs=0.005)


def test_a_run_is_heard_where_its_events_left_the_adversary(run_folder):
    moves = [
        {"at": at, "action": "move", "node": "W", "position": [0, y]} for at, y in ((2, 2), (1, 90))
    ]
    transmission = load_transmission(run_folder({"m": FULL_POWER}, events=moves))
    assert_measures(run_detector(transmission, 20_000), exact_error(25 * FULL_SNR))


def test_only_the_events_that_a_run_carried_out_before_its_verdict_count(run_folder):
    def move(y):
        return {"action": "move", "node": "W", "position": [0, y]}

    folder = run_folder({"m": FULL_POWER}, events=[move(900) | {"at": 60}])
    records = [
        {"event": "action", **move(5)},
        {"event": "phase", "phase": {"event": "move", "verdict": "optimal"}},
        {"event": "action", **move(700)},
    ]
    lines = (json.dumps(record | {"t": time}) + "\n" for time, record in enumerate(records))
    (folder / "events.jsonl").write_text("".join(lines))
    assert load_transmission(folder).budget_used == pytest.approx(2**4)


def test_a_radio_that_is_on_outside_the_route_is_heard(run_folder):
    stray = {"id": "R", "power": {"m": 100 * FULL_POWER}}
    transmission = load_transmission(run_folder({"m": FULL_POWER}, agents=[stray]))
    assert run_detector(transmission, 1000).caught


def test_a_radio_on_top_of_an_adversary_is_always_heard(run_folder):
    move = {"at": 1, "action": "move", "node": "W", "position": [0, 0]}
    transmission = load_transmission(run_folder({"m": FULL_POWER}, events=[move]))
    result = run_detector(transmission, 1000).to_dict()
    assert (result["error"], result["divergence"], result["pinsker_bound"]) == (0, None, 0)


@pytest.mark.parametrize(
    ("power", "error", "message"),
    [
        ({"wifi": 1.0}, BadInputError, r"result.json: hops\[0\].power: .* no mode 'wifi'"),
        ({"m": -1.0}, BadInputError, r"result.json: hops\[0\].power.m"),
        ({"m": math.nan}, BadInputError, r"result.json: hops\[0\].power.m"),
        ({"m": 0.0}, NoRouteError, "every radio silent"),
    ],
)
def test_a_run_with_no_usable_powers_is_refused(run_folder, power, error, message):
    with pytest.raises(error, match=message):
        load_transmission(run_folder(power))


@pytest.mark.parametrize("scale", [0, -1, math.nan, math.inf])
def test_a_meaningless_scale_is_refused(one_hop, scale):
    with pytest.raises(BadInputError, match="scale"):
        one_hop().scaled(scale)


def test_the_command_catches_a_hundred_times_the_power_and_draws_it(tmp_path):
    roc = tmp_path / "roc.png"
    result = json_here("detect", CASES / "paper.json", "--scale", 100, "--roc", roc, status=1)
    assert (result["verdict"], result["interval"][1] < 0.01) == ("detected", True)
    assert roc.read_bytes().startswith(b"\x89PNG")


def test_a_large_overspending_is_written_out():
    shown = hetopt_here("detect", CASES / "paper.json", "--scale", 100, "--trials", 1000)
    assert "budget used: 10,000 times the budget" in shown.stdout
