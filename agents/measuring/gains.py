"""From pilots to the gains that a node reports.

An error here costs capacity and never covertness: powers are fitted to the exposure, which is not
measured. Two rules keep noise out of routing. A reading that is not clearly above its own error is
no link, since Γ squares it and routing favours lucky errors. And a reading replaces the one that
is held only if it is clearly different, so a static network goes quiet.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from agents.radios.base import Reading, Survey
from protocol.messages.fields import Gains

#: Both in standard errors.
CLEARLY_ABOVE_NOISE = 5.0
CLEARLY_DIFFERENT = 5.0
_MAX_AMPLITUDE = 1e50


class Pilots(NamedTuple):
    """Known symbols as received, in units of the receiver's noise: √(aP) plus unit noise each."""

    #: Their mean after multiplying by the symbols, which is all that they say about a.
    mean: float
    samples: int
    #: P, in watts.
    power: float


def estimate(pilots: Pilots) -> Reading:
    """The maximum-likelihood estimate of √a."""
    scale = math.sqrt(pilots.power)
    return Reading(pilots.mean / scale, 1 / math.sqrt(pilots.samples) / scale)


class GainTracker:
    def __init__(self, modes: Sequence[str]) -> None:
        self._modes = modes
        self._held: dict[str, dict[str, Reading]] = {}
        self.gains: dict[str, Gains] = {}
        self.working: frozenset[str] = frozenset()
        #: Rises whenever `gains` or `working` changes.
        self.version = 0

    def update(self, survey: Survey) -> bool:
        """Take in a survey. True if there is anything new to report."""
        held: dict[str, dict[str, Reading]] = {}
        for mode in self._modes:
            before = self._held.get(mode, {})
            readings = survey.readings.get(mode, {}).items()
            held[mode] = {name: _steadied(before.get(name), reading) for name, reading in readings}
        working = frozenset(survey.readings)
        if self.version and (held, working) == (self._held, self.working):
            return False
        self._held, self.working = held, working
        names = dict.fromkeys(itertools.chain(*held.values()))
        by_mode = (map(_gain, map(heard.get, names)) for heard in held.values())
        by_transmitter = zip(names, zip(*by_mode, strict=True), strict=True)
        self.gains = {name: gains for name, gains in by_transmitter if any(gains)}
        self.version += 1
        return True


def _steadied(held: Reading | None, new: Reading) -> Reading:
    if held is None:
        return new
    gap = CLEARLY_DIFFERENT * math.hypot(held.error, new.error)
    if not abs(new.amplitude - held.amplitude) <= gap:
        return new
    # A weak link is never clearly different from nothing, and yet it can vanish.
    vanished = _gain(held) > 0 and new.amplitude < new.error
    # Pilots can grow stronger, and a far sharper reading is worth having even if it agrees.
    sharper = new.error < held.error / 2
    return new if vanished or sharper else held


def is_clear(reading: Reading) -> bool:
    return CLEARLY_ABOVE_NOISE * reading.error < reading.amplitude < _MAX_AMPLITUDE


def _gain(reading: Reading | None) -> float:
    if reading and is_clear(reading):
        return reading.amplitude**2 - reading.error**2  # the square of a noisy value is too high
    return 0.0
