"""Packets in and out of one process: the wire on a transport, with a count of what was dropped."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import AbstractAsyncContextManager

from protocol.messages.oversight import COORDINATOR
from protocol.messages.packet import Drop, Packet
from protocol.transport.base import Route, Transport
from protocol.wire.codec import WireError
from protocol.wire.seal import Sealer

log = logging.getLogger(__name__)

_INCARNATIONS_KEPT = 4
_MAX_COMPLAINTS = 32
#: Restarts and reordering cause these in a healthy network.
_ROUTINE = {Drop.STALE, Drop.UNVERIFIED, Drop.REPLAYED, Drop.OVERTAKEN, Drop.DUPLICATE_ID}


class Endpoint:
    """`handle` takes each authentic packet and says why it was dropped, if it was."""

    def __init__(
        self,
        sealer: Sealer,
        transport: Transport,
        handle: Callable[[Packet], Drop | None],
        peer_lost: Callable[[str], None],
    ) -> None:
        self._sealer = sealer
        self._transport = transport
        self._handle = handle
        self._peer_lost = peer_lost
        self._routes: dict[str, dict[int, Route]] = {}
        self._complaints: set[tuple[Drop, str | None]] = set()
        self.drops: Counter[Drop] = Counter()

    def open(self) -> AbstractAsyncContextManager[None]:
        return self._transport.open(self)

    def send(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            if frame := self._sealer.seal(packet):
                route = self._routes.get(packet.receiver, {}).get(packet.receiver_incarnation)
                self._transport.send(packet.receiver, frame, route)

    def frame(self, data: bytes, route: Route) -> None:
        try:
            packet = self._sealer.open(data)
        except WireError as error:
            self.dropped(error.reason, error.sender)
            return
        drop = self._handle(packet)
        if drop:
            self.dropped(drop, packet.sender)
        # Whoever replays a frame must not draw the replies to itself.
        if drop not in (Drop.REPLAYED, Drop.OVERTAKEN, Drop.MISADDRESSED, Drop.TABLE_FULL):
            routes = self._routes.setdefault(packet.sender, {})
            routes.pop(packet.incarnation, None)
            routes[packet.incarnation] = route
            if len(routes) > _INCARNATIONS_KEPT:
                del routes[next(iter(routes))]

    def lost(self, route: Route) -> None:
        for peer, routes in self._routes.items():
            if route in routes.values():
                self._routes[peer] = {life: way for life, way in routes.items() if way != route}
                self._peer_lost(peer)

    def dropped(self, reason: Drop, sender: str | None) -> None:
        """Count a drop, and log the first few kinds, so that a flood cannot fill the log."""
        self.drops[reason] += 1
        new = (reason, sender) not in self._complaints and len(self._complaints) < _MAX_COMPLAINTS
        if new and reason not in _ROUTINE:
            self._complaints.add((reason, sender))
            who = {None: "a stranger", COORDINATOR: "the coordinator"}.get(sender, repr(sender))
            log.warning("dropped a message from %s: %s", who, reason)
