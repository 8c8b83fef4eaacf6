"""The batched algorithms against the central solver, and the networks that they are given."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import kstest

from coordinator.planning.baselines import solve_with
from coordinator.planning.study.batched import ALGORITHMS, capacities
from coordinator.planning.study.networks import Setup, draw_networks, place_adversaries
from coordinator.planning.summary import summarise
from coordinator.scenario.channels import Leakage, resolve
from coordinator.scenario.generate import generate_scenario


@pytest.mark.parametrize(
    "setup", [Setup(nodes=2), Setup(nodes=10, adversaries=3), Setup(alpha=4, rician_factor=0)]
)
def test_every_batched_algorithm_agrees_with_the_central_one(setup):
    networks = draw_networks(setup, 8, seed=1)
    template = resolve(generate_scenario(setup.nodes))
    for number, batched in enumerate(capacities(networks, list(ALGORITHMS)).T):
        heard = np.sqrt(networks.exposure[:, number].T)[:, None]
        gains = networks.gains[:, number].transpose(1, 2, 0)
        channels = replace(template, gains=gains, leakage=Leakage(heard, 0 * heard))
        central = [solve_with(channels, name).capacity for name in ALGORITHMS]
        assert batched == pytest.approx(central, rel=1e-9, abs=0)


@pytest.mark.parametrize(("factor", "tau"), [(0, 2), (1, 1.75), (math.inf, 1)])
def test_a_line_of_sight_exposes_by_the_fourth_moment_of_a_rician_fade(factor, tau):
    # The fourth moment is (K² + 4K + 2) / (K + 1)² for a Rician factor K.
    setup = Setup(nodes=3, rician_factor=factor, line_of_sight=True)
    awgn, fading = draw_networks(setup, 5, seed=0).exposure
    assert fading / awgn == pytest.approx(tau)


@pytest.mark.parametrize("factor", [1, math.inf])
def test_an_estimated_fade_is_rayleigh_overall(factor):
    awgn, fading = draw_networks(Setup(nodes=5, rician_factor=factor), 20_000, seed=0).exposure
    assert (fading / awgn).mean() == pytest.approx(2, rel=0.03)


def test_adversaries_stand_where_the_setup_says():
    random = np.random.default_rng(0)
    first, second = place_adversaries(Setup(adversaries=2), 2000, random).transpose(1, 2, 0)
    assert all(kstest(axis, "uniform", (0, 100)).pvalue > 0.01 for axis in (*first, *second))
    assert np.abs(np.corrcoef([*first, *second]) - np.eye(4)).max() < 0.1

    apart = place_adversaries(Setup(adversaries=3, separation=40), 200, random)
    assert np.linalg.norm(apart - np.roll(apart, 1, axis=1), axis=2).min() >= 40

    on_arc = place_adversaries(Setup(adversary_distance=135), 200, random)
    assert np.linalg.norm(on_arc - 1, axis=2) == pytest.approx(135)
    assert on_arc.max() <= 100


def test_one_link_weakens_with_the_square_of_its_length():
    near, far = (
        capacities(draw_networks(Setup(nodes=2, destination_distance=d), 5, 0), ["het-opt"])
        for d in (10, 30)
    )
    assert near / far == pytest.approx(9)


def test_the_medians_interval_is_the_textbook_pair_of_ranks():
    summary = summarise(np.random.default_rng(0).permutation(np.arange(1.0, 101)))
    assert (summary.median_low, summary.median, summary.median_high) == (40, 50.5, 61)
