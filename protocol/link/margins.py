"""The energy that a burst needs when it cannot be repeated, and its chance of being decoded.

Two things are uncertain. The energy from which the decoder succeeds varies with the noise, and its
root is close to normal. And the link's true amplitude is normal about its estimate, by half its
spread.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist

from protocol.link.coding import Frame
from protocol.link.roots import largest_within

#: A route is sized to lose this part of its messages, which its hops share equally.
TARGET_LOSS = 0.005
#: No margin makes a link sure whose gain is little more than a guess. This is the most used.
MAX_MARGIN = 4.0

_NORMAL = NormalDist()
#: `first_energy` loses one burst in 200, so it is this many deviations above the median need.
_FIRST_ENERGY_SCORE = _NORMAL.inv_cdf(1 - 1 / 200)
#: The need's deviation, as a fraction of it, is this over the root of a block's bits. It is a fit
#: to the decoder's measured losses, which errs towards more of them.
_WATERFALL = 2.2


def loss(margin: float, spread: float, length: int) -> float:
    """The chance of losing a burst that is meant to bring `margin` times the `first_energy`."""
    width = _WATERFALL / math.sqrt(Frame.of(length).block_bits)
    median_need = 1 / (1 + _FIRST_ENERGY_SCORE * width / 2)  # in amplitude, as is what follows
    meant = math.sqrt(margin)
    return _NORMAL.cdf((median_need - meant) / math.hypot(median_need * width, meant * spread) * 2)


def margins(spreads: Sequence[float], length: int) -> list[float]:
    """For each hop of a route, what to multiply the `first_energy` by."""

    def for_hop(spread: float) -> float:
        def hop_loss(inverse: float) -> float:
            return loss(1 / inverse, spread, length)

        allowed = TARGET_LOSS / len(spreads)
        if loss(MAX_MARGIN, spread, length) > allowed:
            return MAX_MARGIN
        return 1 / largest_within(hop_loss, allowed, 1 / MAX_MARGIN, 1.0)

    return [for_hop(spread) for spread in spreads]
