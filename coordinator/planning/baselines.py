"""Het-Opt and the simpler algorithms that it is compared with, by name.

Every one works under power limits and in the tight model, and stays within the budget.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from coordinator.planning.equal_shares import MAX_HOPS, maximises_rate, per_link_dep
from coordinator.planning.graph import distances_from, gamma_terms, reciprocal
from coordinator.planning.plan import Plan
from coordinator.planning.solver import optimal_plan
from coordinator.scenario.channels import Array, Channels
from protocol.errors import BadInputError, NoRouteError
from protocol.files.documents import suggestion
from protocol.link.figures import spending_factor
from protocol.link.roots import largest_within
from protocol.link.shares import FIRST_TRIAL

HET_OPT = "het-opt"
PER_LINK_DEP = "per-link-dep"
BEST_MODE = "best-mode"


def algorithms(channels: Channels) -> list[str]:
    """The algorithms that apply to these channels, Het-Opt first."""
    rules = channels.rules
    equal_shares = [PER_LINK_DEP] if maximises_rate(rules) else []
    return [HET_OPT, *(f"{mode}-only" for mode in rules.mode_names), *equal_shares, BEST_MODE]


def solve_with(channels: Channels, algorithm: str, *, max_hops: int = MAX_HOPS) -> Plan:
    """One algorithm's plan, in which Γ and cost count only the modes that it may use.

    Raises `NoRouteError`, or `BadInputError` for an algorithm that does not apply.
    """
    names = algorithms(channels)
    if algorithm == HET_OPT:
        return optimal_plan(channels)
    if algorithm == PER_LINK_DEP:
        return per_link_dep(channels, max_hops)
    if algorithm not in names:
        raise BadInputError(
            f"algorithm: must be one of {', '.join(names)}, "
            f"not {algorithm!r}{suggestion(algorithm, names)}"
        )
    modes, channels = channels.rules.mode_names, channels.one_mode_at_a_time()
    if algorithm == BEST_MODE:
        chosen = _mode_costs(channels).argmin(axis=2)
    else:
        chosen = np.array(modes.index(algorithm.removesuffix("-only")))
    allowed = chosen[..., None] == np.arange(len(modes))
    try:
        return optimal_plan(replace(channels, gains=channels.gains * allowed))
    except NoRouteError as error:
        raise NoRouteError(f"{algorithm}: {error}") from None


def all_plans(
    channels: Channels, *, max_hops: int = MAX_HOPS, names: Iterable[str] | None = None
) -> dict[str, Plan | None]:
    """The plan of these algorithms or of all that apply, with None where one finds no route."""
    plans: dict[str, Plan | None] = {}
    for algorithm in algorithms(channels) if names is None else names:
        try:
            plans[algorithm] = solve_with(channels, algorithm, max_hops=max_hops)
        except NoRouteError:
            plans[algorithm] = None
    return plans


def _mode_costs(channels: Channels) -> Array:
    """What each link would pay on each mode alone, indexed like the gains."""
    rules = channels.rules
    if rules.required_rate:
        return _single_mode_shares(channels, rules.required_rate)
    if rules.fixed_weights:
        return reciprocal(gamma_terms(channels))
    # With limits on power, a link's best mode depends on the rate, so find the best rate first.
    source, destination = channels.index[rules.source], channels.index[rules.destination]

    def root_needed(target: float) -> float:
        weights = _single_mode_shares(channels, target).min(axis=2)
        return math.sqrt(distances_from(source, weights)[destination])

    best = largest_within(root_needed, 1.0, guess=1.0) if root_needed(FIRST_TRIAL) <= 1 else 0.0
    return _single_mode_shares(channels, max(best, FIRST_TRIAL))


def _single_mode_shares(channels: Channels, target: float) -> Array:
    """The fraction of δ with which each mode alone carries `target`, indexed like the gains."""
    rules = channels.rules
    rates, floors, caps = np.array([(m.symbol_rate, m.floor, m.cap) for m in rules.modes]).T
    with np.errstate(all="ignore"):
        snr = np.expm1(2 * target / rates) if rules.model == "tight" else target / rates
        power = np.maximum(snr / channels.gains, floors)
        spent = spending_factor(rules) * rates * channels.leakage.exposure[:, None] * power**2
        usable = (gamma_terms(channels) > 0) & (power <= caps) & np.isfinite(spent)
        return np.where(usable, spent / rules.budget, np.inf)
