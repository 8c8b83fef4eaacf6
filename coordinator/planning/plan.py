"""A route with its powers, and the figures that every plan reports."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import InitVar, dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from coordinator.planning.assumptions import ChiefAssumptions, Coherence, model_hint
from coordinator.planning.display import FIGURE_TEXTS, Display, Displayed, figure_line, route_text
from coordinator.scenario.channels import Channels
from coordinator.scenario.model import Scenario
from protocol.errors import HetoptError
from protocol.files.spreadsheet import Row
from protocol.link import figures
from protocol.link.figures import Powers
from protocol.link.rules import Rules
from protocol.units import to_dbm

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Hop:
    """One link of a plan's route, with the powers that its transmitter uses."""

    transmitter: str
    receiver: str
    #: Γ, the link's quality.
    gamma: float
    #: What the hop spends of the budget δ, and the same as a fraction.
    delta: float
    share: float
    #: Watts by mode name.
    power: dict[str, float]
    #: In the plan for a message, the length of the hop's burst.
    airtime_symbols: float | None = None

    def to_dict(self) -> dict[str, Any]:
        burst = {"airtime_symbols": self.airtime_symbols} if self.airtime_symbols else {}
        return {
            "from": self.transmitter,
            "to": self.receiver,
            "gamma": finite(self.gamma),
            "delta": finite(self.delta),
            "share": finite(self.share),
            "power": self.power,
            "power_dbm": {mode: finite(to_dbm(watts)) for mode, watts in self.power.items()},
            **burst,
        }


@dataclass(frozen=True, repr=False)
class Plan(Displayed):
    """A route with each hop's powers, what it carries, and how covert it is.

    It prints as a short table. `rows` is for pandas, `to_dict` for JSON, and `plot` draws it.
    """

    route: tuple[str, ...]
    hops: tuple[Hop, ...]
    #: Σ 1/Γ.
    cost: float
    #: The paper's figure, min Σ r a P.
    capacity: float
    #: The Shannon rate in nats per symbol.
    rate: float
    delay: float
    #: The adversaries' KL divergence over one block or one duration, to compare with ε.
    divergence: float
    #: What a reader should know, such as that the plan may not be optimal.
    notes: tuple[str, ...] = ()
    #: The least error of any detector, where ½ is a guess.
    error_bound: float = 0.0
    #: What arrives in one block or one duration, at Shannon's rate.
    bits: float = 0.0
    #: None without bandwidths.
    bits_per_second: float | None = None
    #: In the plan for a message, the lengths of all bursts together.
    airtime_symbols: float | None = None
    #: In the plan for a message, what its longest burst asks of the radios' oscillators.
    coherence: Coherence | None = None
    #: The divergence if all hops sent together on one channel for each mode.
    divergence_at_once: float = math.inf
    #: What the plan's covertness rests on, in sentences, and the chief of them in short lines.
    assumptions: tuple[str, ...] = ()
    assumptions_in_brief: tuple[str, ...] = ()
    #: Why a full budget is not all that ε allows, if it is not.
    hint: str | None = None
    #: The scenario that the plan is for. It is no field, so `==` and `asdict` leave it out.
    scenario: InitVar[Scenario | None] = None

    def __post_init__(self, scenario: Scenario | None) -> None:
        vars(self)["scenario"] = scenario

    @property
    def airtime_seconds(self) -> float | None:
        """`airtime_symbols` in seconds. None unless it is a message's plan, with bandwidths."""
        if self.airtime_symbols and self.bits_per_second:
            return self.bits / self.bits_per_second
        return None

    @property
    def budget_used(self) -> float:
        """The fraction of δ that all hops spend."""
        return sum(hop.share for hop in self.hops)

    @property
    def rows(self) -> list[Row]:
        """One dict for each hop and mode, which `pandas.DataFrame` takes as it is."""
        return [
            {"hop": number, "from": hop.transmitter, "to": hop.receiver, "mode": mode}
            | {"power_w": watts, "power_dbm": finite(to_dbm(watts))}
            | {name: finite(getattr(hop, name)) for name in ("gamma", "delta", "share")}
            | ({"airtime_symbols": hop.airtime_symbols} if self.airtime_symbols else {})
            for number, hop in enumerate(self.hops, start=1)
            for mode, watts in hop.power.items()
        ]

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """The map and the powers as a matplotlib figure, as `hetopt solve --plot` draws them.

        With a `path` that ends in .png, .svg or .pdf, the figure is also written there.
        """
        from coordinator.report.export.plot import plot_plan

        return plot_plan(scenario_of(self), self, None if path is None else Path(path))

    def _display(self) -> Display:
        hops = [
            {"hop": route_text([hop.transmitter, hop.receiver]), "budget (%)": 100 * hop.share}
            | {f"{mode} (W)": watts for mode, watts in hop.power.items()}
            for hop in self.hops
        ]
        heading = [
            f"Plan: {route_text(self.route)}",
            figure_line(self, chief_figures([self])),
            figure_line(self, ("budget_used", "divergence", "error_bound")),
        ]
        return Display(heading, hops, (*self.notes, *self.assumptions_in_brief))

    def to_dict(self) -> dict[str, Any]:
        """JSON-ready data, with null for an infinite figure."""
        optional = {name: getattr(self, name) for name in _OPTIONAL_FIGURES}
        return {
            "route": list(self.route),
            **{name: finite(getattr(self, name)) for name in FIGURES},
            **{name: finite(value) for name, value in optional.items() if value is not None},
            **(self.coherence.to_dict() if self.coherence else {}),
            "units": dict(_UNITS),
            "hops": [hop.to_dict() for hop in self.hops],
            "notes": list(self.notes),
            "assumptions": list(self.assumptions),
        }


