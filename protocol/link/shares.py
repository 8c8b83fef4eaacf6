"""Weighing links, and dividing the budget between the hops of one route."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from protocol.link.figures import Link, gamma
from protocol.link.power import LinkOptimiser
from protocol.link.roots import largest_within
from protocol.link.rules import Rules

#: The trial rate "just above zero": a route that fits the budget at all fits it at this rate.
FIRST_TRIAL = 1e-40
#: A search asks for a route this much better than the best that it has.
TRIAL_STEP = 1.001

# Shares add up to a little under one, so that rounding cannot take their sum over it.
_WHOLE = 1 - 1e-11
# A share that pays exactly for a floor or a cap must still do so after rounding.
_HEADROOM = 1 + 1e-12


class Allocation(NamedTuple):
    #: Each hop's fraction of δ.
    shares: tuple[float, ...]
    #: What the objective maximises: capacity, rate or 1/delay, before rounding to steps.
    merit: float


def fixed_weight(link: Link, rules: Rules) -> float:
    """A link's weight where there is a closed form: 1/Γ, or Γ^(-1/3) for the least delay."""
    quality = gamma(link, rules)
    if not 0 < quality < math.inf:
        return math.inf
    return 1 / math.cbrt(quality) if rules.objective == "delay" else 1 / quality


def trial_weight(link: Link, trial: float, rules: Rules) -> float:
    """The fraction of δ with which a link carries `trial`. Infinite if all of δ is too little."""
    if trial * trial > rules.budget * gamma(link, rules):  # δ_i(C) ≥ C²/Γ in both models
        return math.inf
    fraction = LinkOptimiser(link, rules).least_share(trial) / rules.budget
    return fraction if fraction <= 1 else math.inf


def allocate(links: Sequence[Link], rules: Rules) -> Allocation | None:
    """The best shares for a route, or None if it can carry nothing within the budget."""
    allocation = _in_proportion(links, rules) if rules.closed_form else _by_search(links, rules)
    return allocation if allocation and 0 < allocation.merit < math.inf else None


def _in_proportion(links: Sequence[Link], rules: Rules) -> Allocation | None:
    weights = [fixed_weight(link, rules) for link in links]
    total = sum(weights)
    if not 0 < total < math.inf:
        return None
    merit = math.sqrt(rules.budget / total) / (total if rules.objective == "delay" else 1)
    return Allocation(tuple(weight / total * _WHOLE for weight in weights), merit)


def _by_search(links: Sequence[Link], rules: Rules) -> Allocation | None:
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
