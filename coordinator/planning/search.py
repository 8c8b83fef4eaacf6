"""The best route: one shortest path where links have fixed weights, and a search otherwise."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from coordinator.planning.graph import (
    Route,
    distances_from,
    floor_spending,
    gamma_terms,
    reciprocal,
    shortest_route,
)
from coordinator.scenario.channels import Array, Channels
from protocol.link.figures import LinkState
from protocol.link.shares import FIRST_TRIAL, Allocation, allocate, fixed_weight, trial_weight

# Each trial rate is this much above the best so far. The step is finer than the agents' own,
# because this solver is the reference that they are checked against.
_TRIAL_STEP = 1 + 1e-6
# Each round makes one route's weights exact. After this many rounds, it is cheaper to work out
# every weight at once.
_LAZY_ROUNDS = 50


def optimal_allocation(channels: Channels) -> tuple[Route, Allocation] | None:
    """The best route, with its shares of the budget. None if no route can carry anything."""
    if not channels.rules.fixed_weights:
        return _search(channels)
    route = optimal_route(channels)
    allocation = allocation_on(channels, route) if route else None
    return (route, allocation) if route and allocation else None


def optimal_route(channels: Channels) -> Route | None:
    rules = channels.rules
    if not rules.fixed_weights:
        found = _search(channels)
        return found[0] if found else None
    inverse_gamma = reciprocal(gamma_terms(channels).sum(axis=2))
    if rules.required_rate:
        bounds = _lower_bounds(channels, rules.required_rate, inverse_gamma)
        route = _lightest(channels, bounds, partial(fixed_weight, rules=rules))
        return route if route and allocation_on(channels, route) else None
    if rules.for_messages:
        return shortest_route(channels, np.sqrt(inverse_gamma))
    if rules.objective == "delay":
        return shortest_route(channels, np.cbrt(inverse_gamma))
    return shortest_route(channels, inverse_gamma)


def allocation_on(channels: Channels, route: Sequence[str]) -> Allocation | None:
    return allocate([channels.link(*hop) for hop in itertools.pairwise(route)], channels.rules)


def _search(channels: Channels) -> tuple[Route, Allocation] | None:
    """Solve the best route so far for its rate, then look for one that carries a little more."""
    inverse_gamma = reciprocal(gamma_terms(channels).sum(axis=2))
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
        candidates = least_cost <= channels.rules.budget / trial**2
        if allocation and _has_only_links_of(best, candidates, channels):
            return best, allocation
        bounds = _lower_bounds(channels, trial, np.where(candidates, inverse_gamma, np.inf))
        weigh = partial(trial_weight, trial=trial, rules=channels.rules)
        route = _lightest(channels, bounds, weigh)
        better = allocation_on(channels, route) if route and route != best else None
        if route is None or better is None or (allocation and better.merit <= allocation.merit):
            return (best, allocation) if allocation else None
        best, allocation = route, better


def _has_only_links_of(route: Route, links: NDArray[np.bool], channels: Channels) -> bool:
    """Whether no other route can be made of `links`, which is indexed [transmitter, receiver]."""
    numbers = [channels.index[node] for node in route]
    return bool(links.sum() == links[numbers[:-1], numbers[1:]].sum())


def _lightest(
    channels: Channels, weights: Array, weigh: Callable[[LinkState], float]
) -> Route | None:
    """The shortest route under `weigh`, working out as few weights as it can.

    The `weights` start as lower bounds. A shortest route whose links are all exact is the answer.
    """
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
            weights[u, v], exact[u, v] = weigh(link), True
    return route


def _lower_bounds(channels: Channels, trial: float, inverse_gamma: Array) -> Array:
    rules = channels.rules
    bounds = np.maximum(trial**2 * inverse_gamma, floor_spending(channels).min(axis=2))
    bounds /= rules.budget
    at_cap = np.array([mode.symbol_rate * min(mode.cap, 1e100) for mode in rules.modes])
    most = channels.gains @ at_cap / (2 if rules.model == "tight" else 1)
    return np.where((bounds <= 1) & (most >= trial), bounds, np.inf)
