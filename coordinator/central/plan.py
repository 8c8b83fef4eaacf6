"""A route with its powers, and the figures that every plan reports."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from coordinator.scenario.channels import Channels
from protocol.link import figures
from protocol.link.figures import Powers
from protocol.units import to_dbm


@dataclass(frozen=True)
class Hop:
    transmitter: str
    receiver: str
    #: Γ, the link's quality.
    gamma: float
    #: What the hop spends of the budget δ, and the same as a fraction.
    delta: float
    share: float
    #: Watts by mode name.
    power: dict[str, float]

    def to_dict(self) -> dict[str, Any]:
        return {
            "from": self.transmitter,
            "to": self.receiver,
            "gamma": finite(self.gamma),
            "delta": finite(self.delta),
            "share": finite(self.share),
            "power": self.power,
            "power_dbm": {mode: finite(to_dbm(watts)) for mode, watts in self.power.items()},
        }


@dataclass(frozen=True)
class Plan:
    route: tuple[str, ...]
    hops: tuple[Hop, ...]
    #: Σ 1/Γ.
    cost: float
    #: The paper's figure, min Σ r a P.
    capacity: float
    #: The Shannon rate in nats per symbol.
    rate: float
    delay: float
    #: The adversaries' KL divergence over one block, to compare with ε.
    divergence: float
    #: What a reader should know, such as that the plan may not be optimal.
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """JSON-ready data, with null for an infinite figure."""
        return {
            "route": list(self.route),
            **{name: finite(getattr(self, name)) for name in FIGURES},
            "hops": [hop.to_dict() for hop in self.hops],
            "notes": list(self.notes),
        }


FIGURES = ("cost", "capacity", "rate", "delay", "divergence")


def plan_data(plan: Plan | None) -> dict[str, Any]:
    """A plan's keys, which are there even when there is no plan."""
    if plan is None:
        return {"route": [], **dict.fromkeys(FIGURES), "hops": [], "notes": []}
    return plan.to_dict()


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def evaluate(
    channels: Channels, route: Sequence[str], powers: Sequence[Powers], notes: Sequence[str] = ()
) -> Plan:
    """The figures of any powers on any route, optimal or not."""
    rules = channels.rules
    hops, capacities, rates, divergence = [], [], [], 0.0
    for (transmitter, receiver), power in zip(itertools.pairwise(route), powers, strict=True):
        link = channels.link(transmitter, receiver)
        spent = figures.spent(power, link.exposure, rules)
        by_mode = dict(zip(rules.mode_names, power, strict=True))
        gamma = figures.gamma(link, rules)
        hops.append(Hop(transmitter, receiver, gamma, spent, spent / rules.budget, by_mode))
        capacities.append(figures.capacity(power, link, rules))
        rates.append(figures.rate(power, link, rules))
        divergence += hop_divergence(channels, transmitter, power)
    return Plan(
        route=tuple(route),
        hops=tuple(hops),
        cost=sum(_reciprocal(hop.gamma) for hop in hops),
        capacity=min(capacities),
        rate=min(rates),
        delay=sum(map(_reciprocal, capacities)),
        divergence=channels.block_length * divergence,
        notes=tuple(notes),
    )


def hop_divergence(channels: Channels, transmitter: str, powers: Powers) -> float:
    """Per symbol. With an uncertain channel anywhere, the bound x²/4 stands in for it."""
    rules = channels.rules
    if channels.leakage.uncertain:
        spent = figures.spent(powers, channels.exposure(transmitter), rules)
        return spent / figures.spending_factor(rules) / 4
    heard = channels.leakage.mean[channels.index[transmitter]].tolist()
    return sum(
        mode.symbol_rate * figures.symbol_divergence(snr * power)
        for mode, snr, power in zip(rules.modes, heard, powers, strict=True)
        if power
    )


def _reciprocal(value: float) -> float:
    return 1 / value if value > 0 else math.inf
