"""Dividing power between the modes of one link.

λ is the Lagrange multiplier of the budget, here called the price. At a price λ each mode that is on
takes P = λa/B (paper model) or the positive root of aP² + P = λa/B (tight model), clipped to its
limits. Both what a link carries and what it spends rise with λ, so one search meets either target.
A mode with a floor (`min_power`) may be better off than on, so sets of such modes are tried in
turn.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from protocol.link.figures import LinkState, Powers, carried, quality, spending_factor, spent
from protocol.link.roots import largest_within
from protocol.link.rules import Rules
from protocol.link.steps import onto_steps

#: With more floors than this on one link, only likely sets of modes are tried.
MAX_EXACT_FLOORS = 6

# A search ends just below its target. A required rate must be met in full, so the search aims this
# much higher.
_IN_FULL = 1 + 2e-9


class Term(NamedTuple):
    """A mode that is usable on the link."""

    #: Its index in `Rules.modes`.
    slot: int
    symbol_rate: float
    gain: float
    exposure: float
    floor: float
    cap: float


class _ModeSet:
    """Some modes of a link, all switched on, as functions of the price."""

    def __init__(self, terms: list[Term], rules: Rules) -> None:
        self._terms = terms
        self._rules = rules
        self._tight = rules.model == "tight"
        self._factor = spending_factor(rules)
        heard = [term for term in terms if term.exposure > 0]
        self._gamma = sum(term.symbol_rate * quality(term.gain, term.exposure) for term in heard)
        #: The price from which every mode is at its cap.
        self._full_price = max((self._price_at_cap(term) for term in heard), default=0.0)

    def carrying(self, target: float) -> Powers | None:
        """The cheapest powers that carry `target`, or None if the caps forbid it."""
        if self._carried(0.0) >= target:
            return self._powers(0.0)
        if self._full_price < math.inf and self._carried(math.inf) < target:
            return None
        guess = target * (2 if self._tight else 1) / self._gamma
        price = largest_within(self._carried, target, guess, self._full_price)
        # A rate of hundreds of nats needs more power than a float can hold.
        return self._powers(price) if self._carried(price) >= target * (1 - 1e-9) else None

    def spending(self, share: float) -> Powers | None:
        """The best powers within `share`, or None if the floors alone cost more."""
        limit = math.sqrt(share)
        if self._root_spent(0.0) > limit:
            return None
        if self._full_price < math.inf and self._root_spent(math.inf) <= limit:
            return self._powers(math.inf)
        guess = limit / math.sqrt(self._factor * self._gamma)
        return self._powers(largest_within(self._root_spent, limit, guess, self._full_price))

    def _price_at_cap(self, term: Term) -> float:
        stretch = 1 + term.gain * term.cap if self._tight else 1
        return term.cap * stretch * term.exposure / term.gain

    def _power(self, term: Term, price: float) -> float:
        if term.exposure == 0 or price == math.inf:
            return term.cap
        power = price * term.gain / term.exposure
        if self._tight and power < math.inf:
            # The quadratic's root, in a form that neither cancels nor overflows.
            power /= 0.5 + math.hypot(0.5, math.sqrt(term.gain) * math.sqrt(power))
        return term.floor if power < term.floor else min(power, term.cap)

    def _powers(self, price: float) -> Powers:
        powers = [0.0] * len(self._rules.modes)
        for term in self._terms:
            powers[term.slot] = self._power(term, price)
        return tuple(powers)

    def _carried(self, price: float) -> float:
        total = 0.0
        for term in self._terms:
            snr = term.gain * self._power(term, price)
            total += term.symbol_rate * (math.log1p(snr) / 2 if self._tight else snr)
        return total

    def _root_spent(self, price: float) -> float:
        """The square root of the spending, which is nearly linear in the price."""
        total = 0.0
        for term in self._terms:
            power = self._power(term, price)
            total += term.symbol_rate * term.exposure * power * power
        return math.sqrt(self._factor * total)


class LinkOptimiser:
    """Finds one link's least share of δ for a rate, or its best powers for a share."""

    def __init__(self, link: LinkState, rules: Rules) -> None:
        self._link = link
        self._rules = rules
        self._mode_sets = [_ModeSet(terms, rules) for terms in _choices(usable_terms(link, rules))]

    def least_share(self, target: float) -> float:
        """δ_i(C): the least spending that carries `target`. Infinite if none does."""
        options = (modes.carrying(target) for modes in self._mode_sets)
        costs = (spent(powers, self._link.exposure, self._rules) for powers in options if powers)
        return min(costs, default=math.inf)

    def meeting(self, target: float) -> Powers | None:
        """The cheapest powers found on the modes' steps that carry at least `target`."""
        options = (modes.carrying(target * _IN_FULL) for modes in self._mode_sets)
        return min(
            (onto_steps(powers, target, self._link, self._rules) for powers in options if powers),
            key=lambda powers: spent(powers, self._link.exposure, self._rules),
            default=None,
        )

    def best_powers(self, share: float) -> Powers:
        """The powers that carry the most within `share`, before rounding to steps."""
        options = (modes.spending(share) for modes in self._mode_sets)
        return max(
            (powers for powers in options if powers),
            key=lambda powers: carried(powers, self._link, self._rules),
            default=(0.0,) * len(self._rules.modes),
        )


def powers_for_share(link: LinkState, share: float, rules: Rules) -> Powers:
    """What a hop holds on its radios. It never spends more than `share`.

    For a required rate it spends only what that needs. For messages it is silent between bursts.
    """
    if rules.for_messages:
        return (0.0,) * len(rules.modes)
    optimiser = LinkOptimiser(link, rules)
    needed = optimiser.meeting(rules.required_rate) if rules.required_rate else None
    if needed and spent(needed, link.exposure, rules) <= share:
        return needed
    best = optimiser.best_powers(share)
    powers = tuple(mode.round_down(power) for mode, power in zip(rules.modes, best, strict=True))
    # Overflow or underflow in the search could give powers above the share. Stay silent if so.
    affordable = spent(powers, link.exposure, rules) <= share * (1 + 1e-14)
    return powers if affordable else (0.0,) * len(powers)


def usable_terms(link: LinkState, rules: Rules) -> list[Term]:
    modes = enumerate(zip(rules.modes, link.gains, link.exposure, strict=True))
    return [
        Term(slot, mode.symbol_rate, gain, exposure, mode.floor, mode.cap)
        for slot, (mode, gain, exposure) in modes
        # Without a cap, an exposure of zero would allow infinite power: treat it as unknown.
        if 0 < mode.symbol_rate * quality(gain, exposure) < math.inf
        or (gain > 0 and exposure == 0 and mode.cap < math.inf)
    ]


def _choices(terms: list[Term]) -> Iterator[list[Term]]:
    """The sets of modes worth trying. A mode with no floor costs nothing to leave on."""
    always = [term for term in terms if term.floor == 0]
    optional = [term for term in terms if term.floor > 0]
    if always:
        yield always
    if len(optional) <= MAX_EXACT_FLOORS:
        for size in range(1, len(optional) + 1):
            yield from ([*always, *chosen] for chosen in itertools.combinations(optional, size))
        return
    optional.sort(key=lambda term: quality(term.gain, term.exposure), reverse=True)
    yield from ([*always, term] for term in optional)
    yield from ([*always, *optional[:size]] for size in range(2, len(optional) + 1))
