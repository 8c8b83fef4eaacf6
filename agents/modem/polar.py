"""Arıkan's polar code, with Tal and Vardy's list decoder, on many blocks at once."""

import functools

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Beliefs = NDArray[np.float32]
_Rows = NDArray[np.intp]

_NEARLY_ONE = np.float32(1 - 2**-24)
_ZERO = np.float32(0)
#: A bit's sign, by its value. That value has the cost ln(1 + exp(−2 · sign · belief)).
_SIGNS = np.array([1, -1], np.float32)
_BOTH_VALUES = -2 * _SIGNS
_sum = np.add.reduce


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
        signs, _ = search.descend(beliefs, 0, self._length)
        data = _transform((signs < 0).astype(np.uint8))[:, self._carries]
        return data.reshape(len(beliefs), -1, data.shape[1])


class _Search:
    """Successive cancellation over a list of paths. A row is one path of one block.

    A short message's arrays are so small that the time goes by the number of calls to numpy. That
    is why rows are picked by `take`, and why frozen halves and single bits have their own cases.
    """

    def __init__(self, carried_before: list[int], blocks: int, list_size: int) -> None:
        self._carried_before = carried_before
        self._list_size = list_size
        self._blocks = blocks
        #: Each path's −ln(probability), as a column.
        self._costs = np.zeros((blocks, 1), np.float32)

    def descend(self, beliefs: Beliefs, first: int, size: int) -> tuple[Beliefs, _Rows]:
        """Decide `size` bits from `first` on, of which at least the last carries data.

        Gives each survivor's signs, and its row before. The last bit of any part is its most
        reliable, so the right half of a part that carries data always does too.
        """
        if self._carried_before[first + size - 1] == self._carried_before[first]:
            return self._repetition(beliefs, size)
        half = size // 2
        soft = np.tanh(beliefs)
        of_left = np.arctanh(soft[:, :half] * soft[:, half:] * _NEARLY_ONE)
        if self._carried_before[first + half] == self._carried_before[first]:
            self._costs += _sum(_cost_of_zero(of_left), axis=1, keepdims=True)
            right, kept = self.descend(beliefs[:, half:] + beliefs[:, :half], first + half, half)
            return np.concatenate((right, right), axis=1), kept
        left, parents = self.descend(of_left, first, half)
        beliefs = beliefs.take(parents, 0)
        right, kept = self.descend(beliefs[:, half:] + left * beliefs[:, :half], first + half, half)
        return np.concatenate((left.take(kept, 0) * right, right), axis=1), parents.take(kept)

    def _repetition(self, beliefs: Beliefs, size: int) -> tuple[Beliefs, _Rows]:
        """A part whose code bits all repeat one data bit. Try both values, and keep the best."""
        if size == 1:
            costs = self._costs + np.logaddexp(_ZERO, beliefs * _BOTH_VALUES)
        else:
            costs = self._costs + _sum(np.logaddexp(_ZERO, beliefs[..., None] * _BOTH_VALUES), 1)
        by_block = costs.reshape(self._blocks, -1)
        best = by_block.argsort()[:, : self._list_size]
        if self._blocks > 1:
            best = best + np.arange(0, costs.size, by_block.shape[1])[:, None]
        chosen = best.reshape(-1, 1)
        self._costs = costs.take(chosen)
        signs = _SIGNS.take(chosen & 1)
        return signs if size == 1 else signs.repeat(size, 1), chosen.ravel() >> 1


def _cost_of_zero(beliefs: Beliefs) -> Beliefs:
    """−ln P(0), for beliefs that `_NEARLY_ONE` has kept too small to overflow."""
    costs: Beliefs = np.log1p(np.exp(beliefs * _BOTH_VALUES[0]))
    return costs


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
