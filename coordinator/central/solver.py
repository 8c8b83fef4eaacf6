"""The central optimum: one shortest path where there is a closed form, and a search otherwise."""

import itertools
from collections.abc import Sequence

import numpy as np

from coordinator.central.cuts import explain_no_route
from coordinator.central.graph import (
    Route,
    distances_from,
    floor_spending,
    gamma_terms,
    reciprocal,
    shortest_route,
)
from coordinator.central.plan import Plan, evaluate
from coordinator.scenario.channels import Array, Channels
from protocol.errors import NoRouteError
from protocol.link.power import MAX_EXACT_FLOORS, powers_for_share
from protocol.link.shares import FIRST_TRIAL, Allocation, allocate, trial_weight

# Finer than the agents' step, so that the check on them is the more exact of the two.
_TRIAL_STEP = 1 + 1e-6
# If lower bounds mislead this often, it is cheaper to work out every weight at once.
_LAZY_ROUNDS = 50


def optimal_plan(channels: Channels) -> Plan:
    """Het-Opt. Raises `NoRouteError`, saying where the network is cut."""
    route = optimal_route(channels)
    plan = plan_on_route(channels, route) if route else None
    if plan is None:
        raise NoRouteError(explain_no_route(channels))
    return plan


def optimal_route(channels: Channels) -> Route | None:
    weights = reciprocal(gamma_terms(channels).sum(axis=2))
    if not channels.rules.closed_form:
        return _search(channels, weights)
    delay = channels.rules.objective == "delay"
    return shortest_route(channels, np.cbrt(weights) if delay else weights)


def allocation_on(channels: Channels, route: Sequence[str]) -> Allocation | None:
    return allocate([channels.link(*hop) for hop in itertools.pairwise(route)], channels.rules)


def plan_on_route(channels: Channels, route: Sequence[str]) -> Plan | None:
    """The best powers on a given route, or None if it can carry nothing."""
    rules = channels.rules
    allocation = allocation_on(channels, route)
    if allocation is None:
        return None
    powers = [
        powers_for_share(channels.link(*hop), share * rules.budget, rules)
        for hop, share in zip(itertools.pairwise(route), allocation.shares, strict=True)
    ]
    return evaluate(channels, route, powers, caveats(channels))


def caveats(channels: Channels) -> list[str]:
    """Why a plan on these channels may fall short of the true optimum."""
    modes = channels.rules.modes
    notes = []
    floored = [mode.floor > 0 for mode in modes]
    if sum(floored) > MAX_EXACT_FLOORS:
        most = (channels.gains[..., floored] > 0).sum(axis=2).max()
        if most > MAX_EXACT_FLOORS:
            notes.append(
                f"This plan may not be optimal: links have up to {most} modes with a min_power, "
                f"and every set of them is tried only up to {MAX_EXACT_FLOORS}."
            )
    if any(mode.power_step_db for mode in modes):
        notes.append("The plan is optimised before its powers are rounded down to steps.")
    return notes


def _search(channels: Channels, inverse_gamma: Array) -> Route | None:
    """Solve the best route so far for its rate, then look for one that carries a little more."""
    best = shortest_route(channels, inverse_gamma)
    if best is None:
        return None
    allocation = allocation_on(channels, best)
    # δ_i(C) ≥ C²/Γ, so the least Σ1/Γ of any route through a link bounds what that route carries.
    before = distances_from(channels.index[channels.rules.source], inverse_gamma)
    beyond = distances_from(channels.index[channels.rules.destination], inverse_gamma.T)
    least_cost = before[:, None] + inverse_gamma + beyond[None, :]
    while True:
        trial = allocation.merit * _TRIAL_STEP if allocation else FIRST_TRIAL
        hopeful = least_cost <= channels.rules.budget / trial**2
        route = _lightest_at(channels, trial, np.where(hopeful, inverse_gamma, np.inf))
        better = allocation_on(channels, route) if route else None
        if better is None or (allocation and better.merit <= allocation.merit):
            return best if allocation else None
        best, allocation = route, better


def _lightest_at(channels: Channels, trial: float, inverse_gamma: Array) -> Route | None:
    """The shortest route under the weights δ_i(trial), working out as few of them as it can.

    Every link starts at a lower bound. A shortest route whose links are all exact is the answer.
    """
    weights = _lower_bounds(channels, trial, inverse_gamma)
    exact = np.zeros(weights.shape, dtype=bool)
    rounds = itertools.count()
    while route := shortest_route(channels, weights):
        numbers = [channels.index[node] for node in route]
        links = [hop for hop in itertools.pairwise(numbers) if not exact[hop]]
        if not links:
            break
        if next(rounds) >= _LAZY_ROUNDS:
            links = [(u, v) for u, v in np.argwhere(np.isfinite(weights) & ~exact)]
        for u, v in links:
            link = channels.link(channels.ids[u], channels.ids[v])
            weights[u, v], exact[u, v] = trial_weight(link, trial, channels.rules), True
    return route


def _lower_bounds(channels: Channels, trial: float, inverse_gamma: Array) -> Array:
    rules = channels.rules
    bounds = np.maximum(trial**2 * inverse_gamma, floor_spending(channels).min(axis=2))
    bounds /= rules.budget
    at_cap = np.array([mode.symbol_rate * min(mode.cap, 1e100) for mode in rules.modes])
    most = channels.gains @ at_cap / (2 if rules.model == "tight" else 1)
    return np.where((bounds <= 1) & (most >= trial), bounds, np.inf)
