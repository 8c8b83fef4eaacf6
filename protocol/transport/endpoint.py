"""Packets in and out of one process: the wire on a transport, with a count of what was dropped."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import AbstractAsyncContextManager

from protocol.messages.coordinator import COORDINATOR
from protocol.messages.packet import Drop, Greeting, Packet
from protocol.transport.base import Route, Transport
from protocol.wire.codec import WireError
from protocol.wire.seal import OtherVersionError, Sealer

log = logging.getLogger(__name__)

#: The most pairs of a reason and a sender for which a dropped packet is logged.
_MAX_COMPLAINTS = 32
#: Restarts and reordering cause these drops in a healthy network, so they are not logged.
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
        #: For each peer, an incarnation and the route back to it. A route is proven when a fresh
        #: packet has come by it. Anyone can replay a greeting or a stale packet, so the route of
        #: one never replaces a proven route, and the peer is not lost when it closes.
        self._proven: dict[str, tuple[int, Route]] = {}
        self._unproven: dict[str, tuple[int, Route]] = {}
        self._complaints: set[tuple[Drop, str | None]] = set()
        self.drops: Counter[Drop] = Counter()
        #: The members last heard on another version of the wire, and that version.
        self.outdated: dict[str, int] = {}

    def open(self) -> AbstractAsyncContextManager[None]:
        return self._transport.open(self)

    def send(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            if frame := self._sealer.seal(packet):
                self._transport.send(packet.receiver, frame, self._route_for(packet))

    def greet_on_older_versions(self, name: str) -> None:
        """Find out whether a member that does not answer is on an older version of the wire."""
        for frame in self._sealer.greetings_on_older_versions(name):
            self._transport.send(name, frame, None)

    def frame(self, data: bytes, route: Route) -> None:
        try:
            packet = self._sealer.open(data)
        except WireError as error:
            if isinstance(error, OtherVersionError) and error.sender is not None:
                self.outdated[error.sender] = error.version
            self.dropped(error.reason, error.sender)
            return
        self.outdated.pop(packet.sender, None)
        drop = self._handle(packet)
        if drop:
            self.dropped(drop, packet.sender)
        if drop is None and type(packet.message) is not Greeting:
            self._proven[packet.sender] = packet.incarnation, route
        elif drop in (None, Drop.STALE, Drop.UNVERIFIED):
            self._unproven[packet.sender] = packet.incarnation, route

    def lost(self, route: Route) -> None:
        for peer in [peer for peer, (_, way) in self._proven.items() if way == route]:
            del self._proven[peer]
            self._peer_lost(peer)

    def _route_for(self, packet: Packet) -> Route | None:
        tables = self._proven, self._unproven
        for table in reversed(tables) if type(packet.message) is Greeting else tables:
            incarnation, route = table.get(packet.receiver, (0, None))
            if incarnation == packet.receiver_incarnation:
                return route
        return None

    def dropped(self, reason: Drop, sender: str | None) -> None:
        """Count a drop, and log the first few kinds, so that a flood cannot fill the log."""
        self.drops[reason] += 1
        new = (reason, sender) not in self._complaints and len(self._complaints) < _MAX_COMPLAINTS
        if new and reason not in _ROUTINE:
            self._complaints.add((reason, sender))
            who = {None: "a stranger", COORDINATOR: "the coordinator"}.get(sender, repr(sender))
            log.warning("dropped a message from %s: %s", who, reason)
