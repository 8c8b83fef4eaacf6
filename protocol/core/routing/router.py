"""Choosing a next hop: distributed Bellman-Ford under Babel's feasibility condition (RFC 8966).

Distances are ordered by newer epoch, then lower cost, then fewer hops, with no tolerance. A node's
feasibility distance is the best that it has ever had. It moves only to a neighbour that advertises
a strictly better one, so feasibility distances strictly improve along next hops, and next hops
form no loop. A neighbour's feasibility distance never worsens, so a node may stay with its next
hop even when that one's cost rises.

Any better route that is unfeasible makes the node ask for a new epoch, in which it is feasible.
Babel asks only when it has no route at all, and so can settle on a worse one for good.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from protocol.core.routing.listening import Horizon
from protocol.core.routing.neighbour import Neighbour
from protocol.core.routing.weights import Weights
from protocol.core.timing import RoundTrip
from protocol.link.rules import Rules
from protocol.messages.fields import MAX_COUNT, MAX_HOPS
from protocol.messages.routing import FIRST_EPOCH, Advert, Epoch


class NextHop(NamedTuple):
    """A pointer to a past life of a node is a dead end, and never part of a loop."""

    name: str
    incarnation: int


class _Offer(NamedTuple):
    """A route through one neighbour. Offers sort from the best."""

    outdated: bool
    cost: float
    hops: int
    name: str
    neighbour: Neighbour
    advert: Advert


class Router:
    def __init__(self, name: str, rules: Rules, round_trip: RoundTrip) -> None:
        self._name = name
        self._rules = rules
        self.weights = Weights(rules)
        self.horizon = Horizon(round_trip)
        self.next_hop: NextHop | None = None
        self.advert: Advert | None = None
        #: The newest epoch advertised to this node, and the newest that anyone has asked for.
        self.newest = self.wanted = FIRST_EPOCH
        self._feasibility: Advert | None = None
        self._next: Neighbour | None = None

    def hear(self, neighbour: Neighbour) -> None:
        """Take in a neighbour's latest report."""
        report = neighbour.heard
        self.weights.set_gains(neighbour, report.gains)
        if report.advert is not None:
            self.newest = max(self.newest, report.advert.epoch)
        # A restarted destination learns here the numbers that its peers remember.
        self.wanted = max(self.wanted, self.newest, report.wanted or self.wanted)

    def want(self, epoch: Epoch) -> bool:
        """Ask for this epoch, or start it if this is the destination. True if that is news."""
        if epoch <= self.wanted or epoch.seqno > MAX_COUNT:
            return False
        self.wanted = epoch
        return True

    def want_trial(self, trial: float) -> bool:
        """Ask for an epoch in which links are weighed at this rate."""
        return trial != self.wanted.trial and self.want(Epoch(self.wanted.seqno + 1, trial))

    def want_newer_than(self, epoch: Epoch) -> bool:
        """One request is enough while it is under way. More would chase each other for ever."""
        return epoch == self.wanted and self.want(Epoch(epoch.seqno + 1, epoch.trial))

    def select(self, neighbours: Iterable[Neighbour], now: float) -> None:
        """Choose the route, and whom to listen to and to watch."""
        if self._name == self._rules.destination:
            self.advert = Advert(self.wanted, 0.0, (self._name,))
            return
        self.weights.set_trial(self.newest.trial)
        listened = self.horizon.scan(self.weights.ranked(), lambda one: self._bound(one, now), now)
        if self._next is not None and self._next not in listened:
            listened.append(self._next)
        offers = sorted(filter(None, map(self._offer, listened)))
        chosen, watched = self._choose(offers, now)
        self._adopt(chosen)
        wanted = set(listened)
        for neighbour in neighbours:
            neighbour.listening = neighbour in wanted
            neighbour.watched = neighbour in watched

    def _offer(self, neighbour: Neighbour) -> _Offer | None:
        advert = neighbour.heard.advert
        if advert is None or self._name in advert.path or len(advert.path) > MAX_HOPS:
            return None
        cost = advert.cost + self.weights.of(neighbour)
        if cost == math.inf:
            return None
        outdated = advert.epoch.trial != self.newest.trial
        return _Offer(outdated, cost, len(advert.path), neighbour.name, neighbour, advert)

    def _bound(self, neighbour: Neighbour, now: float) -> float:
        """No link dearer than this matters, given the neighbour's offer."""
        offer = self._offer(neighbour) if neighbour.live(now) else None
        if offer is None:
            return math.inf
        return offer.cost if self._rules.closed_form else min(offer.cost, 1.0)

    def _choose(self, offers: list[_Offer], now: float) -> tuple[_Offer | None, set[Neighbour]]:
        """The best offer that is live and safe, and the neighbours with one at least as good."""
        watched = set()
        for offer in offers:
            neighbour = offer.neighbour
            neighbour.watch(now)
            watched.add(neighbour)
            if not neighbour.confirmed:
                continue
            if self.next_hop == (offer.name, neighbour.incarnation) or self.feasible(offer.advert):
                return offer, watched
            self.want_newer_than(offer.advert.epoch)
        return None, watched

    def feasible(self, advert: Advert) -> bool:
        return self._feasibility is None or _closer(advert, self._feasibility)

    def _adopt(self, offer: _Offer | None) -> None:
        if offer is None:
            self._next = self.next_hop = self.advert = None
            return
        self._next = offer.neighbour
        self.next_hop = NextHop(offer.name, offer.neighbour.incarnation)
        self.advert = Advert(offer.advert.epoch, offer.cost, (self._name, *offer.advert.path))
        if self._feasibility is None or _closer(self.advert, self._feasibility):
            self._feasibility = self.advert


def _closer(one: Advert, other: Advert) -> bool:
    if one.epoch != other.epoch:
        return one.epoch > other.epoch
    # Hops break ties, because a light link can vanish in the sum: cost + weight == cost.
    return (one.cost, len(one.path)) < (other.cost, len(other.path))
