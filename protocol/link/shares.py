"""Weighing links, and dividing the budget between the hops of one route."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from protocol.link.figures import LinkState, gamma, spent
from protocol.link.power import LinkOptimiser, usable_terms
from protocol.link.roots import largest_within
from protocol.link.rules import Rules

#: The trial rate "just above zero": a route that fits the budget at all fits it at this rate.
FIRST_TRIAL = 1e-40
#: The source sets the trial rate this much above what its best route carries, to find a better.
TRIAL_STEP = 1.001

# Shares add up to a little under one, so that rounding cannot take their sum over it.
_WHOLE = 1 - 1e-11
# Shares are raised by this. One that pays exactly for a mode's `min_power` could otherwise be
# rounded to just below it, and the hop would turn that mode off.
_HEADROOM = 1 + 1e-12
# The weight of a link that no adversary hears. Routing needs weights above zero.
_UNHEARD = 1e-150


class Allocation(NamedTuple):
    #: Each hop's fraction of δ or, for messages, of the plan's ε.
    shares: tuple[float, ...]
    #: Larger is better: capacity, rate or 1/delay, before rounding to steps. For a required rate
    #: it is 1 / Σ shares, and for messages it is in inverse proportion to the airtime.
    merit: float


def fixed_weight(link: LinkState, rules: Rules) -> float:
    """A link's weight where `rules.fixed_weights` holds. Infinite if the link is of no use.

    It is 1/Γ for the most capacity, Γ^(-1/3) for the least delay, Γ^(-1/2) for the least airtime,
    and for a required rate the fraction of δ that carries it.
    """
    quality = gamma(link, rules)
    if not quality > 0:
        return math.inf
    if rules.required_rate:
        return _fraction_needed(link, rules.required_rate, rules)
    if rules.for_messages:
        return max(1 / math.sqrt(quality), _UNHEARD) if usable_terms(link, rules) else math.inf
    if quality == math.inf:
        return math.inf
    return 1 / math.cbrt(quality) if rules.objective == "delay" else 1 / quality


def _fraction_needed(link: LinkState, rate: float, rules: Rules) -> float:
    powers = LinkOptimiser(link, rules).meeting(rate)
    fraction = spent(powers, link.exposure, rules) / rules.budget if powers else math.inf
    return max(fraction * _HEADROOM, _UNHEARD) if fraction <= 1 else math.inf


def trial_weight(link: LinkState, trial: float, rules: Rules) -> float:
    """The fraction of δ with which a link carries `trial`. Infinite if all of δ is too little."""
    if trial * trial > rules.budget * gamma(link, rules):  # δ_i(C) ≥ C²/Γ in both models
        return math.inf
    fraction = LinkOptimiser(link, rules).least_share(trial) / rules.budget
    return fraction if fraction <= 1 else math.inf


def allocate(links: Sequence[LinkState], rules: Rules) -> Allocation | None:
    """The best shares for a route, or None if it can carry nothing within the budget."""
    allocation = _by_weight(links, rules) if rules.fixed_weights else _by_search(links, rules)
    return allocation if allocation and 0 < allocation.merit < math.inf else None


def _by_weight(links: Sequence[LinkState], rules: Rules) -> Allocation | None:
    weights = [fixed_weight(link, rules) for link in links]
    total = sum(weights)
    if not 0 < total < math.inf:
        return None
    if rules.required_rate:
        return Allocation(tuple(weights), 1 / total) if total <= _WHOLE else None
    if rules.for_messages:
        merit = 1 / total / total
    else:
        merit = math.sqrt(rules.budget / total) / (total if rules.objective == "delay" else 1)
    return Allocation(tuple(weight / total * _WHOLE for weight in weights), merit)


def _by_search(links: Sequence[LinkState], rules: Rules) -> Allocation | None:
    hops = [LinkOptimiser(link, rules) for link in links]

    def root_needed(target: float) -> float:
        return math.sqrt(sum(hop.least_share(target) for hop in hops) / rules.budget)

    limit = math.sqrt(_WHOLE)
    if not root_needed(FIRST_TRIAL) <= limit:
        return None
    cost = sum(1 / gamma(link, rules) for link in links)
    unlimited = math.sqrt(rules.budget / cost) if cost > 0 else 1.0
    merit = largest_within(root_needed, limit, unlimited)
    shares = tuple(hop.least_share(merit) / rules.budget * _HEADROOM for hop in hops)
    return Allocation(shares, merit) if sum(shares) <= 1 else None
