"""Seeded Rayleigh fading that depends on names, never on the order of a file.

Stored scenarios rely on these exact numbers, so nothing here may change within a format version.
"""

import hashlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def rayleigh_gains(
    seed: int, mode: str, transmitters: Sequence[str], receivers: Sequence[str]
) -> NDArray[np.float64]:
    """|g|², exponential with mean one, indexed [transmitter, receiver]."""
    stream = _hashes([f"{seed}:{mode}"], b"stream")
    rows = _mix(_hashes(transmitters, b"from") ^ stream)
    bits = _mix(rows[:, None] + _hashes(receivers, b"to")[None, :])
    uniform = ((bits >> np.uint64(12)).astype(np.float64) + 0.5) / 2.0**52  # never 0 or 1
    gains: NDArray[np.float64] = -np.log(uniform)
    return gains


def _hashes(names: Sequence[str], role: bytes) -> NDArray[np.uint64]:
    digests = (hashlib.blake2b(name.encode(), digest_size=8, person=role) for name in names)
    return np.array([int.from_bytes(digest.digest(), "big") for digest in digests], np.uint64)


def _mix(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The finaliser of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
