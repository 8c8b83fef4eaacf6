"""Tests on recorded samples, for an adversary that knows no channel and has silence to compare.

A radiometer finds chips, and the strongest line of the spectrum finds a leaking carrier. Each block
of a recording is one trial. The even blocks choose the test and its threshold, and the odd ones
measure its error, so the choice cannot flatter the adversary.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

from coordinator.adversary.detection.detector import Detection
from coordinator.adversary.sigmf.dataset import Dataset
from coordinator.adversary.sigmf.files import SigmfFile, find_metadata
from coordinator.adversary.sigmf.metadata import read_metadata
from coordinator.adversary.sigmf.settings import Settings, check_alike, settings_of
from coordinator.scenario.channels import Array
from protocol.errors import BadInputError

TESTS = ("radiometer", "carrier")
#: A difference from silence of this many standard deviations, over all blocks, is not chance.
SIGNIFICANT = 4.0
LEAST_BLOCKS = 8

_DEFAULT_BLOCKS = 200
_SHORTEST_BLOCK = 16
_LONGEST_SPECTRUM = 2**16


class OpenRecording(NamedTuple):
    #: The metadata file, by which messages name the recording.
    file: SigmfFile
    dataset: Dataset
    settings: Settings


def load_recordings(
    on_air: Path, silence: Path, channel: int | None = None
) -> tuple[list[OpenRecording], list[OpenRecording]]:
    """The recordings of a transmission and of silence, checked to be comparable.

    Each path is one recording, or a folder or archive of several, which are picked by role.
    """
    heard, silent = _open(on_air, "overheard", channel), _open(silence, "silence", channel)
    samples_heard = set(map(_place_of_samples, heard))
    for recording in silent:
        if _place_of_samples(recording) in samples_heard:
            raise BadInputError(
                f"{recording.file}: it cannot be its own silence; keep recordings that have no "
                "hetopt:role in two folders"
            )
    first, *others = *heard, *silent
    for other in others:
        check_alike(first.settings, other.settings)
    return heard, silent


def _open(path: Path, role: str, channel: int | None) -> list[OpenRecording]:
    files, recordings = find_metadata(path), []
    named_alone = len(files) == 1 and not path.is_dir()
    for file in files:
        metadata = read_metadata(file)
        if named_alone or metadata.whole.role in (role, None):
            dataset = Dataset(file, metadata, channel)
            captures = (extent.capture for extent in dataset.extents)
            settings = settings_of(str(file), metadata, captures, dataset.notes)
            recordings.append(OpenRecording(file, dataset, settings))
    if not recordings:
        raise BadInputError(f"{path}: it holds no SigMF recording of the role {role!r}")
    return recordings


def _place_of_samples(recording: OpenRecording) -> tuple[SigmfFile, int]:
    """Two metadata files can name one dataset, and a link can give it a second path."""
    return recording.dataset.file.resolved(), recording.dataset.extents[0].first_byte


class RecordingTest(NamedTuple):
    #: The better test's outcome on each block. Recordings do not tell the divergence.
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
        return self.detection.caught or max(self.deviations.values()) > SIGNIFICANT


def measure(
    heard: Sequence[OpenRecording],
    silent: Sequence[OpenRecording],
    block: int | None,
    epsilon: float,
) -> RecordingTest:
    if block is None:
        shortest = min(one.dataset.samples for one in (*heard, *silent))
        fewer = min(sum(one.dataset.samples for one in side) for side in (heard, silent))
        block = max(min(fewer // _DEFAULT_BLOCKS, shortest), _SHORTEST_BLOCK)
    on, off = _statistics(heard, block), _statistics(silent, block)
    for side, values in ((heard, on), (silent, off)):
        if not values[0].std():
            raise BadInputError(f"{side[0].file}: it holds no noise; raise the receiver's gain")
    trials = min(on.shape[1], off.shape[1]) // 2
    choices = [_best_threshold(off[test, ::2], on[test, ::2]) for test in range(len(TESTS))]
    test = min(range(len(TESTS)), key=choices.__getitem__)
    quiet, loud = (one[test, 1::2][:trials] - choices[test][1] for one in (off, on))
    rises = on.mean(axis=1) - off.mean(axis=1)
    errors = np.sqrt(sum(one.var(axis=1, ddof=1) / one.shape[1] for one in (on, off)))
    # Few blocks give a rough error, so Student's ratio is turned into a normal one.
    tails = stdtr(2 * trials - 1, -np.abs(rises) / errors.clip(min=1e-300)).clip(min=1e-300)
    result = RecordingTest(
        Detection(quiet, loud, math.inf, epsilon),
        TESTS[test],
        block,
        dict(zip(TESTS, (-np.sign(rises) * ndtri(tails)).tolist(), strict=True)),
        float(rises[0] / off[0].mean()),
        float(errors[0] / off[0].mean()),
    )
    if result.deviations["radiometer"] < -SIGNIFICANT and not result.caught:
        raise BadInputError(
            f"{heard[0].file}: its power is {-result.rise:.1%} ± {result.rise_error:.1%} below "
            f"that of the silence, {silent[0].file}. No transmission lowers the power, so the "
            "two are swapped, or the receiver's gain or noise changed between them"
        )
    return result


def _statistics(recordings: Sequence[OpenRecording], length: int) -> Array:
    """Indexed [test, block]."""
    blocks = [block for one in recordings for block in _block_statistics(one, length)]
    if len(blocks) < LEAST_BLOCKS:
        raise BadInputError(
            f"{recordings[0].file}: there are {len(blocks)} blocks of {length:,} samples, and "
            f"the test needs {LEAST_BLOCKS}; record more, or give a shorter --block"
        )
    return np.array(blocks).T


def _block_statistics(recording: OpenRecording, length: int) -> Iterator[tuple[float, float]]:
    """Each block's mean power, and its strongest spectral line as a multiple of the mean line.

    Both leave out the line at 0 Hz, which is the receiver's own DC offset.
    """
    per_block = math.ceil(length / _LONGEST_SPECTRUM)
    size = length // per_block
    pieces = recording.dataset.pieces(size)
    for _ in range(recording.dataset.samples // length):
        spectrum = np.zeros(size)
        for samples in itertools.islice(pieces, per_block):
            spectrum += np.abs(np.fft.fft(samples)) ** 2
        mean = float(spectrum[1:].mean())
        yield mean / size / per_block, float(spectrum[1:].max()) / mean if mean else 0.0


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
