"""Which route the source spends the budget on.

The router proposes routes, and the source compares them on the links that their hops report. It
keeps its pinned route until that breaks or a strictly better one is proposed, so neither a brief
retraction nor a tie switches a radio.

Where link weights depend on a trial rate, the source asks the router for a route that carries a
little more than the pinned one. When there is no such route, the pinned one is the optimum.
"""

import itertools
from collections.abc import Callable

from protocol.link.figures import LinkState
from protocol.link.rules import Rules
from protocol.link.shares import FIRST_TRIAL, TRIAL_STEP, Allocation, allocate
from protocol.messages.fields import MAX_TRIAL, Path
from protocol.messages.leasing import Duty
from protocol.messages.routing import Advert


class Pinning:
    def __init__(self, rules: Rules, now: float) -> None:
        self._rules = rules
        self.proposed: Path = ()
        self.route: Path = ()
        self.pinned_at = now
        self.links: tuple[LinkState, ...] = ()
        self.allocation: Allocation | None = None
        self._solved: dict[tuple[LinkState, ...], Allocation | None] = {}

    @property
    def trial(self) -> float:
        if self._rules.fixed_weights or self.allocation is None:
            return FIRST_TRIAL
        return min(self.allocation.merit * TRIAL_STEP, MAX_TRIAL)

    @property
    def duties(self) -> dict[str, Duty]:
        """By transmitter, in the order of the route."""
        shares = self.allocation.shares if self.allocation else ()
        hops = zip(itertools.pairwise(self.route), shares, strict=True)
        return {transmitter: Duty(receiver, share) for (transmitter, receiver), share in hops}

    def propose(self, origin: str, destination: str, advert: Advert | None) -> None:
        """Routes are to lead from `origin`, whose advert this is. Call `reconsider` next."""
        fits = advert is not None and (self._rules.fixed_weights or advert.cost <= 1)
        self.proposed = advert.path if advert and fits and advert.path[-1] == destination else ()
        serves = origin in self.route[:-1] and self.route[-1] == destination
        self.route = self.route[self.route.index(origin) :] if serves else ()

    def reconsider(self, link: Callable[[str, str], LinkState | None], now: float) -> bool:
        """Pin the better of the two routes, or none. True if the pinned one has broken.

        `link` gives the state of a link by its transmitter and receiver, or None if it is unknown.
        """
        earlier, self._solved = self._solved, {}
        best: tuple[Path, tuple[LinkState, ...], Allocation | None] = (), (), None
        broke = False
        for route in filter(None, dict.fromkeys((self.route, self.proposed))):
            links = tuple(filter(None, itertools.starmap(link, itertools.pairwise(route))))
            if len(links) != len(route) - 1:
                broke |= route == self.route
                continue
            allocation = earlier[links] if links in earlier else allocate(links, self._rules)
            self._solved[links] = allocation
            if allocation and (best[2] is None or allocation.merit > best[2].merit):
                best = route, links, allocation
        if best[0] != self.route:
            self.pinned_at = now
        self.route, self.links, self.allocation = best
        return broke
