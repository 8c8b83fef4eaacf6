"""One link and one route, over the whole range of magnitudes that a scenario allows."""

import math
from decimal import Decimal, localcontext

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.link.figures import LinkState, capacity, carried, gamma, spent, symbol_divergence
from protocol.link.power import LinkOptimiser, powers_for_share
from protocol.link.rules import ModeLimits, Rules
from protocol.link.shares import allocate, trial_weight

MODES = 3


def magnitudes(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


def per_mode(values):
    return st.tuples(*[values] * MODES)


@st.composite
def modes(draw, limited):
    limits = {}
    if limited:
        floor = draw(magnitudes(-15, 3))
        limits = {
            "min_power": draw(st.sampled_from([0, floor])),
            "max_power": draw(st.none() | magnitudes(1, 6).map(lambda span: floor * span)),
            "power_step_db": draw(st.sampled_from([None, 0.5, 3])),
        }
    return ModeLimits(name="m", symbol_rate=draw(magnitudes(-3, 3)), **limits)


def rules(limited=True, models=("paper", "tight")):
    return st.builds(
        Rules,
        source=st.just("S"),
        destination=st.just("D"),
        budget=magnitudes(-12, 0),
        model=st.sampled_from(models),
        objective=st.just("capacity"),
        modes=per_mode(modes(limited)),
    )


ordinary_links = st.builds(LinkState, per_mode(magnitudes(-12, 12)), per_mode(magnitudes(-24, 24)))
any_links = ordinary_links | st.builds(
    LinkState,
    per_mode(st.just(0.0) | magnitudes(-70, 70)),
    per_mode(st.sampled_from([0.0, math.inf]) | magnitudes(-140, 140)),
)


@given(any_links, rules(), st.just(0.0) | magnitudes(-30, 0))
def test_powers_never_pass_their_share_or_their_limits(link, rules, fraction):
    share = fraction * rules.budget
    powers = powers_for_share(link, share, rules)
    assert spent(powers, link.exposure, rules) <= share * (1 + 1e-12)
    for mode, power, exposure in zip(rules.modes, powers, link.exposure, strict=True):
        assert power == 0 or (mode.floor <= power <= mode.cap and exposure < math.inf)


@given(ordinary_links, rules(limited=False, models=["paper"]))
def test_the_search_gives_the_closed_form(link, rules):
    powers = powers_for_share(link, rules.budget, rules)
    quality = gamma(link, rules)
    scale = math.sqrt(rules.budget / quality)
    closed = [scale * a / b for a, b in zip(link.gains, link.exposure, strict=True)]
    assert powers == pytest.approx(closed, rel=1e-9, abs=0)
    assert capacity(powers, link, rules) == pytest.approx(scale * quality, rel=1e-9, abs=0)


@given(ordinary_links, rules())
def test_least_share_and_best_powers_are_inverse(link, rules):
    optimiser = LinkOptimiser(link, rules)
    most = carried(optimiser.best_powers(rules.budget), link, rules)
    if most:
        assert trial_weight(link, most * (1 - 1e-9), rules) <= 1
    assert optimiser.least_share(most * (1 + 1e-6) or 1e-300) > rules.budget


@given(st.lists(any_links, min_size=1, max_size=4), rules())
def test_a_routes_shares_fit_the_budget_and_carry_its_merit(links, rules):
    allocation = allocate(links, rules)
    if allocation is None:
        return
    assert math.fsum(allocation.shares) <= 1
    for link, share in zip(links, allocation.shares, strict=True):
        powers = LinkOptimiser(link, rules).best_powers(share * rules.budget)
        assert carried(powers, link, rules) >= allocation.merit * (1 - 1e-9)


@given(magnitudes(-60, 30))
def test_the_divergence_is_accurate_and_below_its_bound(snr):
    with localcontext(prec=200):
        x = Decimal(snr)
        exact = float(((1 + x).ln() - x / (1 + x)) / 2)
    assert symbol_divergence(snr) == pytest.approx(exact, rel=1e-11, abs=0)
    assert symbol_divergence(snr) <= snr * snr / 4 * (1 + 1e-15)


@pytest.mark.parametrize("gain", [1e3, 1e6, 1e12, 1e40])
def test_a_receiver_far_better_than_the_adversary_gets_shannons_rate(gain):
    rules = Rules(
        source="S", destination="D", budget=1, model="tight", modes=[ModeLimits(name="m")]
    )
    allocation = allocate([LinkState((gain,), (4.0,))], rules)
    assert allocation.merit == pytest.approx(math.log1p(gain) / 2)
