"""Charges to the account, and the pilots and bursts that a part of ε pays for."""

import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.errors import NoRouteError
from protocol.link.charges import (
    BurstSize,
    airtime,
    charge,
    covert_pilots,
    energy,
    energy_needed,
    holding_charge,
    size_burst,
)
from protocol.link.figures import LinkState, gamma
from protocol.link.rules import ModeLimits, Rules
from protocol.units import from_db, from_dbm
from tests.protocol.link.test_power import any_links, magnitudes, ordinary_links, rules

UNIT = LinkState((1.0,), (1.0,))
PAIR = LinkState((1.0, 1.0), (1.0, 1.0))


def with_modes(*limits):
    modes = [ModeLimits(name=f"m{slot}", **one) for slot, one in enumerate(limits or [{}])]
    return Rules(source="S", destination="D", budget=1, modes=modes)


def assert_within_limits(burst, rules):
    for mode, power, symbols in zip(rules.modes, *burst, strict=True):
        assert (power == 0) == (symbols == 0)
        assert power == 0 or mode.floor <= power == mode.round_down(power) <= mode.cap


def test_a_charge_is_a_quarter_of_symbols_times_exposure_times_power_squared():
    assert charge([3, 1], [10, 4], [2, 5]) == 45 + 5


def test_a_mode_that_sends_nothing_costs_nothing_however_exposed():
    assert charge([0, 1], [10, 0], [math.inf, math.inf]) == 0
    assert charge([1], [1], [math.inf]) == math.inf


def test_holding_the_whole_budget_for_a_duration_costs_the_plan_s_epsilon():
    timed = with_modes({"bandwidth_hz": 0.5}).replace(duration=6, epsilon=8, sounding_share=0.25)
    # The pilots have a quarter of the ε of 8, which leaves 6 for the 6 seconds.
    assert holding_charge(1, 6, timed) == 6
    assert holding_charge(0.25, 2, timed) == 0.5
    with pytest.raises(ValueError, match="duration"):
        holding_charge(1, 1, with_modes())


def test_a_bit_needs_twice_eb_over_n0_in_real_symbols():
    assert (energy_needed(10, 3), energy_needed(1)) == (60, 2 * math.log(2))


def test_energy_adds_over_modes_and_airtime_is_that_of_the_longest():
    burst = BurstSize((2, 3), (10, 4))
    assert energy(burst, LinkState((5, 7), (1, 1))) == 184  # 10·5·2 + 4·7·3
    assert airtime(burst, with_modes({}, {"symbol_rate": 0.25})) == 16  # 4 symbols / 0.25


def test_pilots_divide_their_part_evenly_between_modes():
    powers, symbols = covert_pilots([1, 4], 50, 100, with_modes({}, {"symbol_rate": 9}))
    assert (powers, symbols) == (pytest.approx((1, 0.5)), (100, 100))


@pytest.mark.parametrize(
    ("limits", "exposure", "pilots"),
    [
        ({"max_power": 0.5}, 1, (0.5, 100)),
        ({"power_step_db": 7}, 1, (from_dbm(28), 100)),
        ({"min_power": 3}, 1, (3, 11)),
        ({"min_power": 11}, 1, (0, 0)),
        ({}, math.inf, (0, 0)),
        ({"min_power": 1}, math.inf, (0, 0)),
        ({}, 0, (0, 0)),
        ({"max_power": 7}, 0, (7, 100)),
    ],
)
def test_pilots_keep_to_the_mode_s_limits(limits, exposure, pilots):
    (power,), (symbols,) = covert_pilots([exposure], 25, 100, with_modes(limits))
    assert (power, symbols) == pilots


@settings(max_examples=50)
@given(any_links, rules(), st.just(0.0) | magnitudes(-12, 0), st.integers(1, 10**10))
def test_pilots_never_pass_their_part(link, rules, part, count):
    pilots = covert_pilots(link.exposure, part, count, rules)
    assert charge(*pilots, link.exposure) <= part
    assert_within_limits(pilots, rules)


@settings(max_examples=50)
@given(ordinary_links, rules(limited=False), magnitudes(9, 12))
def test_without_limits_a_burst_is_as_short_as_theory_says(link, rules, length):
    part = 100**2 / (4 * length * gamma(link, rules))
    burst = size_burst(link, 100, part, 2, rules)
    assert airtime(burst, rules) == pytest.approx(length, rel=1e-4)


@settings(max_examples=100)
@given(any_links, rules(), magnitudes(0, 5), magnitudes(-12, 0), st.integers(1, 10**5))
def test_a_burst_does_its_job_within_its_part(link, rules, needed, part, least):
    try:
        burst = size_burst(link, needed, part, least, rules)
    except NoRouteError:
        return
    assert charge(*burst, link.exposure) <= part
    assert energy(burst, link) >= needed * (1 - 1e-12)
    assert min(filter(None, burst.symbols)) >= least
    assert all(symbols % 2 == 0 for symbols in burst.symbols)
    assert_within_limits(burst, rules)


