"""Saying why there is no route, and what would open one."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coordinator.planning.graph import distances_from, floor_spending, shortest_route
from coordinator.planning.requirement import explain_unmet_rate
from coordinator.scenario.channels import Array, Channels
from coordinator.scenario.premises import name_some as name_some
from protocol.units import to_db


def explain_no_route(channels: Channels) -> str:
    rules = channels.rules
    spending = floor_spending(channels) / rules.budget
    least = spending.min(axis=2)
    route = shortest_route(channels, least)
    if adversary := channels.premises.enclosed.get(rules.source):
        reason = f"the source is inside the region of {adversary!r}, so it can never transmit"
    elif route:
        reason = explain_unmet_rate(channels) or _too_loud(channels, route, spending)
    elif channels.max_hops and shortest_route(replace(channels, max_hops=None), least):
        reason = f"every route has more hops than the max_hops of {channels.max_hops}"
    else:
        reason = _cut(channels, least)
    return f"no covert route from {rules.source!r} to {rules.destination!r}: {reason}"


def _cut(channels: Channels, weights: Array) -> str:
    reached = np.isfinite(distances_from(channels.index[channels.rules.source], weights))
    ids = np.array(channels.ids, dtype=object)
    reason = (
        f"the network is cut between {name_some(list(ids[reached]))} "
        f"and {name_some(list(ids[~reached]))}"
    )
    barred = list(ids[reached & channels.gains[:, ~reached].any(axis=(1, 2))])
    if inside := [node for node in barred if node in channels.premises.enclosed]:
        reason += f"; {name_some(inside)} cannot transmit from inside an adversary's region"
    if on_top := [node for node in barred if node not in channels.premises.enclosed]:
        reason += f"; {name_some(on_top)} cannot transmit from on top of an adversary"
    return reason


def _too_loud(channels: Channels, route: Sequence[str], spending: Array) -> str:
    """The quietest route overspends even at its floors."""
    by_mode = {
        u: spending[channels.index[u], channels.index[v]] for u, v in itertools.pairwise(route)
    }
    costs = {node: float(modes.min()) for node, modes in by_mode.items()}
    level = _level(sorted(costs.values()))
    # Attenuation lowers the floor, and spending goes with the square of the power.
    advice = [
        f"{node!r} on {channels.rules.mode_names[by_mode[node].argmin()]!r} "
        f"by {math.floor(10 * to_db(cost / level) / 2 + 1) / 10:.1f} dB"
        for node, cost in costs.items()
        if cost > level
    ]
    if not advice:
        return "no route carries a rate that can be told from zero"
    return (
        f"the radios cannot go quiet enough. At min_power the quietest route, {' → '.join(route)}, "
        f"spends {sum(costs.values()):.3g} times the budget. It fits with attenuation of "
        + ", ".join(advice)
    )


def _level(costs: list[float]) -> float:
    """The cost to which the loudest hops must come down for all to add up to one."""
    left = 1.0
    for number, cost in enumerate(costs):
        level = left / (len(costs) - number)
        if cost > level:
            return level
        left -= cost
    return math.inf