FIGURES = (
    *("cost", "capacity", "rate", "delay", "divergence"),
    *("error_bound", "bits", "budget_used", "divergence_at_once"),
)
_OPTIONAL_FIGURES = ("bits_per_second", "airtime_symbols", "airtime_seconds")
#: Of the keys whose names do not say it. A reader could take `rate` for the terminal's bit rate.
_UNITS = {name: FIGURE_TEXTS[name].unit for name in ("capacity", "rate", "delay", "divergence")}

# A rate counts as met at this fraction of it, since searches and measured gains are not exact.
_RATE_TOLERANCE = 1 - 2e-3


def plan_data(plan: Plan | None) -> dict[str, Any]:
    """A plan's keys, which are there even when there is no plan."""
    if plan is None:
        empty = {"hops": [], "notes": [], "assumptions": [], "units": dict(_UNITS)}
        return {"route": [], **dict.fromkeys(FIGURES), **empty}
    return plan.to_dict()


def plan_row(plan: Plan | None) -> Row:
    """A whole plan as one row of a table. With no plan, every figure is None."""
    data = {name: getattr(plan, name, None) for name in (*FIGURES, *_OPTIONAL_FIGURES)}
    return {
        "route": " ".join(plan.route) if plan else None,
        "hops": len(plan.hops) if plan else None,
        **{name: value and finite(value) for name, value in data.items()},
    }


def chief_figures(plans: Collection[Plan | None]) -> list[str]:
    """What the plans carry: per symbol, unless they have a bit rate or an airtime."""
    real = ("airtime_symbols", "airtime_seconds", "bits_per_second")
    carried = [name for name in real if any(getattr(p, name, None) is not None for p in plans)]
    return carried or ["capacity", "rate", "delay"]


def scenario_of(plan: Plan) -> Scenario:
    scenario: Scenario | None = vars(plan)["scenario"]
    if scenario is None:
        raise HetoptError("this plan was built by hand; `evaluate` makes one on a scenario")
    return scenario


def merit(plan: Plan, rules: Rules) -> float:
    """How well held powers serve the objective, on the scale of `Allocation.merit`."""
    if rules.required_rate:
        met = plan.rate >= rules.required_rate * _RATE_TOLERANCE
        return _reciprocal(plan.budget_used) if met else 0.0
    if rules.for_messages:
        return _reciprocal(sum(math.sqrt(_reciprocal(hop.gamma)) for hop in plan.hops)) ** 2
    if rules.objective == "delay":
        return 1 / plan.delay
    return plan.rate if rules.model == "tight" else plan.capacity


def error_bound(divergence: float) -> float:
    """Pinsker's bound on the mean of false alarms and misses: ½ − √(D/8)."""
    return max(0.0, 0.5 - math.sqrt(divergence / 8))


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
    rate, symbols, speed = min(rates), channels.block_length, rules.symbols_per_second
    assumed = ChiefAssumptions(
        channels,
        route,
        powers,
        bits=symbols * rate / math.log(2),
        divergence=symbols * divergence,
        divergence_at_once=symbols * divergence_at_once(channels, route[:-1], powers),
    )
    return Plan(
        route=tuple(route),
        hops=tuple(hops),
        cost=sum(_reciprocal(hop.gamma) for hop in hops),
        capacity=min(capacities),
        rate=rate,
        delay=sum(map(_reciprocal, capacities)),
        divergence=assumed.divergence,
        notes=(*channels.premises.notices, *notes, *_short_of_required(rate, rules)),
        error_bound=error_bound(assumed.divergence + rules.sounding_epsilon),
        bits=assumed.bits,
        bits_per_second=speed * rate / math.log(2) if speed else None,
        divergence_at_once=assumed.divergence_at_once,
        assumptions=assumed.in_full(),
        assumptions_in_brief=assumed.in_brief(),
        hint=model_hint(rules),
        scenario=channels.scenario,
    )


def _short_of_required(rate: float, rules: Rules) -> list[str]:
    """A user's own powers can fall short of the rate, and so can those fitted to noisy gains."""
    if rules.required_rate and rate < rules.required_rate * (1 - 1e-6):
        percent = 100 * rate / rules.required_rate
        return [f"These powers carry only {percent:.6g}% of the required rate."]
    return []


def hop_divergence(channels: Channels, transmitter: str, powers: Powers) -> float:
    """Per symbol. With an uncertain channel anywhere, this is the upper bound SNR²/4."""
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


def divergence_at_once(
    channels: Channels, transmitters: Sequence[str], powers: Sequence[Powers]
) -> float:
    """Per symbol. The hops' SNRs add on each mode before they are squared."""
    leakage, rows = channels.leakage, [channels.index[node] for node in transmitters]
    # Two hops can overlap on different modes, though neither node has both of those modes.
    watts = np.array(powers) * np.sqrt(channels.modes_in_band / channels.radios_in_band[rows])
    means = np.where(watts > 0, leakage.mean[rows], 0) * watts
    if np.isinf(means).any():
        return math.inf
    snrs = means.sum(axis=0)
    if leakage.uncertain:
        variances = np.where(watts > 0, leakage.exposure[rows], 0) * watts**2 - means**2
        by_mode = ((snrs**2 + variances.sum(axis=0)) / 4).tolist()
    else:
        by_mode = [figures.symbol_divergence(snr) for snr in snrs.tolist()]
    modes = zip(channels.rules.modes, by_mode, strict=True)
    return float(sum(mode.symbol_rate * divergence for mode, divergence in modes))


def _reciprocal(value: float) -> float:
    return 1 / value if value > 0 else math.inf
