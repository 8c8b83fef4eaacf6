"""Saying what can be carried when a required rate cannot. Every offer is one that was solved."""

import math
from dataclasses import replace
from typing import Any

from coordinator.planning.search import allocation_on, optimal_route
from coordinator.scenario.channels import Channels
from protocol.link.shares import Allocation

#: Times ε. A rate that needs more than this is out of reach.
_BOUNDLESS = 1e30
# Rounding to steps can cost a rate that exact powers would carry, so offers go down from there.
_OFFERS = [0.95**step for step in range(100)]


def explain_unmet_rate(channels: Channels) -> str | None:
    """None if no rate is required, or if the network carries nothing at all."""
    rules = channels.rules
    wanted, speed = rules.required_bits_per_second, rules.symbols_per_second
    if not (wanted and speed and rules.duration):
        return None
    best = _best(channels, required_bits_per_second=None)
    if best is None:
        return None
    offers = (_three_digits(best.merit * speed / math.log(2) * part) for part in _OFFERS)
    most = next((one for one in offers if _best(channels, required_bits_per_second=one)), None)
    reason = f"{wanted:g} bit/s cannot be carried for {rules.duration:g} s within ε"
    if most:
        reason += f"; {most:g} bit/s can"
    lifted = _best(
        channels, budget=rules.budget * _BOUNDLESS, epsilon=channels.epsilon * _BOUNDLESS
    )
    if lifted is None:
        return f"{reason}. No duration would do, since the radios cannot go loud enough"
    times = sum(lifted.shares) * _BOUNDLESS * (1 + 1e-9)
    return (
        f"{reason}. {wanted:g} bit/s needs a duration of {_three_digits(rules.duration / times):g} "
        f"s, or an epsilon of {_three_digits(channels.epsilon * times, up=True):g}"
    )


def _best(channels: Channels, **rules: Any) -> Allocation | None:
    changed = replace(channels, rules=channels.rules.replace(**rules))
    route = optimal_route(changed)
    return allocation_on(changed, route) if route else None


def _three_digits(value: float, *, up: bool = False) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{(math.ceil if up else math.floor)(value / unit) * unit:.3g}")
