"""Arıkan's polar code, with Tal and Vardy's list decoder, on many blocks at once."""

import functools

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Beliefs = NDArray[np.float32]
_Rows = NDArray[np.intp]

_NEARLY_ONE = np.float32(1 - 2**-24)


class PolarCode:
    def __init__(self, length: int, bits: int) -> None:
        self._length = length
        self._carries = _most_reliable(length, bits)
        self._carried_before = [0, *np.cumsum(self._carries).tolist()]

    def encode(self, data: Bits) -> Bits:
        """From [block, data bit] to [block, code bit]."""
        spread = np.zeros((len(data), self._length), np.uint8)
        spread[:, self._carries] = data
        return _transform(spread)

    def decode(self, beliefs: Beliefs, list_size: int) -> Bits:
        """The likeliest data, indexed [block, candidate, data bit].

        `beliefs` are half of ln(P(0)/P(1)), indexed [block, code bit].
        """
        search = _Search(self._carried_before, len(beliefs), list_size)
        signs, _ = search.descend(beliefs, 0)
        data = _transform((signs < 0).astype(np.uint8))[:, self._carries]
        return data.reshape(len(beliefs), -1, data.shape[1])


class _Search:
    """Successive cancellation over a list of paths. A row is one path of one block."""

    def __init__(self, carried_before: list[int], blocks: int, list_size: int) -> None:
        self._carried_before = carried_before
        self._list_size = list_size
        self._blocks = np.arange(blocks)[:, None]
        #: Each path's −ln(probability).
        self._costs = np.zeros(blocks, np.float32)

    def descend(self, beliefs: Beliefs, first: int) -> tuple[Beliefs, _Rows]:
        """Decide the bits from `first` on. Gives each survivor's signs, and its row before."""
        size = beliefs.shape[1]
        if self._carried(first, size - 1) == 0:
            return self._repetition(beliefs, free=self._carried(first, size) == 1)
        half = size // 2
        product = np.tanh(beliefs[:, :half]) * np.tanh(beliefs[:, half:])
        left, parents = self.descend(np.arctanh(product * _NEARLY_ONE), first)
        beliefs = beliefs[parents]
        right, kept = self.descend(beliefs[:, half:] + left * beliefs[:, :half], first + half)
        return np.concatenate((left[kept] * right, right), axis=1), parents[kept]

    def _carried(self, first: int, count: int) -> int:
        return self._carried_before[first + count] - self._carried_before[first]

    def _repetition(self, beliefs: Beliefs, *, free: bool) -> tuple[Beliefs, _Rows]:
        """A part whose code bits are all alike: zeros, or with a `free` bit either value."""
        sizes = np.abs(beliefs)
        zeros = self._costs + (np.log1p(np.exp(-2 * sizes)) + sizes - beliefs).sum(axis=1)
        if not free:
            self._costs = zeros
            return np.ones_like(beliefs), np.arange(len(beliefs))
        costs = np.empty((len(zeros), 2), np.float32)
        costs[:, 0], costs[:, 1] = zeros, zeros + 2 * beliefs.sum(axis=1)
        by_block = costs.reshape(len(self._blocks), -1)
        best = by_block.argsort(axis=1)[:, : self._list_size]
        chosen = (best + self._blocks * by_block.shape[1]).ravel()
        self._costs = costs.ravel()[chosen]
        signs = (1 - 2 * (chosen & 1)).astype(np.float32)
        return signs[:, None].repeat(beliefs.shape[1], axis=1), chosen >> 1


@functools.lru_cache(maxsize=8)
def polar_code(length: int, bits: int) -> PolarCode:
    return PolarCode(length, bits)


def _transform(bits: Bits) -> Bits:
    """The polar transform of each row, in place. It is its own inverse."""
    for level in range(bits.shape[1].bit_length() - 1):
        pairs = bits.reshape(len(bits), -1, 2, 1 << level)
        pairs[:, :, 0] ^= pairs[:, :, 1]
    return bits


def _most_reliable(length: int, bits: int) -> NDArray[np.bool_]:
    """By polarisation weight, which needs no SNR and has no ties, so all machines agree."""
    positions = np.arange(length)
    weights = np.zeros(length)
    for level in range(length.bit_length() - 1):
        weights += ((positions >> level) & 1) * 2 ** (level / 4)
    best: NDArray[np.bool_] = weights >= np.sort(weights)[-bits]
    return best
