"""Choosing a next hop: distributed Bellman-Ford under Babel's feasibility condition (RFC 8966).

Distances are ordered by newer epoch, then lower cost, then fewer hops, with no tolerance. A node's
feasibility distance is the best that it has ever had. It moves only to a neighbour that advertises
a strictly better one, so feasibility distances strictly improve along next hops, and next hops
form no loop. A neighbour's feasibility distance never worsens, so a node may stay with its next
hop even when that one's cost rises.

Any better route that is unfeasible makes the node ask for a new epoch, in which it is feasible.
Babel asks only when it has no route at all, and so can settle on a worse one for good.

All routes lead to one destination at a time, which the epoch names. A node that learns of an epoch
with another destination drops its route, and takes only offers that lead there.
"""

import math
from typing import NamedTuple

from protocol.core.routing.hold_down import HoldDown
from protocol.core.routing.initial_delay import InitialDelay
from protocol.core.routing.neighbour import Neighbour, Role
from protocol.core.routing.subscriptions import SubscriptionWindow
from protocol.core.routing.weights import Weights
from protocol.core.timing import RoundTrip
from protocol.link.rules import Rules
from protocol.messages.fields import MAX_COUNT, MAX_HOPS
from protocol.messages.routing import FIRST_EPOCH, Advert, Epoch

#: An epoch with another destination is numbered this far ahead. It then beats the requests for the
#: old destination that nodes make while they lose their routes, each of which is only one ahead.
DESTINATION_STRIDE = 2**20


