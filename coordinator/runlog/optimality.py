"""Whether the powers on the air are the central optimum."""

import math
from collections.abc import Mapping, Sequence

from coordinator.planning.plan import Plan, evaluate, merit
from coordinator.planning.solver import allocation_on, optimal_route, plan_on_route
from coordinator.scenario.channels import Channels
from protocol.link.figures import Powers
from protocol.link.rules import Rules

CLOSED_FORM_TOLERANCE = 1e-6
SEARCH_TOLERANCE = 2e-3
#: A power that a radio reads back in decibels may differ in its last digits.
_READ_BACK = 1 + 1e-9


def held_plan(
    channels: Channels, route: Sequence[str], on_air: Mapping[str, Powers]
) -> Plan | None:
    if not route:
        return None
    silence = (0.0,) * len(channels.rules.modes)
    return evaluate(channels, route, [on_air.get(node, silence) for node in route[:-1]])


def shortfall(channels: Channels, route: Sequence[str], on_air: Mapping[str, Powers]) -> str | None:
    """How the radios fall short of the optimum, or None if they hold it. Routes may tie.

    Where no route exists, the optimum is silence.
    """
    rules = channels.rules
    if strays := sorted(on_air.keys() - set(route[:-1])):
        return f"{strays[0]!r} transmits but is not on the route"
    best_route = optimal_route(channels)
    best = allocation_on(channels, best_route) if best_route else None
    held = held_plan(channels, route, on_air)
    if best is None or held is None:
        if best:
            return "the agents hold no route, but one exists"
        return "the agents hold a route that the central solver rules out" if held else None
    if rules.for_messages:
        return _detour(channels, route, best.merit, on_air)
    if bad := _outside_limits(rules, on_air):
        return bad
    tolerance = CLOSED_FORM_TOLERANCE if rules.closed_form else SEARCH_TOLERANCE
    achieved, wanted = merit(held, rules), best.merit
    if any(mode.power_step_db for mode in rules.modes):
        # A plan with steps is optimal before rounding, so judge route and rounding apart.
        own, rounded = allocation_on(channels, route), plan_on_route(channels, route)
        if own and rounded and own.merit >= wanted * (1 - tolerance):
            wanted = merit(rounded, rules)
    if achieved >= wanted * (1 - tolerance):
        return None
    return f"the radios reach {100 * achieved / wanted:.6g}% of the central optimum"


def _detour(
    channels: Channels, route: Sequence[str], wanted: float, on_air: Mapping[str, Powers]
) -> str | None:
    """Between messages the radios are silent, so only the route can be judged."""
    if on_air:
        return f"{min(on_air)!r} holds a power, though the rules are for messages"
    own = allocation_on(channels, route)
    if own and own.merit >= wanted * (1 - CLOSED_FORM_TOLERANCE):
        return None
    return f"the route takes {wanted / own.merit if own else math.inf:.6g} times the least airtime"


def _outside_limits(rules: Rules, on_air: Mapping[str, Powers]) -> str | None:
    for node, powers in on_air.items():
        for mode, power in zip(rules.modes, powers, strict=True):
            if power and not mode.floor / _READ_BACK <= power <= mode.cap * _READ_BACK:
                return f"{node!r} holds {power:g} W on {mode.name!r}, outside its limits"
    return None
