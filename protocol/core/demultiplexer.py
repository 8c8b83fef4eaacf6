"""Handing each packet to the part that it is for, if its sender may send it and it makes sense."""

from protocol.core.components import Components
from protocol.core.sessions import DIRECT
from protocol.messages.coordinator import COORDINATOR, Poll
from protocol.messages.fields import Path
from protocol.messages.leasing import Answer, LeaderLease, LeaseRequest, Probe
from protocol.messages.packet import Drop, Greeting, Message, Packet, SourceRouted
from protocol.messages.routing import Update
from protocol.messages.sounding import PilotAck, PilotAnnouncement


class Demultiplexer:
    def __init__(self, parts: Components) -> None:
        self._parts = parts

    def receive(self, packet: Packet, now: float, way_back: Path = DIRECT) -> Drop | None:
        model = self._parts.model
        if packet.model > model.newest:  # true even on a packet that is refused or replayed
            model.heard_of(packet.model, now, on_duty=self._parts.hop.duty is not None)
            self._parts.sessions.state_model(packet.model)
        sender, message = packet.sender, packet.message
        drop = self._parts.sessions.receive(packet, now, way_back)
        if drop or type(message) is Greeting:
            return drop
        if sender == COORDINATOR:
            return None if type(message) is Poll else Drop.UNAUTHORISED
        if type(message) is Update:
            if not self._well_formed(sender, message):
                return Drop.MALFORMED
            self._parts.neighbourhood.receive(sender, message, packet.model, now)
            return None
        if type(message) is SourceRouted:
            taken = self._parts.forwarder.take(sender, message, now)
            if isinstance(taken, Packet):
                return self.receive(taken, now, message.path[::-1])
            return taken
        if type(message) is PilotAnnouncement or type(message) is PilotAck:
            return self._about_pilots(sender, message, now)
        if sender == self._parts.rules.source:
            return self._from_source(message, packet.incarnation, way_back, now)
        return self._to_source(sender, message, now, relayed=way_back != DIRECT)

    def ask(self, name: str, question: Probe | LeaseRequest, now: float, way: Path) -> None:
        """Send one of the source's questions. It is a hop of its own route."""
        if name == self._parts.name:
            self._from_source(question, self._parts.sessions.incarnation, DIRECT, now)
        else:
            self._parts.sessions.send(name, question, now, way)

    def _from_source(
        self, message: Message, incarnation: int, way_back: Path, now: float
    ) -> Drop | None:
        if type(message) is Probe:
            self._parts.forwarder.asked(way_back)
            latest = self._parts.hop.probed(message, now)
            if self._parts.carrier:
                self._parts.carrier.assigned(latest.assignment, now)
            for receiver in message.lost:
                self._parts.neighbourhood.lost_by_source(receiver, now)
        elif type(message) is LeaseRequest and self._parts.lease_server:
            leader_lease = self._parts.lease_server.claimed(incarnation, message, now)
            self._parts.sessions.send(self._parts.rules.source, leader_lease, now, way_back)
            self._parts.neighbourhood.want(message.wanted)
        else:
            return Drop.UNAUTHORISED
        return None

    def _to_source(
        self, sender: str, message: Message, now: float, *, relayed: bool
    ) -> Drop | None:
        if self._parts.source and type(message) is Answer:
            lengths = {len(message.exposure), *(len(gains) for _, gains in message.gains)}
            if lengths != {len(self._parts.rules.modes)}:
                return Drop.MALFORMED
            self._parts.source.answered(sender, message, now, relayed=relayed)
        elif (
            self._parts.source
            and type(message) is LeaderLease
            and sender == self._parts.rules.destination
        ):
            self._parts.source.mandated(message, now, relayed=relayed)
        else:
            return Drop.UNAUTHORISED
        return None

    def _about_pilots(
        self, sender: str, message: PilotAnnouncement | PilotAck, now: float
    ) -> Drop | None:
        if self._parts.turns is None:
            return Drop.UNAUTHORISED
        if isinstance(message, PilotAck):
            self._parts.turns.heeded(sender, message)
        elif len(message.powers) == len(message.symbols) == len(self._parts.rules.modes):
            self._parts.sessions.send(sender, PilotAck(message.sounding), now)
        else:
            return Drop.MALFORMED
        return None

    def _well_formed(self, sender: str, update: Update) -> bool:
        if update.report is None:
            return True
        gains, advert = update.report.gains, update.report.advert
        if gains is not None and len(gains) != len(self._parts.rules.modes):
            return False
        return advert is None or (
            advert.path[:1] + advert.path[-1:] == (sender, self._parts.rules.destination)
            and len(set(advert.path)) == len(advert.path)
        )