class NextHop(NamedTuple):
    """A neighbour, and the incarnation of it that was chosen.

    A restarted node has forgotten its feasibility distance, and may route through this one. So it
    is not the same next hop, and must pass the feasibility test again.
    """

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
        self._subscriptions = SubscriptionWindow(round_trip)
        self._initial_delay = InitialDelay(round_trip)
        self._hold_down = HoldDown(round_trip)
        self.next_hop: NextHop | None = None
        self.advert: Advert | None = None
        #: The newest epoch advertised to this node, and the newest that anyone has asked for.
        self.newest = self.wanted = FIRST_EPOCH
        self._feasibility: Advert | None = None
        self._next: Neighbour | None = None

    @property
    def destination(self) -> str:
        return self.destination_of(self.wanted)

    def destination_of(self, epoch: Epoch) -> str:
        return epoch.destination or self._rules.destination

    @property
    def due_at(self) -> float:
        """When time alone calls for another choice."""
        return min(
            self._subscriptions.widen_at, self._initial_delay.due_at, self._hold_down.ends_at
        )

    @property
    def advertised(self) -> Advert | None:
        """What the neighbours are told. It lags `advert` during a hold-down."""
        return self._hold_down.advert

    def hear(self, neighbour: Neighbour) -> bool:
        """Take in a neighbour's latest report. True if it can change the choice."""
        report, epochs = neighbour.heard, (self.newest, self.wanted)
        self.weights.set_gains(neighbour, report.gains)
        if report.advert is not None:
            self.newest = max(self.newest, report.advert.epoch)
        # A restarted destination learns here the numbers that its peers remember.
        self.wanted = max(self.wanted, self.newest, report.wanted or self.wanted)
        if neighbour.role is not Role.IGNORED or epochs != (self.newest, self.wanted):
            return True
        within_bound = self.weights.of(neighbour) <= self._subscriptions.bound
        return within_bound and self._name != self.destination

    def want(self, epoch: Epoch) -> bool:
        """Ask for this epoch, or start it if this is the destination. True if that is news."""
        if epoch <= self.wanted or epoch.seqno > MAX_COUNT:
            return False
        self.wanted = epoch
        return True

    def epoch_for(self, trial: float, *, afresh: bool, destination: str = "") -> Epoch:
        """The epoch to ask for, so that links are weighed at this rate and lead to `destination`.

        After a route breaks, the best detour is often unfeasible. With `afresh` the source asks for
        a new epoch at once, unless one is on its way, and does not wait for a request to come from
        hop to hop.
        """
        wanted = self.wanted
        if destination and destination != self.destination:
            return Epoch(wanted.seqno + DESTINATION_STRIDE, trial, destination)
        if trial != wanted.trial or (afresh and wanted == self.newest):
            return Epoch(wanted.seqno + 1, trial, wanted.destination)
        return wanted

    def select(self, now: float) -> dict[Neighbour, Role]:
        """Choose the route, and return the role of each neighbour that is not to be ignored."""
        if self._name == self.destination:
            self._next = self.next_hop = None
            # Once this node has ceased to be the destination, its feasibility distance keeps it
            # from an older offer of a neighbour that has since turned towards it.
            self.advert = self._feasibility = Advert(self.wanted, 0.0, (self._name,))
            self._subscriptions.close()
            self._initial_delay.reset()
            self._hold_down.follow(self.advert, now, asking=False)
            return {}
        self.weights.set_trial(self.newest.trial)
        offers: list[_Offer] = []

        def bound_through(neighbour: Neighbour) -> float:
            """No link costlier than this matters, given the neighbour's offer."""
            if (offer := self._offer(neighbour)) is None:
                return math.inf
            offers.append(offer)
            if not neighbour.usable(now):
                return math.inf
            return offer.cost if self._rules.fixed_weights else min(offer.cost, 1.0)

        listened = self._subscriptions.scan(self.weights.ranked(), bound_through, now)
        if self._next is not None and self._next not in listened:
            listened.append(self._next)
            bound_through(self._next)
        chosen, contenders = self._choose(sorted(offers), now)
        if chosen is None:
            self._initial_delay.no_offer()
        elif self._feasibility is None or self._feasibility.path[-1] != self.destination:
            held = self._initial_delay.holds_back(
                listened.index(chosen.neighbour), chosen.hops, now
            )
            chosen = None if held else chosen
        if chosen:
            self._initial_delay.reset()
        self._adopt(chosen)
        asking = any(
            role is Role.CANDIDATE and one.peer.direct.alive for one, role in contenders.items()
        )
        self._hold_down.follow(self.advert, now, asking=asking)
        return dict.fromkeys(listened, Role.LISTENED_TO) | contenders

    def _offer(self, neighbour: Neighbour) -> _Offer | None:
        advert = neighbour.heard.advert
        if advert is None or self._name in advert.path or len(advert.path) > MAX_HOPS:
            return None
        cost = advert.cost + self.weights.of(neighbour)
        if cost == math.inf or advert.path[-1] != self.destination:
            return None
        outdated = advert.epoch.trial != self.newest.trial
        return _Offer(outdated, cost, len(advert.path), neighbour.name, neighbour, advert)

    def _choose(
        self, offers: list[_Offer], now: float
    ) -> tuple[_Offer | None, dict[Neighbour, Role]]:
        """The best offer that is usable and safe, and the neighbours with one at least as good."""
        contenders = {}
        for offer in offers:
            neighbour = offer.neighbour
            if not neighbour.usable(now):
                contenders[neighbour] = Role.CANDIDATE
                continue
            contenders[neighbour] = Role.WATCHED
            if self.next_hop == (offer.name, neighbour.peer.incarnation) or self.feasible(
                offer.advert
            ):
                return offer, contenders
            # This offer is better but unfeasible, so ask for a new epoch. If one has been asked for
            # already, wait for it: asking again would outdate each epoch before it arrived.
            if offer.advert.epoch == self.wanted:
                self.want(self.wanted._replace(seqno=self.wanted.seqno + 1))
        return None, contenders

    def feasible(self, advert: Advert) -> bool:
        return self._feasibility is None or _closer(advert, self._feasibility)

    def _adopt(self, offer: _Offer | None) -> None:
        if offer is None:
            self._next = self.next_hop = self.advert = None
            return
        self._next = offer.neighbour
        self.next_hop = NextHop(offer.name, offer.neighbour.peer.incarnation)
        self.advert = Advert(offer.advert.epoch, offer.cost, (self._name, *offer.advert.path))
        if self._feasibility is None or _closer(self.advert, self._feasibility):
            self._feasibility = self.advert


def _closer(one: Advert, other: Advert) -> bool:
    if one.epoch != other.epoch:
        return one.epoch > other.epoch
    # Hops break ties, because a light link can vanish in the sum: cost + weight == cost.
    return (one.cost, len(one.path)) < (other.cost, len(other.path))
