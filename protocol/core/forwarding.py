"""Carrying packets along a route, between the source and a node that it cannot reach directly.

The inner packet is sealed from end to end, so the nodes between can only pass it on.
"""

from protocol.core.sessions import DIRECT, Sessions
from protocol.messages.fields import Path
from protocol.messages.leasing import Answer, LeaderLease, LeaseRequest, Probe
from protocol.messages.packet import Drop, Greeting, Message, Packet, SourceRouted
from protocol.messages.submission import QueueReport, Submission

#: An `Update` is never relayed, because its arrival is taken as proof that the direct link works.
_RELAYABLE = Greeting, Probe, Answer, LeaseRequest, LeaderLease, Submission, QueueReport


class Forwarder:
    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        #: For each peer, the return paths of its requests since the last reply: the latest direct
        #: one under True, and the latest relayed one under False.
        self._asked_by: dict[str, dict[bool, Path]] = {}
        self._replied_by: dict[str, tuple[Path, ...]] = {}

    def take(self, sender: str, routed: SourceRouted, now: float) -> Packet | Drop | None:
        """Pass a source-routed packet on, or return the inner packet if its path ends here."""
        path, packet = routed
        name = self._sessions.name
        if len(set(path)) != len(path) or name not in path[1:]:
            return Drop.MISADDRESSED
        place = path.index(name)
        if path[place - 1] != sender:
            return Drop.MISADDRESSED
        if name != path[-1]:
            self._sessions.send(path[place + 1], routed, now)
            return None
        if not isinstance(packet, Packet) or type(packet.message) not in _RELAYABLE:
            return Drop.MALFORMED
        return packet if packet.sender == path[0] else Drop.MISADDRESSED

    def asked(self, peer: str, return_path: Path) -> None:
        self._asked_by.setdefault(peer, {})[return_path == DIRECT] = return_path

    def reply(self, peer: str, message: Message, now: float) -> None:
        """Reply on every path that the request came by, since a path may work in one direction
        only.
        """
        if asked_by := self._asked_by.pop(peer, None):
            self._replied_by[peer] = tuple(asked_by.values())
        for via in self._replied_by.get(peer, (DIRECT,)):
            self._sessions.send(peer, message, now, via)
