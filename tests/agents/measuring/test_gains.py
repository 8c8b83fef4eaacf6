"""Estimating gains from noisy pilots, and what the noise costs."""

import statistics
from random import Random

import numpy as np
import pytest

from agents.measuring.gains import GainTracker, Pilots, estimate
from agents.radios.base import Reading, Survey
from agents.radios.emulated import InboundChannels
from coordinator.planning.plan import evaluate
from coordinator.planning.solver import optimal_plan
from coordinator.runlog.verdict import as_measured
from coordinator.scenario.air import air_by_node, pilot_powers
from coordinator.scenario.channels import resolve
from coordinator.scenario.generate import generate_scenario


def tracked(*readings):
    tracker = GainTracker(["radio"])
    changes = [tracker.update(Survey({"radio": {"u": one}}, {})) for one in readings]
    return tracker.gains, changes


def test_the_drawn_statistic_behaves_like_real_samples():
    gain, power, count = 0.02, 5.0, 64
    noise = np.random.default_rng(0).standard_normal((4000, count))
    means = (np.sqrt(gain * power) + noise).mean(axis=1)
    real = [estimate(Pilots(mean, count, power)) for mean in means]
    air, random = InboundChannels(pilots=count, inbound={"radio": {"u": (gain, power)}}), Random(0)
    drawn = [air.sound(random)["radio"]["u"] for _ in range(4000)]
    for readings in (real, drawn):
        amplitudes = [reading.amplitude for reading in readings]
        assert statistics.fmean(amplitudes) == pytest.approx(gain**0.5, rel=0.02)
        assert statistics.stdev(amplitudes) == pytest.approx(readings[0].error, rel=0.05)


def test_pilots_are_set_by_the_fifth_best_receiver_or_the_worst():
    gains = np.array([[0, 7, 6, 5, 4, 3, 2], [8, 0, 2, 0, 0, 0, 0]], float)[..., None]
    # 20 dB is an SNR of 100. The first node's fifth best gain is 3, and the second's worst is 2.
    assert pilot_powers(gains, 20)[:, 0] == pytest.approx([100 / 3, 100 / 2])


@pytest.mark.parametrize("amplitude", [4.0, -9.0, float("nan"), float("inf")])
def test_a_reading_that_is_not_clearly_a_signal_is_no_link(amplitude):
    assert tracked(Reading(amplitude, 1.0))[0] == {}


def test_only_real_changes_are_reported():
    gains, changes = tracked(Reading(100, 1), Reading(103, 1), Reading(96, 1), Reading(80, 1))
    assert changes == [True, False, False, True]
    # The gain is the amplitude squared, less the error squared.
    assert gains == {"u": (80**2 - 1,)}


def test_a_weak_link_can_vanish():
    assert tracked(Reading(6, 1), Reading(4, 1))[0] != {}
    assert tracked(Reading(6, 1), Reading(0.1, 1))[0] == {}


def test_noise_alone_never_changes_what_a_node_reports():
    scenario = generate_scenario(35, seed=5)
    air = air_by_node(scenario, resolve(scenario), ideal=False)["n1"]
    tracker, random = GainTracker(["awgn", "fading"]), Random(1)
    for _ in range(600):
        tracker.update(Survey(air.sound(random), {}))
    assert tracker.version == 1


@pytest.mark.parametrize("alpha", [2, 4])
def test_noisy_pilots_keep_98_percent_of_the_capacity(alpha):
    """The optimum of the measured gains, which is what agents hold, on the true channels."""
    ratios = []
    for seed in range(100):
        scenario = generate_scenario(35, seed=seed, alpha=alpha)
        truth, inbound = resolve(scenario), {}
        for name, air in air_by_node(scenario, truth, ideal=False).items():
            tracker = GainTracker(truth.rules.mode_names)
            tracker.update(Survey(air.sound(Random(f"{seed} {name}")), {}))
            inbound[name] = tracker.gains
        believed = optimal_plan(as_measured(truth, inbound))
        held = evaluate(truth, believed.route, [tuple(h.power.values()) for h in believed.hops])
        assert sum(hop.share for hop in held.hops) <= 1
        ratios.append(held.capacity / optimal_plan(truth).capacity)
    print(f"α = {alpha}: a median {statistics.median(ratios):.2%} of the optimum")
    assert 0.98 <= statistics.median(ratios) < 1
