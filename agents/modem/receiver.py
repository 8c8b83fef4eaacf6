"""From the despread modes of a hop's bursts to the message."""

from collections.abc import Iterable, Sequence

import numpy as np

from agents.modem.blocks import BlockCode
from agents.modem.despreader import Branch
from agents.modem.polar import Beliefs
from protocol.link.coding import PILOT_SLOTS

#: Slots used to estimate a channel. More add nothing, however long the frame is.
_ESTIMATING_SLOTS = 2**14
_ROUNDS = 30
#: Beliefs are clipped here. Larger ones gain nothing, and cost the decoder's sums precision.
_CERTAIN = 30.0


class Demodulator:
    """One message on one hop. It is given no gain, true or measured."""

    def __init__(self, key: bytes, length: int) -> None:
        self._code = BlockCode(key, length)
        self._branches: list[Branch] = []
        self._known: dict[int, bytes] = {}

    def decode(self, burst: Iterable[Branch]) -> bytes | None:
        """Add a burst to those before it. Gives the message, or None if more energy is needed."""
        self._branches += [branch for branch in burst if branch.counts.any()]
        if not self._branches:
            return None
        return self._code.decode(combine(self._branches), self._known)


def combine(branches: Sequence[Branch]) -> Beliefs:
    """Half of each slot's log-likelihood ratio, with every branch weighted by its channel."""
    beliefs = np.zeros(len(branches[0].sums))
    for channel, branch in zip(estimate_channels(branches), branches, strict=True):
        beliefs += (channel.conjugate() * branch.sums).real
    return beliefs.clip(-_CERTAIN, _CERTAIN).astype(np.float32)


def estimate_channels(branches: Sequence[Branch]) -> list[complex]:
    """The likeliest h of each branch, by expectation and maximisation.

    The pilots give a start. Each round then treats every slot as a pilot, as far as all branches
    together are sure of its sign. So a weak mode or a short repeat borrows from the others.
    """
    sums = np.array([branch.sums[:_ESTIMATING_SLOTS] for branch in branches])
    counts = np.array([branch.counts[:_ESTIMATING_SLOTS] for branch in branches])
    pilots = sums[:, :PILOT_SLOTS].sum(axis=1)
    channels = pilots / counts[:, :PILOT_SLOTS].sum(axis=1).clip(min=1)
    totals = counts.sum(axis=1).clip(min=1)
    data = sums[:, PILOT_SLOTS:]
    for _ in range(_ROUNDS):
        signs = np.tanh(np.einsum("b,bs->s", channels.conj(), data).real)
        channels = (pilots + np.einsum("bs,s->b", data, signs)) / totals
    # The data fit the opposite signs just as well, and only the pilots tell the two apart.
    upright = np.vdot(channels, pilots).real >= 0
    return [complex(channel if upright else -channel) for channel in channels]
