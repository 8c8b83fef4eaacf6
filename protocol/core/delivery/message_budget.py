"""Dividing a message's part of ε between its bursts.

The hops' first bursts share most of it, as the route's allocation says. The rest is a reserve, for
repeats and detours. A burst that gets less of ε is quieter and longer, and brings as much energy.
"""

from collections.abc import Sequence

from protocol.link.charges import BurstSize, size_burst
from protocol.link.coding import REPEAT_PART, first_energy, least_symbols, repeat_energy
from protocol.link.figures import LinkState
from protocol.link.rules import Rules

RESERVE = 0.12
#: A repeat takes at most this part of what is left of the reserve, so some is always left for
#: another repeat.
_OF_THE_RESERVE = 1 / 3


class MessageBudget:
    """Its methods raise `NoRouteError` for a burst that the radios cannot send."""

    def __init__(self, amount: float, length: int, rules: Rules) -> None:
        self._length = length
        self._rules = rules
        self._main, self._reserve = amount * (1 - RESERVE), amount * RESERVE

    def first_bursts(self, links: Sequence[LinkState], shares: Sequence[float]) -> list[BurstSize]:
        needed = first_energy(self._length)
        hops = zip(links, shares, strict=True)
        return [self._size(link, needed, share * self._main) for link, share in hops]

    def repeat(self, link: LinkState, first_charge: float) -> BurstSize:
        part = min(REPEAT_PART * first_charge, _OF_THE_RESERVE * self._reserve)
        return self._size(link, repeat_energy(self._length), part)

    def take(self, charge: float, *, repeat: bool) -> None:
        if repeat:
            self._reserve -= charge
        else:
            self._main -= charge

    def limit(self, left: float) -> None:
        """Shrink to what is `left` in the account.

        The account can turn out to hold less than it seemed to when the message began, if a twin or
        an earlier incarnation of the source has drawn on it.
        """
        if left < (amount := self._main + self._reserve):
            self._main *= left / amount
            self._reserve *= left / amount

    def start_again(self) -> None:
        """Move half of the reserve to first bursts, after a fault has wasted some.

        If the wasted burst was the last hop's, nothing else would be left to send it again with.
        """
        self._reserve /= 2
        self._main += self._reserve

    def _size(self, link: LinkState, needed: float, part: float) -> BurstSize:
        return size_burst(link, needed, part, least_symbols(self._length), self._rules)
