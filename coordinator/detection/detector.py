"""The likelihood-ratio test's measured error, beside the bound that covertness promises."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv

from coordinator.central.plan import finite
from coordinator.detection.likelihood import log_ratios
from coordinator.detection.transmission import Transmission
from coordinator.scenario.channels import Array

CONFIDENCE = 0.95


def pinsker_bound(divergence: float) -> float:
    """No detector errs less often, if silence and transmission are equally likely."""
    return max(0.0, 0.5 - math.sqrt(divergence / 8))


@dataclass(frozen=True)
class Detection:
    #: The log-likelihood ratios of the trials with noise alone, and with the transmission.
    silent: Array
    on_air: Array
    divergence: float
    epsilon: float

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
        return self.interval[1] < pinsker_bound(self.epsilon)

    def roc(self, points: int = 201) -> tuple[Array, Array]:
        """The rates of false alarm and of detection, as the threshold falls."""
        silent, on_air = np.sort(self.silent), np.sort(self.on_air)
        levels = np.linspace(0, 1, points)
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
            "pinsker_bound": pinsker_bound(self.divergence),
            "epsilon": self.epsilon,
            "epsilon_bound": pinsker_bound(self.epsilon),
        }


def run_detector(
    transmission: Transmission, trials: int, seed: int = 0, *, every_sample: bool = False
) -> Detection:
    """`trials` blocks of noise alone, and as many with the transmission."""
    random = np.random.default_rng(seed)
    silent, on_air = (
        log_ratios(transmission, trials, random, on_air=state, every_sample=every_sample)
        for state in (False, True)
    )
    return Detection(silent, on_air, transmission.divergence, transmission.epsilon)
