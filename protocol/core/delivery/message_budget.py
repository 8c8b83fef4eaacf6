"""Dividing a message's part of ε between its pilots and its bursts.

The hops' first bursts, and the pilots that they need, share most of it. The rest is a reserve, for
what a failure calls for. A transmission that gets less of ε is quieter and longer, and brings as
much energy. The whole is shortest when each part of ε is in proportion to the energy that it must
bring, times its hop's share in the route's allocation.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from protocol.link.charges import BurstSize, size_burst
from protocol.link.coding import first_energy, least_symbols
from protocol.link.estimates import LEAST_PILOTS, pilot_energy
from protocol.link.figures import LinkState
from protocol.link.rules import Rules

RESERVE = 0.12
#: One transmission takes at most this part of what is left of the reserve, so some is always left
#: for another.
_OF_THE_RESERVE = 1 / 3
#: Pilots often show that more pilots are needed, so this many times their part is set aside.
_MORE_PILOTS = 1.3
#: The pilots for a whole route take at most this part of what pilots may still take, and those for
#: some of its hops take their share of that. The rest is for the routes that they may lead to.
_OF_THE_ALLOWANCE = 0.65


class BudgetHop(NamedTuple):
    """One link of a route, with its share in the route's allocation."""

    link: LinkState
    share: float
    #: Whether it is to be sounded before its burst.
    unmeasured: bool = False


class MessageBudget:
    """Pilots may take `allowance` of the `amount`. What they leave goes to the bursts.

    Its methods raise `NoRouteError` for a transmission that the radios cannot send.
    """

    def __init__(
        self, amount: float, allowance: float, length: int, rules: Rules, reserve: float = RESERVE
    ) -> None:
        self._length = length
        self._rules = rules
        self._main, self._reserve = amount * (1 - reserve), amount * reserve
        self.allowance = allowance
        self._burst_energy, self._pilot_energy = first_energy(length), pilot_energy(length)

    def first_bursts(self, hops: Sequence[BudgetHop]) -> list[BurstSize]:
        part = self._main - self._for_pilots(hops)
        return [self._burst(hop.link, self._burst_energy, hop.share * part) for hop in hops]

    def only_bursts(self, hops: Sequence[BudgetHop], margins: Sequence[float]) -> list[BurstSize]:
        """Bursts that cannot be repeated, each with its margin times a first burst's energy."""
        weights = [hop.share * margin for hop, margin in zip(hops, margins, strict=True)]
        unit = self._main / math.fsum(weights)
        return [
            self._burst(hop.link, margin * self._burst_energy, unit * weight)
            for hop, margin, weight in zip(hops, margins, weights, strict=True)
        ]

    def pilots(self, hops: Sequence[BudgetHop], hop: BudgetHop) -> BurstSize:
        """For one of the route's unmeasured hops."""
        part = self._for_pilots(hops) / _MORE_PILOTS * hop.share / _unmeasured_share(hops)
        return self._pilots(hop.link, part)

    def repeat(self, link: LinkState, needed: float, first_charge: float) -> BurstSize:
        """More energy for a hop whose first burst cost `first_charge`, and was not decoded."""
        return self._burst(link, needed, self._from_reserve(needed, first_charge))

    def pilots_after_miss(self, link: LinkState, first_charge: float) -> BurstSize:
        part = self._from_reserve(self._pilot_energy, first_charge)
        return self._pilots(link, min(part, _OF_THE_RESERVE * self.allowance))

    def take(self, charge: float, *, on_pilots: bool, from_reserve: bool) -> None:
        if on_pilots:
            self.allowance -= charge
        if from_reserve:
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

    def _for_pilots(self, hops: Sequence[BudgetHop]) -> float:
        share = _MORE_PILOTS * _unmeasured_share(hops)
        ratio = share * self._pilot_energy / self._burst_energy
        most = share * _OF_THE_ALLOWANCE * self.allowance
        return min(self._main * ratio / (1 + ratio), most)

    def _from_reserve(self, needed: float, first_charge: float) -> float:
        return min(first_charge * needed / self._burst_energy, _OF_THE_RESERVE * self._reserve)

    def _burst(self, link: LinkState, needed: float, part: float) -> BurstSize:
        return size_burst(link, needed, part, least_symbols(self._length), self._rules)

    def _pilots(self, link: LinkState, part: float) -> BurstSize:
        return size_burst(link, self._pilot_energy, part, LEAST_PILOTS, self._rules)


def _unmeasured_share(hops: Sequence[BudgetHop]) -> float:
    return math.fsum(hop.share for hop in hops if hop.unmeasured)
