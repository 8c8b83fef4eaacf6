"""All of a node's neighbours, the router that chooses among them, and the traffic to them."""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Mapping

from protocol.core.liveness import Peers
from protocol.core.routing.neighbour import Neighbour, Role
from protocol.core.routing.router import Router
from protocol.core.routing.send_queue import Send, SendQueue
from protocol.link.rules import Rules
from protocol.messages.fields import MAX_PEERS, Exposure, Gains
from protocol.messages.routing import Epoch, Update

#: A set that keeps its order, so that a seed repeats exactly.
_OrderedSet = dict[Neighbour, None]


class Neighbourhood:
    def __init__(
        self, name: str, rules: Rules, peers: Peers, greet: Iterable[str], now: float
    ) -> None:
        self._name = name
        self._peers = peers
        self._refresh = peers.common.timers.refresh
        self.router = Router(name, rules, peers.common)
        self.neighbours: dict[str, Neighbour] = {}
        #: Counts the times that the routing state has changed.
        self.revision = 0
        self._serials = itertools.count(1)
        self._roles: dict[Neighbour, Role] = {}
        #: The neighbours that subscribe to this node's adverts, and those whose reports may be out
        #: of date for another reason. `reselect` skips the rest, which keeps it cheap among many.
        self._subscribers: _OrderedSet = {}
        self._touched: _OrderedSet = {}
        self._send_queue = SendQueue(peers.common)
        #: At each refresh the next of these neighbours is asked for an answer. That repairs any
        #: state that has gone wrong unnoticed, at a cost that is the same for any number of them.
        self._refresh_order: deque[Neighbour] = deque()
        self._refresh_at = now + self._refresh
        self._on_route: tuple[str, ...] = ()
        self._must_select = True
        for peer in greet:
            self._neighbour(peer)

    @property
    def searching(self) -> bool:
        """Whether the router has a timer set, or waits for a better route to become feasible."""
        router = self.router
        chosen = router.next_hop.name if router.next_hop else None
        watched = (one.name for one, role in self._roles.items() if role is Role.WATCHED)
        return router.due_at < math.inf or any(name != chosen for name in watched)

    @property
    def contacts(self) -> tuple[str, ...]:
        """The neighbours that answer."""
        return tuple(name for name, one in self.neighbours.items() if one.peer.direct.alive)

    def outbound(self, name: str) -> Gains | None:
        """The gains from this node to another, as that one reported them, while it answers."""
        neighbour = self.neighbours.get(name)
        if neighbour is None or not neighbour.peer.direct.alive:
            return None
        return neighbour.heard.gains

    def measured(
        self, inbound: Mapping[str, Gains], errors: Mapping[str, Gains] | None = None
    ) -> None:
        for name in inbound:
            self._neighbour(name)
        for name, neighbour in self.neighbours.items():
            neighbour.measured(inbound.get(name), errors.get(name, ()) if errors else ())
            self._touched[neighbour] = None
        self._must_select = True

    def sounded(self, name: str, sounding: int) -> None:
        """Tell a neighbour that its gains take account of this sounding."""
        if neighbour := self._neighbour(name):
            neighbour.sounding = sounding
            self._touched[neighbour] = None

    def check(self, name: str) -> None:
        """Ask a neighbour for an answer."""
        self.neighbours[name].check()
        self._send_queue.reschedule(self.neighbours[name])

    def exposed(self, exposure: Exposure) -> None:
        self._must_select |= self.router.weights.set_exposure(exposure)

    def announce(self, model: int, now: float) -> None:
        for neighbour in self.neighbours.values():
            neighbour.announce(model, now)
            self._send_queue.reschedule(neighbour)

    def want(self, epoch: Epoch) -> None:
        """Ask for this epoch, or start it if this is the destination."""
        self._must_select |= self.router.want(epoch)

    def met(self, name: str) -> None:
        if neighbour := self.neighbours.get(name):
            neighbour.reset()
            self._heard(neighbour)

    def liveness_changed(self, name: str) -> None:
        if neighbour := self.neighbours.get(name):
            self._send_queue.reschedule(neighbour)
            self._must_select |= neighbour.role is not Role.IGNORED

    def watch(self, receivers: tuple[str, ...]) -> None:
        """Send heartbeats to these neighbours too: the source's routes use the links to them."""
        if receivers != self._on_route:
            for name in *self._on_route, *receivers:
                if neighbour := self.neighbours.get(name):
                    neighbour.on_route = name in receivers
                    self._send_queue.reschedule(neighbour)
            self._on_route = receivers

    def lost_by_source(self, name: str, now: float) -> None:
        """The source has lost this neighbour. Check it, and doubt it unless it just answered."""
        if neighbour := self.neighbours.get(name):
            self.check(name)
            if not neighbour.answered_lately(now):
                neighbour.peer.direct.doubt()

    def receive(self, name: str, update: Update, model: int, now: float) -> None:
        if neighbour := self._neighbour(name):
            self._send_queue.reschedule(neighbour)
            if neighbour.receive(update, model, now):
                self._heard(neighbour)

    def reselect(self, now: float) -> None:
        """Choose the route again if anything calls for it, and bring the reports up to date."""
        router, concerned = self.router, self._touched
        if self._must_select or now >= router.due_at:
            self._must_select = False
            before, advert = self._roles, router.advertised
            self._roles = router.select(now)
            subscribers = self._subscribers if router.advertised != advert else {}
            concerned = dict.fromkeys((*before, *self._roles, *subscribers, *concerned))
        elif not concerned:
            return
        self.revision += 1
        self._touched = {}
        for neighbour in concerned:
            role = self._roles.get(neighbour, Role.IGNORED)
            changed = role is not neighbour.role
            neighbour.assign(role)
            if neighbour.tell(router.advertised, router.wanted, now) or changed:
                self._send_queue.reschedule(neighbour)

    def send_due(self, send: Send, now: float) -> float:
        """Send what is due, and return when to be called again."""
        if now >= self._refresh_at:
            self._check_one(now)
        due = self._send_queue.send_due(send, now)
        return now if self._must_select else min(due, self._refresh_at, self.router.due_at)

    def _check_one(self, now: float) -> None:
        self._refresh_at = now + self._refresh
        if self._refresh_order:
            self._refresh_order.rotate(-1)
            self.check(self._refresh_order[0].name)

    def _heard(self, neighbour: Neighbour) -> None:
        self._must_select |= self.router.hear(neighbour)
        if neighbour.heard.listening:
            self._subscribers[neighbour] = None
        else:
            self._subscribers.pop(neighbour, None)
        self._touched[neighbour] = None
        self._send_queue.reschedule(neighbour)

    def _neighbour(self, name: str) -> Neighbour | None:
        neighbour = self.neighbours.get(name)
        if neighbour is None and name != self._name and len(self.neighbours) < MAX_PEERS:
            neighbour = self.neighbours[name] = Neighbour(self._peers[name], self._serials)
            self._send_queue.reschedule(neighbour)
            self._refresh_order.append(neighbour)
        return neighbour
