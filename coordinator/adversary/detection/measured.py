"""Tests on recorded samples, for an adversary that knows no channel and has silence to compare.

A radiometer finds chips, and the strongest line of the spectrum finds a leaking carrier. Each block
of a recording is one trial. The even blocks choose the test and its threshold, and the odd ones
measure its error, so the choice cannot flatter the adversary.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

from coordinator.adversary.detection.detector import Detection
from coordinator.adversary.detection.recordings import Recorded
from coordinator.scenario.channels import Array
from protocol.errors import BadInputError

TESTS = ("radiometer", "carrier")
#: Standard deviations, over all blocks together, past which something was surely there.
CLEAR = 4.0
LEAST_BLOCKS = 8

_BLOCKS = 200
_LEAST_BLOCK = 16
_LONGEST_SPECTRUM = 2**16


class Measured(NamedTuple):
    #: The better test, block by block. Its divergence is not known.
    detection: Detection
    test: str
    block: int
    #: By test: how far its mean over all blocks is above that in silence.
    deviations: dict[str, float]
    #: How much the power rose, as a part of the noise, and the standard error of that.
    rise: float
    rise_error: float

    @property
    def caught(self) -> bool:
        return self.detection.caught or max(self.deviations.values()) > CLEAR


def measure(
    heard: Sequence[Recorded], silent: Sequence[Recorded], block: int | None, epsilon: float
) -> Measured:
    if block is None:
        shortest = min(one.samples for one in (*heard, *silent))
        fewer = min(sum(one.samples for one in side) for side in (heard, silent))
        block = max(min(fewer // _BLOCKS, shortest), _LEAST_BLOCK)
    on, off = _statistics(heard, block), _statistics(silent, block)
    for side, values in ((heard, on), (silent, off)):
        if not values[0].std():
            raise BadInputError(f"{side[0].path}: it holds no noise; raise the receiver's gain")
    trials = min(on.shape[1], off.shape[1]) // 2
    choices = [_best_threshold(off[test, ::2], on[test, ::2]) for test in range(len(TESTS))]
    test = min(range(len(TESTS)), key=choices.__getitem__)
    quiet, loud = (one[test, 1::2][:trials] - choices[test][1] for one in (off, on))
    rises = on.mean(axis=1) - off.mean(axis=1)
    errors = np.sqrt(sum(one.var(axis=1, ddof=1) / one.shape[1] for one in (on, off)))
    # Few blocks give a rough error, so Student's ratio is turned into a normal one.
    tails = stdtr(2 * trials - 1, -np.abs(rises) / errors.clip(min=1e-300)).clip(min=1e-300)
    return Measured(
        Detection(quiet, loud, math.inf, epsilon),
        TESTS[test],
        block,
        dict(zip(TESTS, (-np.sign(rises) * ndtri(tails)).tolist(), strict=True)),
        float(rises[0] / off[0].mean()),
        float(errors[0] / off[0].mean()),
    )


def _statistics(recordings: Sequence[Recorded], block: int) -> Array:
    """Indexed [test, block]."""
    blocks = [
        _of_block(one, start, block)
        for one in recordings
        for start in range(0, one.samples - block + 1, block)
    ]
    if len(blocks) < LEAST_BLOCKS:
        raise BadInputError(
            f"{recordings[0].path}: there are {len(blocks)} blocks of {block:,} samples, and the "
            f"test needs {LEAST_BLOCKS}; record more, or give a shorter --block"
        )
    return np.array(blocks).T


def _of_block(recording: Recorded, start: int, block: int) -> tuple[float, float]:
    """The mean power, and the strongest line over it. The receiver's own constant is left out."""
    pieces = math.ceil(block / _LONGEST_SPECTRUM)
    size = block // pieces
    spectrum = np.zeros(size)
    for piece in range(pieces):
        samples = recording.read(start + piece * size, size).astype(np.complex128)
        spectrum += np.abs(np.fft.fft(samples)) ** 2
    mean = float(spectrum[1:].mean())
    return mean / size / pieces, float(spectrum[1:].max()) / mean if mean else 0.0


def _best_threshold(silent: Array, on_air: Array) -> tuple[float, float]:
    """The least error of a test that says "sent" above a threshold, and that threshold."""
    values = np.sort(np.concatenate((silent, on_air)))
    thresholds = (values[:-1] + values[1:]) / 2
    quiet, missed = (
        np.searchsorted(np.sort(one), thresholds, side="right") / len(one)
        for one in (silent, on_air)
    )
    errors = (1 - quiet + missed) / 2
    return float(errors.min()), float(thresholds[errors.argmin()])
