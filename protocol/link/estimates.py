"""How well a link is known, and how much energy of pilots it takes to know it well enough.

Pilots that bring an energy E = Σ symbols·a·P give the gain to within a fraction 2/√E. That fraction
is called the link's *spread*. It is zero for a link that is known exactly.
"""

import math
from collections.abc import Sequence

from protocol.link.coding import first_energy
from protocol.link.figures import LinkState, quality
from protocol.link.rules import Rules

#: The real symbols that pilots have at least, on each mode that is on.
LEAST_PILOTS = 64

# The least energy of a sounding. A real receiver searches many delays and frequencies, and noise at
# one of them would often beat weaker pilots.
_LEAST_ENERGY = 110.0
# A longer message has more to lose by a wrong gain, and its code has less margin. Its pilots grow
# with the square root of its own energy, times this.
_ENERGY_BY_ROOT = 4.0
# Pilots on a link that is weaker than predicted bring less energy than was planned. The link is not
# sounded again if they brought this fraction of it.
_ENOUGH = 0.45


def spread(link: LinkState, errors: Sequence[float], rules: Rules) -> float:
    """The standard error of a burst's energy on the link, as a fraction of that energy.

    `errors` are those of √a on each mode, and are empty if the gains are to be taken as exact.
    A mode counts by its term of Γ, which is its part of a burst's energy.
    """
    by_mode = zip(rules.modes, link.gains, link.exposure, errors, strict=False)
    terms = [
        (weight, 2 * error / math.sqrt(gain))
        for mode, gain, exposure, error in by_mode
        # A mode that no adversary hears has no finite quality, and counts by its gain alone.
        if (weight := mode.symbol_rate * quality(gain, exposure or 1e-100)) > 0
    ]
    total = sum(weight for weight, _ in terms)
    result = math.hypot(*(weight / total * fraction for weight, fraction in terms))
    return result if result < math.inf else 0.0


def pilot_energy(length: int) -> float:
    """What one sounding should bring over a link that is to carry a message of so many bytes."""
    return max(_LEAST_ENERGY, _ENERGY_BY_ROOT * math.sqrt(first_energy(length)))


def needs_pilots(link_spread: float, length: int) -> bool:
    return link_spread * math.sqrt(_ENOUGH * pilot_energy(length)) > 2
