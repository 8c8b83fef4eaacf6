"""A link's figures, on numbers that can be checked by eye."""

import math

import pytest

from protocol.link import charges, figures
from protocol.link.figures import (
    LinkState,
    capacity,
    carried,
    quality,
    rate,
    spent,
    symbol_divergence,
)
from protocol.link.power import usable_terms
from tests.protocol.link.test_charges import with_modes

PAPER = with_modes({"symbol_rate": 3})
TIGHT = PAPER.replace(model="tight")
LINK, TOO_LONG = LinkState((5.0,), (7.0,)), LinkState((1.0, 1.0), (1.0, 1.0))


def test_the_paper_counts_the_snr_and_the_tight_model_shannons_rate():
    assert carried((2,), LINK, PAPER) == capacity((2,), LINK, PAPER) == 30
    assert (
        carried((2,), LINK, TIGHT) == rate((2,), LINK, TIGHT) == pytest.approx(1.5 * math.log(11))
    )


def test_the_tight_model_spends_a_quarter_of_what_the_paper_does():
    assert (spent((2,), (7,), PAPER), spent((2,), (7,), TIGHT)) == (84, 21)


def test_no_gain_is_worth_nothing_even_where_no_adversary_hears():
    assert (quality(0, 0), quality(1, math.inf), quality(1, 0)) == (0, 0, math.inf)


@pytest.mark.parametrize("snr", [9e-4, 0.3, 5.0])
def test_a_symbols_divergence_is_that_of_two_gaussians(snr):
    exact = (math.log1p(snr) - snr / (1 + snr)) / 2
    assert symbol_divergence(snr) == pytest.approx(exact, rel=1e-11, abs=0)


def test_a_faint_symbols_divergence_is_not_lost_to_rounding():
    assert symbol_divergence(1e-30) == pytest.approx(0.25e-60, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (figures.gamma, (TOO_LONG, PAPER)),
        (spent, ((1, 1), (1, 1), PAPER)),
        (capacity, ((1, 1), TOO_LONG, PAPER)),
        (rate, ((1, 1), TOO_LONG, PAPER)),
        (usable_terms, (TOO_LONG, PAPER)),
        (PAPER.by_mode, ((1, 1),)),
        (charges.charge, ((1, 1), (1, 1), (1,))),
        (charges.energy, (charges.BurstSize((1,), (1,)), TOO_LONG)),
        (charges.airtime, (charges.BurstSize((1, 1), (1, 1)), PAPER)),
        (charges.covert_pilots, ((1, 1), 1, 1, PAPER)),
    ],
)
def test_no_mode_is_silently_left_out_of_a_sum(function, arguments):
    with pytest.raises(ValueError, match="zip"):
        function(*arguments)
