"""Carrying packets along a route, for a source that cannot reach a node directly.

The packet inside a parcel is sealed from end to end, so the nodes between can only pass it on.
"""

from protocol.core.sessions import DIRECT, Sessions
from protocol.messages.fields import Path
from protocol.messages.leasing import Answer, LeaderLease, LeaseRequest, Probe
from protocol.messages.packet import Drop, Greeting, Message, Packet, SourceRouted

#: Neighbours' updates are never relayed: they are the proof that a link works.
_RELAYABLE = Greeting, Probe, Answer, LeaseRequest, LeaderLease


class Forwarder:
    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        #: The way back for each kind of way by which the source has asked since the last reply.
        self._asked_by: dict[bool, Path] = {}
        self._replied_by: tuple[Path, ...] = (DIRECT,)

    def take(self, sender: str, parcel: SourceRouted, now: float) -> Packet | Drop | None:
        """Pass a parcel on, or return its packet if this is the end of its path."""
        path, packet = parcel
        name = self._sessions.name
        if len(set(path)) != len(path) or name not in path[1:]:
            return Drop.MISADDRESSED
        place = path.index(name)
        if path[place - 1] != sender:
            return Drop.MISADDRESSED
        if name != path[-1]:
            self._sessions.send(path[place + 1], parcel, now)
            return None
        if not isinstance(packet, Packet) or type(packet.message) not in _RELAYABLE:
            return Drop.MALFORMED
        return packet if packet.sender == path[0] else Drop.MISADDRESSED

    def asked(self, way_back: Path) -> None:
        self._asked_by[way_back == DIRECT] = way_back

    def reply(self, source: str, message: Message, now: float) -> None:
        """Reply by every way that the question came, since one may work in one direction only."""
        if self._asked_by:
            self._replied_by, self._asked_by = tuple(self._asked_by.values()), {}
        for way in self._replied_by:
            self._sessions.send(source, message, now, way)
