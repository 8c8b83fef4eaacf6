"""The margins of bursts that cannot be repeated."""

import math
from statistics import NormalDist

import pytest

from protocol.link.coding import Frame
from protocol.link.margins import MAX_MARGIN, TARGET_LOSS, loss, margins


def test_a_first_burst_on_a_known_link_is_lost_about_once_in_200():
    assert loss(1.0, 0.0, 128) == pytest.approx(1 / 200)


def test_the_decoders_need_and_the_links_spread_add_as_independent_errors():
    width = 2.2 / math.sqrt(Frame.of(32).block_bits)
    need = 1 / (1 + NormalDist().inv_cdf(0.995) * width / 2)
    shortfall = NormalDist(need, need * width / 2) - NormalDist(1.5, 1.5 * 0.3 / 2)
    assert loss(1.5**2, 0.3, 32) == pytest.approx(1 - shortfall.cdf(0))


def test_the_hops_share_the_target_equally_and_a_guess_gets_the_largest_margin():
    spreads = [0.2, 0.1, 5.0]
    rough, measured, guessed = margins(spreads, 32)
    assert [loss(rough, 0.2, 32), loss(measured, 0.1, 32)] == pytest.approx([TARGET_LOSS / 3] * 2)
    assert guessed == MAX_MARGIN


def test_no_burst_is_weaker_than_a_first_burst():
    assert margins([0.0], 32) == [pytest.approx(1)]
