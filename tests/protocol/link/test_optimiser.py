"""Powers on one link and shares on one route, in cases that can be worked out on paper."""

import math

import pytest

from protocol.link import power, shares
from protocol.link.figures import LinkState
from protocol.link.power import LinkOptimiser, powers_for_share, usable_terms
from protocol.link.roots import largest_within
from protocol.link.shares import allocate, fixed_weight, trial_weight
from tests.protocol.link.test_charges import with_modes
from tests.protocol.link.test_objectives import MESSAGES, link, requiring

PAPER = with_modes().replace(budget=4)
CAPPED = with_modes({"max_power": 100}).replace(budget=4)


@pytest.fixture
def searches(monkeypatch):
    """The guess and the ceiling of each search, from the outermost in."""
    made = []

    def search(function, limit, guess, ceiling=math.inf):
        made.append((guess, ceiling))
        return largest_within(function, limit, guess, ceiling)

    for module in power, shares:
        monkeypatch.setattr(module, "largest_within", search)
    return made


def test_in_the_papers_model_power_is_in_proportion_to_gain_over_exposure():
    rules, pair = with_modes({"symbol_rate": 2}, {}), LinkState((2, 6), (1, 3))
    assert powers_for_share(pair, 5, rules) == pytest.approx((1, 1))
    assert LinkOptimiser(pair, rules).least_share(10) == pytest.approx(5)


def test_in_the_tight_model_the_stronger_mode_gets_less_than_its_proportion():
    rules = with_modes({}, {}).replace(model="tight")
    assert powers_for_share(LinkState((1, 1), (3, 1)), 7 / 4, rules) == pytest.approx((1, 2))


@pytest.mark.parametrize(
    ("model", "guesses", "full_price"),
    [("paper", (1, 1 / 12), 70), ("tight", (2, 1 / 6), 70 * (1 + 2 * 70 / 1.5))],
)
def test_a_search_starts_at_the_closed_form_and_ends_at_the_caps(
    searches, model, guesses, full_price
):
    rules = with_modes({"symbol_rate": 9, "max_power": 70 / 1.5}).replace(model=model)
    optimiser = LinkOptimiser(link(2, 3), rules)
    optimiser.best_powers(12)
    optimiser.least_share(1)
    assert searches == [pytest.approx((guess, full_price)) for guess in guesses]


def test_the_search_for_a_routes_rate_starts_at_the_closed_form(searches):
    allocate([link(4), link(3)], CAPPED)
    assert searches[2][0] == pytest.approx(4.8)


def test_a_floor_or_a_cap_that_is_exactly_enough_is_used(searches):
    floored, capped = with_modes({"min_power": 2}), with_modes({"max_power": 2})
    assert LinkOptimiser(link(1), floored).least_share(2) == 4
    assert powers_for_share(link(1), 4, capped) == (2,)
    assert searches == []
    assert powers_for_share(link(1), 4, floored) == (2,)
    assert LinkOptimiser(link(1), capped).least_share(2) == pytest.approx(4)


def test_a_floor_that_the_share_cannot_pay_for_leaves_the_radio_off():
    assert LinkOptimiser(link(1), with_modes({"min_power": 2})).best_powers(3.9) == (0,)


def test_of_two_floors_the_one_that_carries_more_is_paid_for():
    rules = with_modes({"min_power": 1}, {"min_power": 1})
    # Both floors would spend 2. On one mode, a share of 1.44 buys √1.44 watts.
    assert powers_for_share(LinkState((1, 2), (1, 1)), 1.44, rules) == (0, pytest.approx(1.2))


def test_a_mode_that_no_adversary_hears_is_at_its_cap_and_the_others_get_the_share():
    rules = with_modes({"max_power": 5}, {})
    assert powers_for_share(LinkState((1, 1), (0, 1)), 4, rules) == pytest.approx((5, 2))
    assert usable_terms(LinkState((0, 1), (0, 0)), rules) == []


def test_a_rate_beyond_any_float_of_power_cannot_be_carried():
    assert LinkOptimiser(link(1), PAPER.replace(model="tight")).meeting(1000) is None


@pytest.mark.parametrize(("excess", "held"), [(1, True), (1 + 2e-15, True), (1 + 1e-13, False)])
def test_whatever_the_search_says_no_more_than_the_share_is_held(monkeypatch, excess, held):
    monkeypatch.setattr(LinkOptimiser, "best_powers", lambda *_: (excess, 0.0))
    powers = powers_for_share(LinkState((1, 1), (1, 1)), 1, with_modes({}, {}))
    assert powers == (excess * held, 0)


def test_a_mode_that_is_free_needs_no_share():
    assert powers_for_share(link(1, 0), 0, with_modes({"max_power": 2})) == (2,)


