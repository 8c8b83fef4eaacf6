"""The likelihood-ratio test's measured error, beside the bound that covertness promises."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv

from coordinator.adversary.detection.likelihood import log_ratios
from coordinator.adversary.detection.transmission import Listener, Transmission
from coordinator.planning.plan import error_bound, finite
from coordinator.scenario.channels import Array

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Detection:
    #: The log-likelihood ratios of the trials with noise alone, and with the transmission.
    silent: Array
    on_air: Array
    divergence: float
    epsilon: float
    #: Whose test this is.
    adversaries: tuple[str, ...] = ()

    @property
    def false_alarm(self) -> float:
        return float((self.silent > 0).mean())

    @property
    def missed(self) -> float:
        return float((self.on_air <= 0).mean())

    @property
    def error(self) -> float:
        return (self.false_alarm + self.missed) / 2

    @property
    def interval(self) -> tuple[float, float]:
        """Clopper and Pearson's. Pooling the two kinds of trial can only widen it."""
        trials = len(self.silent) + len(self.on_air)
        wrong = round(self.error * trials)
        right, tail = trials - wrong, (1 - CONFIDENCE) / 2
        low = betaincinv(wrong, right + 1, tail) if wrong else 0.0
        high = betaincinv(wrong + 1, right, 1 - tail) if right else 1.0
        return float(low), float(high)

    @property
    def caught(self) -> bool:
        """Whether the adversaries clearly do better than ε should let them."""
        return self.interval[1] < error_bound(self.epsilon)

    def roc(self) -> tuple[Array, Array]:
        """The rates of false alarm and of detection, as the threshold falls."""
        silent, on_air = np.sort(self.silent), np.sort(self.on_air)
        levels = np.linspace(0, 1, 201)
        thresholds = np.unique([np.quantile(ratios, levels) for ratios in (silent, on_air)])
        thresholds = np.append(thresholds[::-1], -np.inf)
        false_alarms, detections = (
            1 - np.searchsorted(ratios, thresholds, side="right") / len(ratios)
            for ratios in (silent, on_air)
        )
        return false_alarms, detections

    def to_dict(self) -> dict[str, Any]:
        return {
            "verdict": "detected" if self.caught else "covert",
            "error": self.error,
            "interval": list(self.interval),
            "confidence": CONFIDENCE,
            "false_alarm": self.false_alarm,
            "missed": self.missed,
            "trials": len(self.silent),
            "divergence": finite(self.divergence),
            "pinsker_bound": error_bound(self.divergence),
            "epsilon": self.epsilon,
            "epsilon_bound": error_bound(self.epsilon),
            "adversaries": list(self.adversaries),
        }


def run_detector(
    transmission: Transmission, trials: int, seed: int = 0, *, every_sample: bool = False
) -> Detection:
    """The best listener's test, on `trials` blocks of noise alone and as many on the air."""
    loudest, *others = sorted(transmission.listeners(), key=lambda one: -one.divergence)

    def test(listener: Listener) -> Detection:
        random = np.random.default_rng(seed)
        silent, on_air = (
            log_ratios(listener.signals, trials, random, on_air=state, every_sample=every_sample)
            for state in (False, True)
        )
        epsilon = transmission.epsilon
        return Detection(silent, on_air, loudest.divergence, epsilon, listener.adversaries)

    best = test(loudest)
    for listener in others:
        # The most divergence need not give the least error, but too little rules a listener out.
        if error_bound(listener.divergence) < best.error:
            best = min(best, test(listener), key=lambda detection: detection.error)
    return best
