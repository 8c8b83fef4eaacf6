"""All of a node's neighbours, the router that chooses among them, and the traffic to them."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping

from protocol.core.routing.neighbour import Neighbour
from protocol.core.routing.router import Router
from protocol.core.timing import RoundTrip
from protocol.link.rules import Rules
from protocol.messages.fields import MAX_PEERS, Exposure, Gains
from protocol.messages.routing import Epoch, Update

#: One neighbour is checked this often, in turn, so that state heals at a cost that is the same
#: however many there are. Nothing normally waits for this timer.
REFRESH = 5.0


class Neighbourhood:
    def __init__(
        self, name: str, rules: Rules, round_trip: RoundTrip, greet: Iterable[str], now: float
    ) -> None:
        self._name = name
        self._round_trip = round_trip
        self.router = Router(name, rules, round_trip)
        self.neighbours: dict[str, Neighbour] = {}
        #: Counts the times that the route had to be chosen again.
        self.revision = 0
        self._serials = itertools.count(1)
        self._incarnations: dict[str, int] = {}
        #: Those that may have something due. A dict keeps the order, and so a seed, repeatable.
        self._active: dict[Neighbour, None] = {}
        self._turns: deque[Neighbour] = deque()
        self._refresh_at = now + REFRESH
        self._changed = True
        for peer in greet:
            self._neighbour(peer)

    @property
    def searching(self) -> bool:
        """Whether it has yet to listen further, or waits for a better route to become feasible."""
        router = self.router
        chosen = router.next_hop.name if router.next_hop else None
        better = (one for one in self.neighbours.values() if one.watched and one.name != chosen)
        return router.horizon.widen_at < math.inf or any(one.confirmed for one in better)

    def measured(self, inbound: Mapping[str, Gains]) -> None:
        for name in inbound:
            self._neighbour(name)
        for name, neighbour in self.neighbours.items():
            neighbour.inbound = inbound.get(name)
        self._changed = True

    def exposed(self, exposure: Exposure) -> None:
        self.router.weights.set_exposure(exposure)
        self._changed = True

    def want_trial(self, trial: float) -> None:
        self._changed |= self.router.want_trial(trial)

    def want_epoch(self, epoch: Epoch) -> None:
        self._changed |= self.router.want(epoch)

    def want_fresh_epoch(self) -> None:
        self._changed |= self.router.want_newer_than(self.router.newest)

    def met(self, name: str, incarnation: int) -> None:
        self._incarnations[name] = incarnation
        if neighbour := self.neighbours.get(name):
            neighbour.meet(incarnation)
            self._heard(neighbour)

    def doubt(self, name: str) -> None:
        if neighbour := self.neighbours.get(name):
            neighbour.doubt()
            self._heard(neighbour)

    def suspect(self, name: str, now: float) -> None:
        """Another node cannot reach it. That counts only if this node has not just heard it."""
        neighbour = self.neighbours.get(name)
        if neighbour and neighbour.answered_lately(now):
            neighbour.check()
            self._active[neighbour] = None
        elif neighbour and neighbour.confirmed:
            self.doubt(name)

    def receive(self, name: str, update: Update, now: float) -> None:
        if neighbour := self._neighbour(name):
            self._active[neighbour] = None
            if neighbour.receive(update, now):
                self._heard(neighbour)

    def outbound(self, name: str) -> Gains | None:
        """The gains from this node to another, as that one reported them."""
        neighbour = self.neighbours.get(name)
        return neighbour.heard.gains if neighbour else None

    def reselect(self, now: float) -> bool:
        """Choose the route again if anything calls for it, and say whether it did."""
        if not self._changed and now < self.router.horizon.widen_at:
            return False
        self._changed = False
        self.revision += 1
        router = self.router
        router.select(self.neighbours.values(), now)
        for neighbour in self.neighbours.values():
            if neighbour.tell(router.advert, router.wanted) or neighbour.watched:
                self._active[neighbour] = None
        return True

    def send_due(self, send: Callable[[str, Update, float], None], now: float) -> float:
        """Send what is due, and return when to be called again."""
        if now >= self._refresh_at:
            self._refresh(now)
        deadline = min(self._refresh_at, self.router.horizon.widen_at)
        for neighbour in tuple(self._active):
            due = neighbour.due_at()
            if due <= now:
                confirmed = neighbour.confirmed
                send(neighbour.name, neighbour.next_update(now), now)
                self._changed |= confirmed != neighbour.confirmed
                due = neighbour.due_at()
            if due == math.inf:
                del self._active[neighbour]
            elif due < deadline:
                deadline = due
        return now if self._changed else deadline

    def _refresh(self, now: float) -> None:
        self._refresh_at = now + REFRESH
        if self._turns:
            self._turns.rotate(-1)
            self._turns[0].check()
            self._active[self._turns[0]] = None

    def _heard(self, neighbour: Neighbour) -> None:
        self.router.hear(neighbour)
        self._active[neighbour] = None
        self._changed = True

    def _neighbour(self, name: str) -> Neighbour | None:
        neighbour = self.neighbours.get(name)
        if neighbour is None and name != self._name and len(self.neighbours) < MAX_PEERS:
            neighbour = self.neighbours[name] = Neighbour(name, self._round_trip, self._serials)
            neighbour.meet(self._incarnations.get(name, 0))
            self._active[neighbour] = None
            self._turns.append(neighbour)
        return neighbour
