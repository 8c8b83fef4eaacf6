"""What a transmission adds to the adversaries' divergence, and the most that a part of ε buys.

Divergence adds up over time, so everything on the air is charged Σ symbols · B · P² / 4. Symbols
are real ones, two to a complex sample. Every tuple has one entry for each mode.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from protocol.errors import NoRouteError
from protocol.link.figures import LinkState, Powers
from protocol.link.power import Term, usable_terms
from protocol.link.roots import largest_within
from protocol.link.rules import ModeLimits, Rules
from protocol.units import to_db

#: Shannon's limit on Eb/N0.
SHANNON_LIMIT = math.log(2)

# Where powers come in steps, the search ends at a price just below the one at which a mode jumps to
# its next step. Multiplying the price by this makes that jump.
_PAST_A_STEP = 1 + 1e-9
# Keeps rounding from taking a charge over the part that it was worked out from.
_JUST_UNDER = 1 - 1e-12


class BurstSize(NamedTuple):
    """How loud and how long a burst, or a node's pilots, are on each mode."""

    powers: Powers
    #: Zero where the power is zero.
    symbols: tuple[int, ...]


def charge(powers: Sequence[float], symbols: Sequence[float], exposure: Sequence[float]) -> float:
    """The bound on one transmission's divergence. A mode that sends nothing costs nothing."""
    terms = zip(powers, symbols, exposure, strict=True)
    # A peer may state any power. `power**2` would raise on overflow, where a product is infinite.
    return sum(n * heard * power * power for power, n, heard in terms if power and n) / 4


def holding_charge(share: float, seconds: float, rules: Rules) -> float:
    """The charge for holding a fraction of δ. All of it for one `duration` costs the plan's ε."""
    if rules.duration is None:
        raise ValueError("without a duration, time has no price")
    return share * seconds / rules.duration * rules.plan_epsilon


def energy_needed(bits: float, eb_n0: float = SHANNON_LIMIT) -> float:
    """The Σ symbols · a · P at which a code that needs this Eb/N0 carries the bits."""
    return 2 * bits * eb_n0


def energy(burst: BurstSize, link: LinkState) -> float:
    """Σ symbols · a · P."""
    terms = zip(burst.symbols, link.gains, burst.powers, strict=True)
    return sum(count * gain * power for count, gain, power in terms)


def airtime(burst: BurstSize, rules: Rules) -> float:
    """The burst's length n, in which a mode sends n · r symbols."""
    return max(n / mode.symbol_rate for n, mode in zip(burst.symbols, rules.modes, strict=True))


def covert_pilots(exposure: Sequence[float], part: float, pilots: int, rules: Rules) -> BurstSize:
    """One node's pilots for a divergence of `part`, which the modes divide evenly.

    A mode whose floor is too loud for so many pilots sends fewer of them.
    """
    each = part / len(rules.modes) * _JUST_UNDER
    by_mode = zip(rules.modes, exposure, strict=True)
    powers, symbols = zip(*(_pilots_on(*mode, each, pilots) for mode in by_mode), strict=True)
    return BurstSize(powers, symbols)


def _pilots_on(mode: ModeLimits, exposure: float, part: float, pilots: int) -> tuple[float, int]:
    paid_for = math.sqrt(4 * part / pilots / exposure) if exposure else math.inf
    power = min(paid_for, mode.cap)
    if power < mode.floor:
        power, pilots = mode.floor, math.floor(pilots * (paid_for / mode.floor) ** 2)
    # Without a cap, an exposure of zero would allow infinite power: treat it as unknown.
    return (mode.round_down(power), pilots) if pilots and 0 < power < math.inf else (0.0, 0)


