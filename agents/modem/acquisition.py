"""Finding a burst's time and frequency in a real receiver's samples, from its keyed pilots."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents.modem.burst import Burst
from agents.modem.chips import Chips, Samples, unpack
from agents.modem.despreader import Branch, Despreader
from agents.modem.layout import MAX_TURNS, RUNS, PilotLayout

#: `read(start, count)` gives received samples, with zeros where none were heard.
Read = Callable[[int, int], Samples]

#: The chance that noise alone passes for pilots, in one search.
FALSE_ALARM = 1e-5
#: Frequencies that are tried for each turn of phase over the burst.
_STEPS_A_TURN = 16
#: A delay that is no whole number of samples spreads a chip. These lags, from the first of the
#: best pair, gather at least 90% of it.
_FINGERS = (-1, 0, 1, 2)


class Bounds(NamedTuple):
    """How far a burst may be from where it is expected, either way."""

    samples: int
    turns_a_sample: float


class Lock(NamedTuple):
    """The likeliest place of a burst."""

    #: The first of the two neighbouring lags that hold most of the burst.
    start: int
    turns_a_sample: float
    #: The pilots' energy over the noise's density: at that pair of lags, and in all the fingers.
    peak: float
    energy: float
    #: The level that `peak` passes, on noise alone, with the probability `FALSE_ALARM`.
    threshold: float
    #: The power of the receiver's noise, in its own units. A covert burst adds next to nothing.
    noise: float

    @property
    def clear(self) -> bool:
        return self.peak > self.threshold


def search(read: Read, chips: Chips, layout: PilotLayout, expected: int, bounds: Bounds) -> Lock:
    """Correlate each run's pilots at every lag, and then add the runs at every frequency."""
    reach = bounds.samples + max(_FINGERS)
    lags, size = 2 * reach + 1, layout.pilots + 2 * reach
    padded = 1 << (size - 1).bit_length()
    sums, noise = np.empty((RUNS, lags), np.complex64), 0.0
    for run in range(RUNS):
        heard = _centred(read(expected + run * layout.run - reach, size))
        noise += float(np.vdot(heard, heard).real) / (size - 1) / RUNS
        known = np.fft.fft(unpack(chips.pilots(run, layout.pilots), layout.pilots, 1.0), padded)
        sums[run] = np.fft.ifft(np.fft.fft(heard, padded) * known.conjugate())[:lags]

    turns = min(bounds.turns_a_sample * layout.samples, MAX_TURNS)
    last = math.ceil(turns * _STEPS_A_TURN)
    steps = np.arange(-last, last + 1)
    angles = np.outer(steps, np.arange(RUNS)) * (math.tau / RUNS / _STEPS_A_TURN)
    spectrum = np.exp(-1j * angles).astype(np.complex64) @ sums
    energies = np.abs(spectrum) ** 2 / (RUNS * layout.pilots * noise or math.inf)
    pairs = energies[:, 1:-2] + energies[:, 2:-1]
    step, before = np.unravel_index(pairs.argmax(), pairs.shape)
    return Lock(
        start=expected - reach + int(before) + 1,
        turns_a_sample=int(steps[step]) / _STEPS_A_TURN / layout.samples,
        peak=float(pairs[step, before]),
        energy=float(energies[step, before : before + len(_FINGERS)].sum()) - len(_FINGERS),
        threshold=_threshold(pairs.size),
        noise=noise,
    )


def despread(read: Read, burst: Burst, mode: str, layout: PilotLayout, lock: Lock) -> list[Branch]:
    """One branch for each finger. The receiver finds their phases as it does those of modes."""
    if not lock.noise:
        return []
    fingers = [Despreader(burst, mode) for _ in _FINGERS]
    size = layout.data + len(_FINGERS) - 1
    turn_back = np.exp(-1j * math.tau * lock.turns_a_sample * np.arange(size)).astype(np.complex64)
    for run in range(RUNS):
        offset = run * layout.run + layout.pilots
        heard = _centred(read(lock.start + offset + _FINGERS[0], size)) * turn_back
        heard *= complex(np.exp(-1j * math.tau * lock.turns_a_sample * offset)) / lock.noise**0.5
        for lag, finger in enumerate(fingers):
            finger.hear(heard[lag : lag + layout.data])
    return [finger.branch() for finger in fingers]


def _centred(samples: Samples) -> Samples:
    """The samples less the DC offset that a receiver's own oscillator adds."""
    centred: Samples = samples - samples.mean()
    return centred


def _threshold(cells: int) -> float:
    """On noise, the energy of two lags passes t with probability (1 + t)·exp(−t). Find t."""
    level = 0.0
    for _ in range(5):
        level = math.log(cells * (1 + level) / FALSE_ALARM)
    return level
