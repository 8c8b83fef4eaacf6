"""What all radios together spend, followed through the records of a run."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from protocol.link.figures import Powers, spent
from protocol.link.rules import Rules

Exposures = Mapping[str, tuple[float, ...]]


class OnAir(NamedTuple):
    powers: Powers
    until: float
    model: int


class BudgetMeter:
    """Takes a run's records in the order written, and gives fractions of δ.

    Spending rises only at a record, so the peaks are exact. A power set under a model that was
    never issued counts as infinite: a missing value is never safe.
    """

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._models: dict[int, Exposures] = {}
        self._truth: Exposures = {}
        self._radios: dict[str, OnAir] = {}
        self._time = -math.inf
        #: Each radio under the model that its node held, and all on the true channels.
        self.peak = self.peak_true = 0.0
        #: When a radio last changed its powers, other than by its lease running out.
        self._changed_at = -math.inf

    def feed(self, record: Mapping[str, Any]) -> None:
        if record["event"] == "model":
            self._truth = self._models[record["model"]] = self._exposures(record["exposure"])
            if "true_exposure" in record:
                self._truth = self._exposures(record["true_exposure"])
        elif record["event"] == "power":
            if not self._power(record):
                return
        elif record["event"] == "unbriefed":
            self._unbriefed(record["power"])
        else:
            return
        self._time = max(self._time, record["t"])
        self.peak = max(self.peak, self.spent(self._time))
        self.peak_true = max(self.peak_true, self.spent(self._time, true=True))

    def on_air(self, time: float) -> dict[str, OnAir]:
        return {node: radio for node, radio in self._radios.items() if radio.until > time}

    def changed_at(self, time: float) -> float:
        """When the powers on the air last changed, up to `time`."""
        lapsed = (radio.until for radio in self._radios.values() if radio.until <= time)
        return max((self._changed_at, *lapsed))

    def spent(self, time: float, *, true: bool = False) -> float:
        total = 0.0
        for node, radio in self.on_air(time).items():
            exposure = (self._truth if true else self._models.get(radio.model, {})).get(node)
            total += spent(radio.powers, exposure, self._rules) if exposure else math.inf
        return total / self._rules.budget

    def _exposures(self, written: Mapping[str, Mapping[str, float | None]]) -> Exposures:
        return {
            node: tuple(_or_infinite(by_mode.get(mode)) for mode in self._rules.mode_names)
            for node, by_mode in written.items()
        }

    def _unbriefed(self, power: Mapping[str, Mapping[str, float]]) -> None:
        """Radios seen on the air together, some under a model from before the run."""
        total = 0.0
        for node, by_mode in power.items():
            powers = tuple(by_mode.get(mode, 0.0) for mode in self._rules.mode_names)
            exposure = self._truth.get(node)
            total += spent(powers, exposure, self._rules) if exposure else math.inf
        self.peak_true = max(self.peak_true, total / self._rules.budget)

    def _power(self, record: Mapping[str, Any]) -> bool:
        """Whether spending may have risen."""
        time, node = record["t"], record["node"]
        powers = tuple(record["power"].get(mode, 0.0) for mode in self._rules.mode_names)
        last = self._radios.pop(node, None)
        if any(powers):
            self._radios[node] = OnAir(powers, record["until"], record["model"])
            if last and last.until > time and last.powers == powers:  # a renewal
                return last.model != record["model"] or last.until <= self._time
            self._changed_at = max(self._changed_at, time)
            return True
        if last:
            self._changed_at = max(self._changed_at, min(time, last.until))
        return False


def _or_infinite(exposure: float | None) -> float:
    return math.inf if exposure is None else exposure
