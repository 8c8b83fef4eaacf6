"""Saying why there is no route, and what would open one."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from coordinator.planning.graph import distances_from, floor_spending, shortest_route
from coordinator.planning.search import optimal_allocation
from coordinator.scenario.channels import Array, Channels
from coordinator.scenario.premises import name_some as name_some
from protocol.link.shares import Allocation
from protocol.units import to_db

#: A rate that needs more than this many times ε is out of reach, whatever the duration.
_HUGE_FACTOR = 1e30
# Fractions of the best rate to offer, in turn. Powers that are rounded to steps may fail to carry
# the best rate itself, so the first fraction that really solves is the one offered.
_OFFERS = [0.95**step for step in range(100)]


def explain_no_route(channels: Channels) -> str:
    rules = channels.rules
    spending = floor_spending(channels) / rules.budget
    least = spending.min(axis=2)
    route = shortest_route(channels, least)
    if adversary := channels.premises.enclosed.get(rules.source):
        reason = f"the source is inside the region of {adversary!r}, so it can never transmit"
    elif route:
        reason = _explain_unmet_rate(channels) or _explain_too_loud(channels, route, spending)
    elif channels.max_hops and shortest_route(replace(channels, max_hops=None), least):
        reason = f"every route has more hops than the max_hops of {channels.max_hops}"
    else:
        reason = _explain_cut(channels, least)
    return f"no covert route from {rules.source!r} to {rules.destination!r}: {reason}"


def _explain_cut(channels: Channels, weights: Array) -> str:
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
        if channels.rules.for_messages:  # only the scenario's destination is let in with these
            reason += ", or with an exposure that is unknown, or zero on a mode with no max_power"
    return reason


def _explain_too_loud(channels: Channels, route: Sequence[str], spending: Array) -> str:
    """Advise on attenuation, when the quietest route overspends even at each `min_power`."""
    by_mode = {
        u: spending[channels.index[u], channels.index[v]] for u, v in itertools.pairwise(route)
    }
    costs = {node: float(modes.min()) for node, modes in by_mode.items()}
    level = _common_ceiling(sorted(costs.values()))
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


def _common_ceiling(costs: list[float]) -> float:
    """The cost to which the loudest hops must come down for all to add up to one."""
    left = 1.0
    for number, cost in enumerate(costs):
        level = left / (len(costs) - number)
        if cost > level:
            return level
        left -= cost
    return math.inf


def _explain_unmet_rate(channels: Channels) -> str | None:
    """Say what can be carried when the required rate cannot. Each offer has been solved.

    None if no rate is required, or if the network carries nothing at all.
    """
    rules = channels.rules
    wanted, speed = rules.required_bits_per_second, rules.symbols_per_second
    if not (wanted and speed and rules.duration):
        return None
    best = _best_allocation(channels, required_bits_per_second=None)
    if best is None:
        return None
    offers = (_three_digits(best.merit * speed / math.log(2) * part) for part in _OFFERS)
    most = next(
        (one for one in offers if _best_allocation(channels, required_bits_per_second=one)), None
    )
    reason = f"{wanted:g} bit/s cannot be carried for {rules.duration:g} s within ε"
    if most:
        reason += f"; {most:g} bit/s can"
    with_huge_budget = _best_allocation(
        channels, budget=rules.budget * _HUGE_FACTOR, epsilon=channels.epsilon * _HUGE_FACTOR
    )
    if with_huge_budget is None:
        return f"{reason}. No duration would do, since the radios cannot go loud enough"
    times = sum(with_huge_budget.shares) * _HUGE_FACTOR * (1 + 1e-9)
    return (
        f"{reason}. {wanted:g} bit/s needs a duration of {_three_digits(rules.duration / times):g} "
        f"s, or an epsilon of {_three_digits(channels.epsilon * times, up=True):g}"
    )


def _best_allocation(channels: Channels, **rules: Any) -> Allocation | None:
    changed = replace(channels, rules=channels.rules.replace(**rules))
    found = optimal_allocation(changed)
    return found[1] if found else None


def _three_digits(value: float, *, up: bool = False) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{(math.ceil if up else math.floor)(value / unit) * unit:.3g}")
