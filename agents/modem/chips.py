"""The secret signs on I and Q, and the order in which samples serve the frame's slots.

Chips are packed four samples to a byte, from the top bit down and I before Q. A set bit is −1.
"""

import hashlib
import math
from collections.abc import Iterator

import numpy as np
from nacl.utils import randombytes_deterministic
from numpy.typing import NDArray

from agents.modem.burst import CHUNK, Keyed
from protocol.wire.codec import pack

Samples = NDArray[np.complex64]

#: Samples that are processed at a time: few enough to stay in the cache, with no new allocation.
_PIECE = 2**13
_SIGNS = 1 - 2 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(np.float32)


class Chips:
    """One mode's part of a burst. The cipher is libsodium's ChaCha20, keyed by BLAKE2b."""

    def __init__(self, burst: Keyed, mode: str) -> None:
        self._key = burst.key
        self._name = (burst.nonce, burst.attempt, mode)

    def chunk(self, index: int) -> bytes:
        """The packed chips of `CHUNK` samples."""
        return self._stream(index, CHUNK // 4)

    def pilots(self, run: int, count: int) -> bytes:
        """The packed pilots of one run of a real radio's burst."""
        return self._stream(f"pilots {run}", count // 4)

    def order(self, slots: int) -> NDArray[np.intp]:
        """Sample t serves the slot `order[t % slots]`, so each slot is spread over the burst."""
        return np.frombuffer(self._stream("order", 8 * slots), "<u8").argsort(kind="stable")

    def _stream(self, part: int | str, size: int) -> bytes:
        name = pack((*self._name, part))
        seed = hashlib.blake2b(name, digest_size=32, key=self._key, person=b"hetopt chips 1")
        return randombytes_deterministic(size, seed.digest())


def unpack(packed: bytes, count: int, power: float, phase: float = 0.0) -> Samples:
    """The first `count` samples, each with |x|² equal to `power`, turned by `phase` radians."""
    turn = math.sqrt(power / 2) * complex(math.cos(phase), math.sin(phase))
    table = _SIGNS.view(np.complex64) * turn
    samples: Samples = table.take(np.frombuffer(packed, np.uint8), axis=0).ravel()[:count]
    return samples


def pieces(samples: Samples) -> Iterator[Samples]:
    """Views of the samples in turn. Working on these is twice as fast as on whole chunks."""
    return (samples[start : start + _PIECE] for start in range(0, len(samples), _PIECE))
