"""How well the radios kept up with a network that moved."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

from coordinator.planning.plan import finite, merit
from coordinator.planning.search import allocation_on, optimal_route
from coordinator.runlog import records
from coordinator.runlog.meter import Meter
from coordinator.runlog.optimality import held_plan
from coordinator.scenario.channels import Channels
from protocol.link.figures import Powers, capacity


@dataclass(frozen=True)
class Movement:
    """Figures over the time since the first move."""

    seconds: float
    #: The part of that time in which every hop of the source's route was on the air and heard.
    powered: float
    #: The mean of what the radios held over the optimum, while there was one. None if never.
    optimum_held: float | None
    #: The largest fraction of δ that they spent on the true channels, at any instant of the run.
    peak_budget_true: float

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"peak_budget_true": finite(self.peak_budget_true)}


class MovementMeter:
    """Adds up the spans between changes to the powers, the route and the true channels."""

    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._channels: Channels | None = None
        self._route: tuple[str, ...] = ()
        self._optimum = 0.0
        #: What each route and powers that have been held achieve on the present channels.
        self._merits: dict[tuple[tuple[str, ...], tuple[Powers, ...]], float | None] = {}
        self._time = -math.inf
        self._seconds = self._powered = self._possible = self._held = 0.0

    @property
    def begun(self) -> bool:
        return self._channels is not None

    def set_channels(self, channels: Channels, time: float) -> None:
        """From this time on, these are the links that can be used. The first call starts it."""
        self._advance(time)
        route = optimal_route(channels)
        best = allocation_on(channels, route) if route else None
        self._channels, self._optimum, self._merits = channels, best.merit if best else 0.0, {}

    def advance_to(self, record: records.Record) -> None:
        """Call it with each record, before the meter is fed with that record."""
        if isinstance(record, records.PowerRecord | records.RouteRecord):
            self._advance(record.t)
        if isinstance(record, records.RouteRecord):
            self._route = tuple(record.route)

    def so_far(self, time: float) -> Movement | None:
        self._advance(time)
        if not self._seconds:
            return None
        held = self._held / self._possible if self._possible else None
        return Movement(self._seconds, self._powered / self._seconds, held, self._meter.peak_true)

    def _advance(self, time: float) -> None:
        while self._channels and self._time < time:
            on_air = self._meter.on_air(self._time)
            end = min((time, *(radio.until for radio in on_air.values())))
            powers = tuple(on_air[name].powers for name in self._route[:-1] if name in on_air)
            key, span = (self._route, powers), end - self._time
            if key not in self._merits:
                self._merits[key] = _merit(self._channels, *key)
            self._count(span, self._merits[key])
            self._time = end
        self._time = max(self._time, time)

    def _count(self, span: float, achieved: float | None) -> None:
        self._seconds += span
        if achieved is not None:
            self._powered += span
        if self._optimum:
            self._possible += span
            # Powers can pass the optimum only by overspending, which earns nothing.
            self._held += span * min((achieved or 0.0) / self._optimum, 1.0)


def _merit(channels: Channels, route: tuple[str, ...], powers: tuple[Powers, ...]) -> float | None:
    """None unless every hop carries something."""
    if len(powers) != len(route) - 1:
        return None
    hops = zip(itertools.pairwise(route), powers, strict=True)
    if not all(capacity(power, channels.link(*hop), channels.rules) for hop, power in hops):
        return None
    plan = held_plan(channels, route, dict(zip(route, powers, strict=False)))
    return merit(plan, channels.rules) if plan else None
