"""Putting powers on their modes' steps without falling short of a rate in the tight model."""

import itertools
import math

from protocol.link.figures import LinkState, Powers, rate, spent
from protocol.link.rules import Rules

# No mode is asked for an SNR above e to this power, so that no power leaves float range.
_MAX_EXPONENT = 400
# With up to four modes, all 2⁴ ways to round each one up or down are tried.
_MAX_ROUNDINGS = 16


def onto_steps(exact: Powers, target: float, link: LinkState, rules: Rules) -> Powers:
    """Cheap powers on the steps that carry `target`, as the `exact` ones do.

    The cheapest of all is a knapsack problem. This tries several ways to round, and in each lets
    one mode make up what the others leave. So it never does worse than one of the modes alone.
    """
    if not any(mode.power_step_db for mode in rules.modes):
        return exact
    mixed = _up_then_down(exact, target, link, rules)
    by_mode = zip(rules.modes, exact, strict=True)
    either = [sorted({mode.round_down(power), mode.round_up(power)}) for mode, power in by_mode]
    few = math.prod(map(len, either)) <= _MAX_ROUNDINGS
    topped_up = (
        _top_up(start, slot, target, link, rules)
        for start in ((0.0,) * len(exact), *(itertools.product(*either) if few else [mixed]))
        for slot, power in enumerate(exact)
        if power
    )
    options = (powers for powers in topped_up if powers and rate(powers, link, rules) >= target)
    return min((mixed, *options), key=lambda powers: spent(powers, link.exposure, rules))


def _up_then_down(exact: Powers, target: float, link: LinkState, rules: Rules) -> Powers:
    """Round every mode up, and then each one down that the others make up for."""
    powers = tuple(mode.round_up(power) for mode, power in zip(rules.modes, exact, strict=True))
    for slot, mode in enumerate(rules.modes):
        lower = _with(powers, slot, mode.round_down(exact[slot]))
        if rate(lower, link, rules) >= target:
            powers = lower
    return powers


def _top_up(
    start: Powers, slot: int, target: float, link: LinkState, rules: Rules
) -> Powers | None:
    mode, others = rules.modes[slot], _with(start, slot, 0.0)
    lacking = target * (1 + 1e-12) - rate(others, link, rules)
    if lacking <= 0:
        return others
    power = math.expm1(min(2 * lacking / mode.symbol_rate, _MAX_EXPONENT)) / link.gains[slot]
    if power > mode.cap:
        return None
    return _with(start, slot, mode.round_up(max(power, mode.floor)))


def _with(powers: Powers, slot: int, power: float) -> Powers:
    return (*powers[:slot], power, *powers[slot + 1 :])