def size_burst(
    link: LinkState, needed: float, part: float, least_symbols: int, rules: Rules
) -> BurstSize:
    """A short burst whose `energy` is at least `needed` and whose `charge` is at most `part`.

    Each mode that is on carries the whole code, so it has at least `least_symbols`, in whole
    complex samples. Without limits on power, no burst is shorter but for that rounding.
    Raises `NoRouteError` with the reason if there is none.
    """
    terms = usable_terms(link, rules)
    if not terms:
        raise NoRouteError("no mode of the link can carry a burst")
    # First try the modes together, leaving out ever more of the slowest: a slow mode needs long to
    # send `least_symbols`, and would lengthen the burst. If the modes' `min_power` makes every such
    # set cost more than `part`, try each mode alone.
    speeds = sorted({term.symbol_rate for term in terms})
    together = [[term for term in terms if term.symbol_rate >= speed] for speed in speeds]
    for choices in (together, [[term] for term in terms]):
        sized = (_Sizing(one, link, needed, least_symbols, rules).within(part) for one in choices)
        if bursts := [burst for burst in sized if burst]:
            return min(bursts, key=lambda burst: airtime(burst, rules))
    raise NoRouteError(_why_not(terms, needed, part, least_symbols, rules))


class _Sizing:
    """Bursts on a set of modes, each of which takes the power λa/B or is off.

    λ is the Lagrange multiplier of the limit on divergence, here called the price. A higher price
    gives a louder, shorter and costlier burst.
    """

    def __init__(
        self, terms: list[Term], link: LinkState, needed: float, least_symbols: int, rules: Rules
    ) -> None:
        self._terms, self._link, self._modes = terms, link, rules.modes
        self._needed, self._least_symbols = needed, least_symbols

    def within(self, part: float) -> BurstSize | None:
        guess = 4 * part / self._needed
        if not guess > 0:
            return None
        loudest = largest_within(self._charge, part, guess)
        # Once a burst is as short as its code, more power would buy nothing.
        enough = largest_within(self._energy_of_shortest, self._needed, loudest, loudest)
        for price in (min(enough * _PAST_A_STEP, loudest), loudest):
            if self._charge(price) <= part and (burst := self._burst(price)):
                return burst
        return None

    def _on(self, price: float) -> list[tuple[Term, float]]:
        on = []
        for term in self._terms:
            wanted = price * term.gain / term.exposure if term.exposure else math.inf
            if wanted >= term.floor and wanted > 0:
                on.append((term, self._modes[term.slot].round_down(min(wanted, term.cap))))
        return on

    def _shortest(self, on: list[tuple[Term, float]]) -> float:
        return self._least_symbols / min(term.symbol_rate for term, _ in on)

    def _energy_of_shortest(self, price: float) -> float:
        on = self._on(price)
        return self._shortest(on) * _capacity(on) if on else 0.0

    def _burst(self, price: float) -> BurstSize | None:
        on = self._on(price)
        capacity = _capacity(on)
        length = max(self._needed / capacity, self._shortest(on)) if capacity else math.inf
        if length == math.inf:
            return None
        powers, symbols = [0.0] * len(self._modes), [0] * len(self._modes)
        for term, power in on:
            powers[term.slot] = power
            symbols[term.slot] = 2 * math.ceil(length * term.symbol_rate / 2)
        return BurstSize(tuple(powers), tuple(symbols))

    def _charge(self, price: float) -> float:
        burst = self._burst(price)
        return charge(*burst, self._link.exposure) if burst else 0.0


def _capacity(on: list[tuple[Term, float]]) -> float:
    return sum(term.symbol_rate * term.gain * power for term, power in on)


def _why_not(
    terms: list[Term], needed: float, part: float, least_symbols: int, rules: Rules
) -> str:
    def at_floor(term: Term) -> float:
        symbols = 2 * math.ceil(max(needed / (term.gain * term.floor), least_symbols) / 2)
        return charge([term.floor], [symbols], [term.exposure])

    if not (part > 0 and all(term.floor for term in terms)):
        return "the hop's ε is too small for any burst"
    best = min(terms, key=at_floor)
    return (
        f"the radios cannot go quiet enough: at the min_power of {rules.mode_names[best.slot]!r}, "
        f"the burst would spend {at_floor(best) / part:.3g} times the ε that the hop has. "
        f"A min_power {math.ceil(to_db(at_floor(best) / part) + 0.1)} dB lower would do"
    )
