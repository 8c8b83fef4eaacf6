"""From one mode's received samples to a sum for each slot, whatever the airtime."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.modem.burst import CHUNK, Burst
from agents.modem.chips import Chips, Samples, pieces, unpack
from protocol.link.coding import Frame

Counts = NDArray[np.float64]


class Branch(NamedTuple):
    """All that one mode of one burst says about the frame, by slot.

    A sum is count·h·(±1), plus noise of variance count in each component. The channel h has
    |h|² = 2aP, and the receiver is told neither that nor its phase.
    """

    sums: NDArray[np.complex128]
    counts: Counts


def slot_counts(order: NDArray[np.intp], samples: int) -> Counts:
    """How many of the first `samples` serve each slot."""
    rounds, rest = divmod(samples, len(order))
    counts = np.full(len(order), float(rounds))
    counts[order[:rest]] += 1
    return counts


class Despreader:
    def __init__(self, burst: Burst, mode: str) -> None:
        self._chips = Chips(burst, mode)
        self._order = self._chips.order(Frame.of(burst.length).slots)
        #: By place in a round.
        self._sums = np.zeros(len(self._order), np.complex128)
        self.heard = 0

    def hear(self, samples: Samples) -> None:
        """Take the next samples, any number at a time, scaled so that the noise has power 1."""
        while len(samples):
            index, offset = divmod(self.heard, CHUNK)
            in_chunk, samples = samples[: CHUNK - offset], samples[CHUNK - offset :]
            packed = self._chips.chunk(index)
            for piece in pieces(in_chunk):
                first, skipped = divmod(self.heard % CHUNK, 4)
                count = skipped + len(piece)
                # Chips of power 2 are ±1 ± i, and their conjugates undo them.
                chips = unpack(packed[first : first + count // 4 + 1], count, 2.0)[skipped:]
                self._add(piece * chips.conjugate())

    def branch(self) -> Branch:
        sums = np.empty_like(self._sums)
        sums[self._order] = self._sums
        return Branch(sums, slot_counts(self._order, self.heard))

    def _add(self, products: Samples) -> None:
        slots = len(self._sums)
        place = self.heard % slots
        head, rest = products[: slots - place], products[slots - place :]
        whole = len(rest) - len(rest) % slots
        self._sums[place : place + len(head)] += head
        if whole:
            self._sums += rest[:whole].reshape(-1, slots).sum(axis=0)
        self._sums[: len(rest) - whole] += rest[whole:]
        self.heard += len(products)