# On a unit link, an energy of 1,000 for a part of 25 takes 10,000 symbols at 0.1 W.
@pytest.mark.parametrize(
    ("limits", "least", "power", "symbols"),
    [
        ({}, 2, 0.1, 10_000),
        ({}, 40_000, 0.025, 40_000),
        ({"max_power": 0.01}, 2, 0.01, 100_000),
        ({"min_power": 0.0999}, 2, 0.1, 10_000),
        ({"min_power": 0.04}, 40_000, 0.04, 40_000),
        ({"power_step_db": 7}, 2, from_dbm(14), 39_812),
        ({"power_step_db": 10}, 400_000, 0.01, 400_000),
    ],
)
def test_a_burst_is_lengthened_by_its_code_and_its_limits(limits, least, power, symbols):
    burst = size_burst(UNIT, 1000, 25, least, with_modes(limits))
    assert burst == ((pytest.approx(power, rel=1e-3),), (pytest.approx(symbols, abs=2),))


def test_every_mode_that_is_on_has_the_code_s_symbols():
    burst = size_burst(
        LinkState((1, 1e-9), (1, 1)), 1, 25, 4000, with_modes({}, {"symbol_rate": 3})
    )
    assert burst.symbols == (4000, 12_000)


def test_a_mode_that_is_too_slow_for_the_code_is_left_out():
    burst = size_burst(PAIR, 1000, 25, 4000, with_modes({"symbol_rate": 0.01}, {}))
    assert burst.symbols == (0, pytest.approx(10_000, abs=2))


def test_what_a_capped_mode_cannot_spend_goes_to_the_others():
    burst = size_burst(PAIR, 1000, 25, 2, with_modes({"max_power": 0.05}, {}))
    assert burst.powers == pytest.approx((0.05, 0.05 + math.sqrt(0.005)), rel=1e-3)


def test_a_mode_whose_floor_is_too_loud_stays_off():
    assert size_burst(PAIR, 1000, 25, 2, with_modes({"min_power": 1}, {})).symbols[0] == 0


def test_a_mode_that_no_adversary_hears_sends_at_its_cap_for_nothing():
    assert size_burst(LinkState((1,), (0,)), 1000, 1e-9, 2, with_modes({"max_power": 5})) == (
        (5,),
        (200,),
    )


def test_a_weak_mode_goes_alone_when_the_best_one_s_floor_is_too_loud_for_the_code():
    link, rules = LinkState((1000, 1), (1, 1)), with_modes({"min_power": 1}, {"min_power": 0.01})
    assert size_burst(link, 1000, 25, 200, rules).powers == (0, pytest.approx(0.1, rel=1e-3))


@pytest.mark.parametrize(("least", "times"), [(2, "10"), (4000, "40")])
def test_a_floor_that_rules_the_burst_out_is_named_with_advice_that_works(least, times):
    with pytest.raises(NoRouteError, match=f"'m1', the burst would spend {times} times") as refusal:
        size_burst(PAIR, 1000, 25, least, with_modes({"min_power": 2}, {"min_power": 1}))
    lower = float(re.search(r"(\d+) dB lower", str(refusal.value))[1])
    assert lower == math.floor(10 * math.log10(float(times))) + 1
    assert size_burst(UNIT, 1000, 25, least, with_modes({"min_power": from_db(-lower)}))


@pytest.mark.parametrize("limits", [{}, {"min_power": 1}])
def test_there_is_no_burst_without_a_link_or_a_part(limits):
    with pytest.raises(NoRouteError, match="no mode"):
        size_burst(LinkState((1,), (math.inf,)), 1, 1, 2, with_modes(limits))
    with pytest.raises(NoRouteError, match="too small"):
        size_burst(UNIT, 1, 0, 2, with_modes(limits))


def test_rounding_never_takes_pilots_over_their_part():
    assert charge(*covert_pilots([1], 25, 100, with_modes()), [1]) < 25


def test_a_bursts_power_is_in_proportion_to_gain_over_exposure():
    loud, quiet = size_burst(LinkState((3, 2), (2, 4)), 1000, 25, 2, with_modes({}, {})).powers
    assert loud == pytest.approx(3 * quiet)


def test_without_limits_the_first_price_that_is_tried_is_the_answer():
    # The energy nP = 1024 and the charge nP²/4 = 32 give P = 1/8 and n = 8192.
    assert size_burst(UNIT, 1024, 32, 2, with_modes()) == ((0.125,), (8192,))


def test_a_floor_that_costs_exactly_the_part_is_used():
    assert size_burst(UNIT, 1024, 32, 2, with_modes({"min_power": 0.125})) == ((0.125,), (8192,))


@pytest.mark.parametrize("least", [2, 40_000])
def test_small_parts_and_energies_are_sized_like_large_ones(least):
    small = size_burst(
        LinkState((1e-6,), (1e-6,)), 1e-3, 25e-6, least, with_modes({"min_power": 0.04})
    )
    large = size_burst(UNIT, 1000, 25, least, with_modes({"min_power": 0.04}))
    assert small == (pytest.approx(large.powers, rel=1e-3), pytest.approx(large.symbols, abs=2))


def test_the_advice_reckons_with_the_gain_and_the_floor():
    with pytest.raises(NoRouteError, match=r"would spend 1\.5e\+03 times"):
        size_burst(LinkState((2,), (1,)), 1200, 0.3, 2, with_modes({"min_power": 3}))


def test_even_a_free_burst_needs_some_part_of_epsilon():
    with pytest.raises(NoRouteError, match="too small"):
        size_burst(LinkState((1,), (0,)), 1, 0, 2, with_modes({"max_power": 5}))


def test_a_mode_whose_power_underflows_sends_no_symbols():
    link = LinkState((1, 1e-100), (1, 1e100))
    assert size_burst(link, 1, 1e-130, 2, with_modes({}, {})).symbols[1] == 0
