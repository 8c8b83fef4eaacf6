"""Small arrays for a picture of what the adversaries heard, with the message and without."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from agents.air.channel import noise
from agents.modem.chips import Samples

MAX_BINS = 128
POINTS = 400


class Picture:
    def __init__(self, random: Generator) -> None:
        self._random = random
        #: Each has the symbols, their energy, and the energy of as much silence.
        self._bins: list[tuple[float, float, float]] = []
        self._width = 1.0
        self._points = np.empty(0, np.complex64)

    def add(self, samples: Samples, energy: float, silent_energy: float) -> None:
        if len(self._points) < POINTS:
            self._points = np.append(self._points, samples[: POINTS - len(self._points)])
        latest = (2.0 * len(samples), energy, silent_energy)
        if self._bins and self._bins[-1][0] < self._width:
            self._bins[-1] = _joined(self._bins[-1], latest)
            return
        if len(self._bins) == MAX_BINS:
            self._bins = list(map(_joined, self._bins[::2], self._bins[1::2]))
            self._width = sum(symbols for symbols, _, _ in self._bins) / len(self._bins)
        self._bins.append(latest)

    def to_dict(self) -> dict[str, Any]:
        """Bins follow each other in time. Powers and samples are in units of the noise."""
        silence = noise(len(self._points), self._random)
        return {
            "symbols": [symbols for symbols, _, _ in self._bins],
            "noise_deviation": [math.sqrt(2 / symbols) for symbols, _, _ in self._bins],
            "overheard": {
                "power": [energy / symbols for symbols, energy, _ in self._bins],
                "samples": _pairs(self._points),
            },
            "silence": {
                "power": [energy / symbols for symbols, _, energy in self._bins],
                "samples": _pairs(silence),
            },
        }


def _joined(
    one: tuple[float, float, float], other: tuple[float, float, float]
) -> tuple[float, float, float]:
    return one[0] + other[0], one[1] + other[1], one[2] + other[2]


def _pairs(samples: Samples) -> list[list[float]]:
    return [[round(sample.real, 3), round(sample.imag, 3)] for sample in samples.tolist()]
