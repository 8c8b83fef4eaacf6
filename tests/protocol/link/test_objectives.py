"""Weights, shares and powers for a required rate, and for the least airtime."""

import itertools
import math

import pytest
from hypothesis import given, settings

from protocol.link.figures import LinkState, rate, spent
from protocol.link.power import powers_for_share
from protocol.link.rules import ModeLimits, Rules
from protocol.link.shares import allocate, fixed_weight
from protocol.units import from_dbm
from tests.protocol.link.test_power import any_links, magnitudes, rules

#: With a rate of ½ ln 2 the SNR must be one, so a link needs P = 1/a and spends B / 4a².
ONE_BIT = {"required_bits_per_second": 1, "model": "tight"}


def requiring(*limits, budget=1.0):
    modes = [
        ModeLimits(name=f"m{i}", bandwidth_hz=1, **one) for i, one in enumerate(limits or [{}])
    ]
    return Rules(source="S", destination="D", budget=budget, modes=modes, **ONE_BIT)


def link(gain, exposure=1.0):
    return LinkState((gain,), (exposure,))


def test_a_link_weighs_the_fraction_of_the_budget_that_the_rate_needs():
    # The rate needs an SNR aP of 1, which spends B/4a². Below a = 0.5, that is over a budget of 1.
    assert fixed_weight(link(2, 4), requiring(budget=0.5)) == pytest.approx(0.5)
    assert fixed_weight(link(0.49), requiring()) == math.inf
    assert fixed_weight(link(0), requiring()) == math.inf
    assert fixed_weight(link(1), requiring({"max_power": 0.99})) == math.inf


def test_a_route_gets_only_what_it_needs_and_is_better_the_less_that_is():
    shares, merit = allocate([link(1), link(2)], requiring())
    assert (*shares, merit) == pytest.approx((1 / 4, 1 / 16, 16 / 5))


def test_a_route_that_needs_more_than_the_budget_does_not_fit():
    assert allocate([link(1)] * 3, requiring())
    assert allocate([link(1)] * 4, requiring()) is None


def test_a_hop_spends_what_the_rate_needs_and_never_more_than_its_share():
    # The rate needs P = 1/a. A share of 1/64 pays only for P²/4 = 1/64.
    assert powers_for_share(link(2), 1, requiring()) == pytest.approx((0.5,))
    assert powers_for_share(link(2), 1 / 64, requiring()) == pytest.approx((0.25,))


def test_a_floor_is_paid_for_in_full():
    assert fixed_weight(link(100), requiring({"min_power": 1})) == pytest.approx(1 / 4)


def test_the_cheapest_set_of_modes_is_chosen():
    rules = requiring({"min_power": 1.5}, {"min_power": 1.2})
    assert powers_for_share(LinkState((1, 1), (1, 1)), 1, rules) == (0, 1.2)


def test_a_step_is_rounded_up_so_that_the_rate_is_met():
    rules = requiring({"power_step_db": 3})
    assert powers_for_share(link(1.5), 1, rules) == (from_dbm(30),)
    assert fixed_weight(link(1.5), rules) == pytest.approx(1 / 4)


@pytest.mark.parametrize(
    ("gains", "exposure"),
    [((1, 1), (1, 1)), ((2, 1, 0.3), (1, 1, 1)), ((3, 1, 0), (9, 2, 1)), ((1, 1, 1), (1, 2, 3))],
)
@pytest.mark.parametrize("limits", [{}, {"max_power": 0.6}, {"min_power": 0.2}])
def test_steps_come_near_the_cheapest_that_carry_the_rate(gains, exposure, limits):
    rules = requiring(*[{"power_step_db": 3, **limits}] * len(gains))
    link, mode = LinkState(gains, exposure), rules.modes[0]
    steps = [w for w in map(from_dbm, range(9, 34, 3)) if mode.floor <= w <= mode.cap]
    grid = itertools.product([0, *steps], repeat=len(gains))
    enough = (powers for powers in grid if rate(powers, link, rules) >= rules.required_rate)
    cheapest = min(spent(powers, exposure, rules) for powers in enough)
    assert fixed_weight(link, rules) == pytest.approx(cheapest, rel=0.05)


def test_many_modes_are_rounded_down_as_far_as_the_others_make_up_for_it():
    """Each of the eight would take 0.0905 W, which lies between the steps of 18 and 21 dBm."""
    rules = requiring(*[{"power_step_db": 3}] * 8)
    powers = powers_for_share(LinkState((1,) * 8, (1,) * 8), 1, rules)
    assert sorted(powers) == [from_dbm(18)] * 4 + [from_dbm(21)] * 4


def test_a_link_that_no_adversary_hears_weighs_above_zero_and_can_be_used():
    rules = requiring({"max_power": 2})
    assert 0 < fixed_weight(link(1, 0), rules) < 1e-100
    assert allocate([link(1, 0)], rules)


@settings(max_examples=100)
@given(any_links, rules(models=["tight"]), magnitudes(-9, 1))
def test_the_weight_pays_for_the_whole_rate(link, rules, bits):
    modes = [mode.replace(bandwidth_hz=mode.symbol_rate) for mode in rules.modes]
    rules = rules.replace(modes=modes, required_bits_per_second=bits)
    if allocation := allocate([link], rules):
        share = allocation.shares[0] * rules.budget
        powers = powers_for_share(link, share, rules)
        assert rate(powers, link, rules) >= rules.required_rate
        assert spent(powers, link.exposure, rules) <= share <= rules.budget
        for mode, power in zip(rules.modes, powers, strict=True):
            assert power == 0 or mode.floor <= power == mode.round_down(power) <= mode.cap


MESSAGES = Rules(
    source="S",
    destination="D",
    budget=1,
    epsilon=1,
    objective="airtime",
    modes=[ModeLimits(name="m")],
)


@pytest.mark.parametrize("model", ["paper", "tight"])
def test_for_messages_shares_are_in_proportion_to_the_inverse_root_of_gamma(model):
    rules = MESSAGES.replace(model=model)
    assert fixed_weight(link(6, 4), rules) == pytest.approx(1 / 3)
    shares, merit = allocate([link(1), link(1 / 3)], rules)
    assert (*shares, merit) == pytest.approx((1 / 4, 3 / 4, 1 / 16))
    assert sum(shares) < 1


def test_for_messages_an_unheard_link_is_used_only_under_a_cap():
    assert fixed_weight(link(1, 0), MESSAGES) == math.inf
    capped = MESSAGES.replace(modes=[ModeLimits(name="m", max_power=1)])
    assert 0 < fixed_weight(link(1, 0), capped) < 1e-100
    assert allocate([link(1, 0)], capped)


def test_for_messages_no_power_is_held():
    assert powers_for_share(link(1), 1, MESSAGES) == (0,)
