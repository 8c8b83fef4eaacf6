"""Which route the source spends the budget on.

The router proposes routes, and the source judges them on the links that their hops report. It
keeps its pinned route until that breaks or a strictly better one is proposed, so a passing
retraction or a tie never switches a radio. Where there is no closed form, it asks the router for a
route that carries a little more than the pinned one, and finding none is the steady state.
"""

import itertools
from collections.abc import Callable

from protocol.link.figures import Link
from protocol.link.rules import Rules
from protocol.link.shares import FIRST_TRIAL, TRIAL_STEP, Allocation, allocate
from protocol.messages.fields import MAX_TRIAL, Path
from protocol.messages.routing import Advert


class Pinning:
    def __init__(self, rules: Rules, now: float) -> None:
        self._rules = rules
        self.proposed: Path = ()
        self.route: Path = ()
        self.pinned_at = now
        self.links: tuple[Link, ...] = ()
        self.allocation: Allocation | None = None
        self._solved: dict[tuple[Link, ...], Allocation | None] = {}

    @property
    def trial(self) -> float:
        if self._rules.closed_form or self.allocation is None:
            return FIRST_TRIAL
        return min(self.allocation.merit * TRIAL_STEP, MAX_TRIAL)

    def propose(self, advert: Advert | None) -> None:
        fits = advert is not None and (self._rules.closed_form or advert.cost <= 1)
        self.proposed = advert.path if advert and fits else ()

    def reconsider(self, link: Callable[[str, str], Link | None], now: float) -> None:
        """Pin the better of the two routes, or none. `link` gives None for one that is unknown."""
        earlier, self._solved = self._solved, {}
        best: tuple[Path, tuple[Link, ...], Allocation | None] = (), (), None
        for route in dict.fromkeys((self.route, self.proposed)):
            links = tuple(filter(None, itertools.starmap(link, itertools.pairwise(route))))
            if len(links) != len(route) - 1:
                continue
            allocation = earlier[links] if links in earlier else allocate(links, self._rules)
            self._solved[links] = allocation
            if allocation and (best[2] is None or allocation.merit > best[2].merit):
                best = route, links, allocation
        if best[0] != self.route:
            self.pinned_at = now
        self.route, self.links, self.allocation = best
