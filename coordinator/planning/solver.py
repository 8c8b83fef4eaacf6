"""The central optimum, as a plan."""

import itertools
from collections.abc import Sequence

from coordinator.planning.bursts import message_plan
from coordinator.planning.cuts import explain_no_route
from coordinator.planning.plan import Plan, evaluate
from coordinator.planning.search import allocation_on as allocation_on
from coordinator.planning.search import optimal_allocation
from coordinator.planning.search import optimal_route as optimal_route
from coordinator.scenario.channels import Channels
from protocol.errors import NoRouteError
from protocol.link.power import MAX_EXACT_FLOORS, powers_for_share
from protocol.link.shares import Allocation


def optimal_plan(channels: Channels) -> Plan:
    """Het-Opt. Raises `NoRouteError`, saying where the network is cut."""
    if found := optimal_allocation(channels):
        return _plan(channels, *found)
    raise NoRouteError(explain_no_route(channels))


def plan_on_route(channels: Channels, route: Sequence[str]) -> Plan | None:
    """The best powers on a given route, or None if it can carry nothing."""
    allocation = allocation_on(channels, route)
    try:
        return _plan(channels, route, allocation) if allocation else None
    except NoRouteError:
        return None


def _plan(channels: Channels, route: Sequence[str], allocation: Allocation) -> Plan:
    rules = channels.rules
    if rules.for_messages:
        return message_plan(channels, route, allocation)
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
        notes.append(
            "Not every choice of steps is tried, so another plan may spend less."
            if channels.rules.required_rate
            else "The plan is optimised before its powers are rounded down to steps."
        )
    return notes
