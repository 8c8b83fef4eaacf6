"""What one link is worth, and what given powers on it carry and spend.

Every tuple here has one entry for each mode, in the order of `Rules.modes`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from protocol.link.rules import Rules

#: All radios together are within budget while they spend at most this fraction of δ.
WITHIN_BUDGET = 1 + 1e-9

Powers = tuple[float, ...]


class LinkState(NamedTuple):
    #: a: SNR per watt at the friendly receiver. Zero where there is no link.
    gains: tuple[float, ...]
    #: B: the transmitter's exposure, E[b²]. Infinite where it must not transmit.
    exposure: tuple[float, ...]


def quality(gain: float, exposure: float) -> float:
    """a²/B on one mode. A mode that no adversary hears has infinite quality."""
    if gain == 0 or exposure == math.inf:
        return 0.0
    return gain / exposure * gain if exposure > 0 else math.inf


def gamma(link: LinkState, rules: Rules) -> float:
    """Γ = Σ r a²/B."""
    terms = zip(rules.modes, link.gains, link.exposure, strict=True)
    return sum(mode.symbol_rate * quality(gain, exposure) for mode, gain, exposure in terms)


def spending_factor(rules: Rules) -> float:
    """The divergence is at most x²/4. The paper charges x², and the tight model x²/4."""
    return 0.25 if rules.model == "tight" else 1.0


def spent(powers: Sequence[float], exposure: Sequence[float], rules: Rules) -> float:
    """What a hop spends of δ. A mode that is off spends nothing, however exposed."""
    terms = zip(rules.modes, powers, exposure, strict=True)
    total = sum(mode.symbol_rate * heard * power * power for mode, power, heard in terms if power)
    return spending_factor(rules) * total


def capacity(powers: Sequence[float], link: LinkState, rules: Rules) -> float:
    """The paper's figure, Σ r a P."""
    terms = zip(rules.modes, link.gains, powers, strict=True)
    return sum(mode.symbol_rate * gain * power for mode, gain, power in terms)


def rate(powers: Sequence[float], link: LinkState, rules: Rules) -> float:
    """The Shannon rate in nats per symbol, Σ r ½ ln(1 + aP)."""
    terms = zip(rules.modes, link.gains, powers, strict=True)
    return sum(mode.symbol_rate * math.log1p(gain * power) / 2 for mode, gain, power in terms)


def carried(powers: Sequence[float], link: LinkState, rules: Rules) -> float:
    """The figure that the model maximises on a hop."""
    return (rate if rules.model == "tight" else capacity)(powers, link, rules)


def symbol_divergence(snr: float) -> float:
    """The KL divergence of one symbol heard at SNR x: ½ (ln(1+x) − x/(1+x))."""
    if snr > 1e-3:
        return (math.log1p(snr) - 1 / (1 + 1 / snr)) / 2
    # The two terms cancel for small x, so sum the series of their difference.
    return sum((order - 1) / order * (-snr) ** order for order in range(2, 8)) / 2
