"""One channel of a SigMF dataset, as a stream of samples.

The `sigmf` library writes our recordings but does not read them. Its reader takes a header after
the first for samples, knows nothing of `core:offset`, and finds only one recording in an archive.
"""

import hashlib
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coordinator.adversary.sigmf.files import DATASET, METADATA, SigmfFile
from coordinator.adversary.sigmf.metadata import SigmfMetadata
from protocol.errors import BadInputError

_READ_BYTES = 2**20
#: No receiver's samples come near this size, or its inverse, in any unit. The limit also keeps
#: the squares of powers finite.
_LARGEST_SAMPLE = 1e30


class Extent(NamedTuple):
    """Where the samples of one capture lie in the dataset's file."""

    #: The capture's index in the metadata.
    capture: int
    first_byte: int
    samples: int


class Dataset:
    def __init__(self, described_in: SigmfFile, metadata: SigmfMetadata, channel: int | None):
        self._described_in, whole = described_in, metadata.whole
        self.format = whole.format
        self._channels, self._channel = whole.channels, self._choose(channel, whole.channels)
        self._components = 2 if self.format.is_complex else 1
        self._frame_bytes = self._channels * self._components * self.format.bits // 8
        #: What had to be assumed to read it, for the user to see.
        self.notes: list[str] = []
        self.file = self._find_file(metadata)
        self.extents = self._lay_out(metadata)
        self.samples = sum(extent.samples for extent in self.extents)
        if whole.sha512 is not None:
            self._check_hash(whole.sha512)
        if self.format.byte_order is None and self.format.bits > 8:
            self._check_little_endian()

    def pieces(self, size: int) -> Iterator[NDArray[np.complex128]]:
        """Runs of `size` samples, in order and across captures, until fewer are left."""
        held, done = np.empty(0, np.complex128), 0
        for stored in self._stored():
            values = stored.astype(np.float64, order="C")
            if self.format.kind == "u":
                values -= 2.0 ** (self.format.bits - 1)
            if (bad := ~(np.abs(values) < _LARGEST_SAMPLE).all(axis=1)).any():
                raise BadInputError(
                    f"{self.file}: sample {done + bad.argmax():,} is not a number that a "
                    "receiver gives; check core:datatype"
                )
            samples = values.view(np.complex128) if self.format.is_complex else values
            held, done = np.concatenate((held, samples.ravel())), done + len(values)
            whole = len(held) - len(held) % size
            yield from held[:whole].reshape(-1, size)
            held = held[whole:]

    def _stored(self) -> Iterator[NDArray[np.generic]]:
        """The channel's numbers as they are stored, indexed [sample, component]."""
        form = self.format
        number = np.dtype(f"{form.byte_order or '<'}{form.kind}{form.bits // 8}")
        step = max(_READ_BYTES // self._frame_bytes, 1)
        with self.file.open() as stream:
            for extent in self.extents:
                stream.seek(extent.first_byte)
                for start in range(0, extent.samples, step):
                    wanted = min(step, extent.samples - start) * self._frame_bytes
                    if len(data := stream.read(wanted)) < wanted:
                        raise BadInputError(f"{self.file}: it was cut short while being read")
                    frames = np.frombuffer(data, number)
                    yield frames.reshape(-1, self._channels, self._components)[:, self._channel]

    def _fault(self, cause: str) -> BadInputError:
        return BadInputError(f"{self._described_in}: {cause}")

    def _choose(self, channel: int | None, channels: int) -> int:
        if channel is None and channels > 1:
            raise self._fault(f"it has {channels} channels; choose one with --channel, from 0")
        if channel is not None and channel >= channels:
            raise self._fault(f"--channel is {channel}, and its last channel is {channels - 1}")
        return channel or 0

    def _find_file(self, metadata: SigmfMetadata) -> SigmfFile:
        name = metadata.whole.dataset or self._described_in.name.removesuffix(METADATA) + DATASET
        file = self._described_in.sibling(name)
        if file is None and metadata.whole.metadata_only:
            raise self._fault("it is marked core:metadata_only, and has no samples")
        if file is None or not file.size:
            state = "not beside it" if file is None else "empty"
            raise self._fault(f"the samples are missing, as {name!r:.80} is {state}")
        return file

    def _lay_out(self, metadata: SigmfMetadata) -> list[Extent]:
        """The captures that hold samples. Each capture's header lies just before its samples."""
        captures, whole = metadata.captures, metadata.whole
        headers = list(itertools.accumulate(capture.header_bytes for capture in captures))
        sample_bytes = self.file.size - headers[-1] - whole.trailing_bytes
        if sample_bytes <= 0:
            raise self._fault("core:header_bytes and core:trailing_bytes leave no samples")
        total, odd_bytes = divmod(sample_bytes, self._frame_bytes)
        if odd_bytes:
            raise self._fault(
                f"its {sample_bytes:,} bytes of data are not an integer number of samples of "
                f"{self._frame_bytes} bytes; check core:datatype, and whether they were cut short"
            )
        # SigMF counts samples from core:offset, but some writers count from the start of the file.
        origin = whole.offset if captures[0].start >= whole.offset else 0
        starts = [capture.start - origin for capture in captures]
        if starts != sorted(starts):
            raise self._fault("its captures are not in the order of their core:sample_start")
        # An annotation below the offset was counted from the start of the file.
        annotated = (
            (one.start - whole.offset if one.start >= whole.offset else one.start)
            + (one.count or 0)
            for one in metadata.annotations
        )
        if (needed := max([starts[0] + 1, starts[-1], *annotated])) > total:
            raise self._fault(
                f"its captures and annotations need {needed:,} samples, and it has {total:,}; "
                "check core:offset, and whether the data were cut short"
            )
        if starts[0]:
            self.notes.append("samples before a recording's first capture are left out")
        return [
            Extent(index, headers[index] + start * self._frame_bytes, end - start)
            for index, (start, end) in enumerate(itertools.pairwise([*starts, total]))
            if end > start
        ]

    def _check_hash(self, sha512: str) -> None:
        digest = hashlib.sha512()
        with self.file.open() as stream:
            while data := stream.read(_READ_BYTES):
                digest.update(data)
        if digest.hexdigest() != sha512.strip().lower():
            raise self._fault(f"core:sha512 is not the hash of {self.file.name!r}")

    def _check_little_endian(self) -> None:
        """In the wrong byte order every recording reads as the same noise, which hides a signal."""
        little = np.concatenate(list(itertools.islice(self._stored(), 16))).ravel()
        if _looks_byte_swapped(little):
            raise self._fault(
                "core:datatype gives no byte order, and the samples do not look little-endian; "
                "end it with _be or _le"
            )
        self.notes.append("samples whose core:datatype has no byte order are read as little-endian")


def _looks_byte_swapped(numbers: NDArray[np.generic]) -> bool:
    with np.errstate(invalid="ignore"):  # swapped floats include signalling NaNs
        read, swapped = numbers.astype(np.float64), numbers.byteswap().astype(np.float64)
    if numbers.dtype.kind == "f":
        sizes = np.abs(read[read != 0])
        plausible = (sizes > 1 / _LARGEST_SAMPLE) & (sizes < _LARGEST_SAMPLE)
        return bool(plausible.sum() < 0.99 * len(sizes))
    # The low byte of an integer varies most, so the wrong order has the wider spread. The exception
    # is a converter of 8 bits whose numbers were shifted up, so that the low byte is always zero.
    return bool((read % 256).any() and read.std() > 1.5 * swapped.std())
