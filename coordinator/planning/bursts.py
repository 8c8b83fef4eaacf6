"""The plan for a message: one burst on each hop, in turn, at Shannon's limit."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from coordinator.planning.assumptions import ChiefAssumptions, Coherence
from coordinator.planning.graph import gamma_terms, reciprocal, shortest_route
from coordinator.planning.plan import Plan, divergence_at_once, error_bound, evaluate
from coordinator.scenario.channels import Array, Channels
from protocol.errors import NoRouteError
from protocol.link.charges import (
    SHANNON_LIMIT,
    BurstSize,
    airtime,
    charge,
    energy_needed,
    size_burst,
)
from protocol.link.shares import Allocation

#: A scenario has no message, so its plan is for one of 32 bytes.
REFERENCE_BITS = 256


def message_plan(channels: Channels, route: Sequence[str], allocation: Allocation) -> Plan:
    """Raises `NoRouteError` if a mode's `min_power` is too loud for some hop's burst."""
    bursts = message_bursts(channels, route, allocation)
    return plan_of_bursts(channels, route, bursts, REFERENCE_BITS, message_notes(channels))


def message_bursts(
    channels: Channels, route: Sequence[str], allocation: Allocation
) -> list[BurstSize]:
    hops = zip(itertools.pairwise(route), allocation.shares, strict=True)
    return [_burst(channels, *ends, share) for ends, share in hops]


def plan_of_bursts(
    channels: Channels,
    route: Sequence[str],
    bursts: Sequence[BurstSize],
    bits: int,
    notes: Sequence[str] = (),
    *,
    spent_in_all: float | None = None,
) -> Plan:
    """The figures of one burst on each hop. If they were sent, `spent_in_all` includes them."""
    rules, transmitters = channels.rules, route[:-1]
    powers, lengths = [one.powers for one in bursts], [airtime(one, rules) for one in bursts]
    charges = [
        charge(*burst, channels.exposure(node))
        for node, burst in zip(transmitters, bursts, strict=True)
    ]
    shares = [one / rules.plan_epsilon for one in charges]
    at_once = _divergence_if_begun_together(channels, transmitters, bursts)
    coherence = Coherence(max(lengths), rules.symbols_per_second)
    own = sum(charges)
    besides = None if spent_in_all is None else max(spent_in_all - own, 0.0)
    assumed = ChiefAssumptions(channels, route, powers, bits, own, at_once, coherence, besides)
    steady, speed = evaluate(channels, route, powers, notes), rules.symbols_per_second
    return replace(
        steady,
        hops=tuple(
            replace(hop, share=share, delta=share * rules.budget, airtime_symbols=length)
            for hop, share, length in zip(steady.hops, shares, lengths, strict=True)
        ),
        airtime_symbols=sum(lengths),
        divergence=assumed.divergence,
        error_bound=error_bound(assumed.divergence + rules.sounding_epsilon),
        bits=bits,
        bits_per_second=bits * speed / sum(lengths) if speed else None,
        coherence=coherence,
        divergence_at_once=at_once,
        assumptions=assumed.in_full(),
        assumptions_in_brief=assumed.in_brief(),
    )


def least_airtime(channels: Channels, bits: int) -> float | None:
    """At Shannon's limit, on all of ε, with no limits on power. None with no route."""
    costs = _costs(channels, np.sqrt)
    return _airtime_for(bits, channels) * sum(map(math.sqrt, costs)) ** 2 if costs else None


def equal_blocks_airtime(channels: Channels, bits: int) -> float | None:
    """As `least_airtime`, but on the paper's route (least Σ 1/Γ) with equally long bursts."""
    costs = _costs(channels, np.positive)
    return _airtime_for(bits, channels) * len(costs) * sum(costs) if costs else None


def _airtime_for(bits: int, channels: Channels) -> float:
    """The airtime of one hop with Γ = 1, on all of ε."""
    return (bits * SHANNON_LIMIT) ** 2 / channels.epsilon


def _costs(channels: Channels, weigh: Callable[[Array], Array]) -> list[float]:
    """Each hop's 1/Γ, on the route that is shortest when a link weighs `weigh(1/Γ)`."""
    costs, index = reciprocal(gamma_terms(channels).sum(axis=2)), channels.index
    route = shortest_route(channels, weigh(costs)) or ()
    return [float(costs[index[one], index[other]]) for one, other in itertools.pairwise(route)]


def _burst(channels: Channels, transmitter: str, receiver: str, share: float) -> BurstSize:
    rules, link = channels.rules, channels.link(transmitter, receiver)
    part = share * rules.plan_epsilon
    try:
        return size_burst(link, energy_needed(REFERENCE_BITS), part, REFERENCE_BITS, rules)
    except NoRouteError as error:
        raise NoRouteError(
            f"no covert burst of {REFERENCE_BITS} bits from {transmitter!r} to {receiver!r}: "
            f"{error}"
        ) from None


def _divergence_if_begun_together(
    channels: Channels, transmitters: Sequence[str], bursts: Sequence[BurstSize]
) -> float:
    lengths = [airtime(burst, channels.rules) for burst in bursts]
    total = 0.0
    for start, end in itertools.pairwise([0.0, *sorted(lengths)]):
        on = [hop for hop, length in enumerate(lengths) if length >= end]
        nodes, powers = [transmitters[hop] for hop in on], [bursts[hop].powers for hop in on]
        total += (end - start) * divergence_at_once(channels, nodes, powers)
    return total


def message_notes(channels: Channels) -> list[str]:
    notes = [
        f"The figures are for a message of {REFERENCE_BITS} bits at Shannon's limit. "
        "Twice the bits take four times as long."
    ]
    if any(mode.limited for mode in channels.rules.modes):
        notes.append("The route is chosen as if powers had no limits. The bursts keep to them.")
    return notes