def test_a_share_that_exactly_pays_for_the_rounded_rate_is_enough():
    rules = requiring({"power_step_db": 10}, {"power_step_db": 10})
    assert powers_for_share(LinkState((1.1, 1), (1, 1)), 1 / 4, rules) == (1, 0)


@pytest.mark.parametrize(("floors", "sets"), [(6, 63), (7, 7 + 6)])
def test_up_to_six_floors_every_set_of_modes_is_tried(searches, floors, sets):
    rules = with_modes(*[{"min_power": 1e-3}] * floors)
    powers = powers_for_share(LinkState((1,) * floors, (1,) * floors), floors, rules)
    assert (powers, len(searches)) == (pytest.approx((1,) * floors), sets)


def test_with_more_floors_the_best_modes_go_on_first():
    rules = with_modes(*[{"min_power": 1, "max_power": 1}] * 7)
    assert powers_for_share(LinkState((1, 2, 9, 3, 8, 4, 5), (1,) * 7), 2, rules) == (
        0,
        0,
        1,
        0,
        1,
        0,
        0,
    )


@pytest.mark.parametrize(
    ("objective", "weight", "first", "merit"),
    [("capacity", 1 / 64, 1 / 65, 16 / 65**0.5), ("delay", 1 / 4, 1 / 5, 2 / 1.25**1.5)],
)
def test_shares_are_in_proportion_to_weights(objective, weight, first, merit):
    rules = PAPER.replace(objective=objective)
    assert fixed_weight(link(8), rules) == pytest.approx(weight)
    allocation = allocate([link(8), link(1)], rules)
    assert (*allocation.shares, allocation.merit) == pytest.approx((first, 1 - first, merit))


@pytest.mark.parametrize("rules", [PAPER, CAPPED, MESSAGES, requiring()])
def test_a_route_with_a_dead_link_or_none_carries_nothing(rules):
    assert allocate([link(1), link(0)], rules) is None
    assert fixed_weight(link(0), rules) == math.inf
    assert allocate([], rules) is None or not rules.fixed_weights


def test_a_link_that_no_adversary_hears_is_no_use_without_a_cap():
    assert fixed_weight(link(1, 0), PAPER) == math.inf


@pytest.mark.parametrize(("gain", "budget"), [(1e-150, 1e-300), (1e150, 1e300)])
def test_a_merit_beyond_the_range_of_floats_is_no_route(gain, budget):
    assert allocate([link(gain)], PAPER.replace(budget=budget)) is None


@pytest.mark.parametrize(("trial", "weight"), [(3, 1 / 4), (5.7, 0.9025), (6.01, math.inf)])
def test_a_link_weighs_the_part_of_the_budget_that_carries_the_trial_rate(trial, weight):
    assert trial_weight(link(3), trial, CAPPED) == pytest.approx(weight)


def test_a_link_that_cannot_carry_the_trial_rate_by_the_closed_form_is_not_searched(searches):
    # The most that it can carry is √(δΓ) = √(4 · 3²) = 6.
    assert (trial_weight(link(3), 6.01, CAPPED), searches) == (math.inf, [])


def test_a_floor_may_cost_the_whole_budget_and_no_more():
    assert trial_weight(link(3), 6, with_modes({"min_power": 2}).replace(budget=4)) == 1
    assert trial_weight(link(3), 1, with_modes({"min_power": 2.1}).replace(budget=4)) == math.inf
    assert fixed_weight(link(9), requiring({"min_power": 2})) == pytest.approx(1)


def test_a_share_pays_for_a_floor_even_after_rounding():
    assert fixed_weight(link(9), requiring({"min_power": 1})) > 1 / 4
    rules = with_modes({"min_power": 1}).replace(budget=4)
    allocation = allocate([link(100), link(1)], rules)
    assert 1 / 4 < allocation.shares[0] < 1 / 4 + 1e-11
    assert (allocation.shares[1], allocation.merit) == pytest.approx((3 / 4, 3**0.5))


def test_a_route_that_no_adversary_hears_carries_what_its_caps_allow(searches):
    # It spends nothing, and carries its gain of 3 times its cap of 100.
    assert allocate([link(3, 0)], CAPPED) == ((0,), pytest.approx(300))
    assert searches[0][0] == 1


def test_whatever_the_search_says_shares_add_up_to_at_most_one(monkeypatch):
    rules = with_modes({"max_power": 100})
    monkeypatch.setattr(shares, "largest_within", lambda *_: 1.001)
    assert allocate([link(1)], rules) is None


def test_a_power_that_overflows_is_at_its_cap():
    rules = CAPPED.replace(model="tight")
    assert power._ModeSet(usable_terms(link(1e100), rules), rules)._powers(1e300) == (100,)
