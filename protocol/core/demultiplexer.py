"""Handing each packet to its component, if it is well formed and its sender's role allows it."""

from protocol.core.components import Components
from protocol.core.sessions import DIRECT
from protocol.messages.coordinator import COORDINATOR, Poll
from protocol.messages.delivery import DeliveryRequest
from protocol.messages.discovery import PathReply, PathRequest
from protocol.messages.fields import NOBODY, Path
from protocol.messages.leasing import Answer, LeaderLease, LeaseRequest, Probe
from protocol.messages.packet import Drop, Greeting, Message, Packet, SourceRouted
from protocol.messages.reservation import LONGEST_RESERVATION
from protocol.messages.routing import Update
from protocol.messages.sounding import PilotAck, PilotAnnouncement, PilotsSent
from protocol.messages.submission import QueueReport, Submission


class Demultiplexer:
    def __init__(self, components: Components) -> None:
        self._components = components

    def receive(self, packet: Packet, now: float, return_path: Path = DIRECT) -> Drop | None:
        model = self._components.model
        # News of a newer model counts even if the packet is then refused, say as a replay. The
        # packet is authentic, so that model exists, and this node must stop transmitting by its old
        # one.
        if packet.model > model.newest:
            model.heard_of(packet.model, now, on_duty=self._components.hop.duty is not None)
            self._components.sessions.state_model(packet.model)
        sender, message = packet.sender, packet.message
        drop = self._components.sessions.receive(packet, now, return_path)
        if drop or type(message) is Greeting:
            return drop
        if sender == COORDINATOR:
            return None if type(message) is Poll else Drop.UNAUTHORISED
        if type(message) is Update:
            if not self._well_formed(sender, message):
                return Drop.MALFORMED
            self._components.neighbourhood.receive(sender, message, packet.model, now)
            return None
        if type(message) is SourceRouted:
            taken = self._components.forwarder.take(sender, message, now)
            if isinstance(taken, Packet):
                return self.receive(taken, now, message.path[::-1])
            return taken
        if isinstance(message, PilotAnnouncement | PilotAck | PilotsSent):
            return self._about_pilots(sender, message, now)
        if isinstance(message, PathRequest | PathReply):
            return self._about_paths(sender, message, now)
        if isinstance(message, Submission | QueueReport):
            return self._about_messages(sender, message, return_path, now)
        if sender == self._components.rules.source:
            return self._from_source(message, packet.incarnation, return_path, now)
        return self._to_source(sender, message, now, relayed=return_path != DIRECT)

    def ask(
        self, name: str, question: Probe | LeaseRequest | Submission, now: float, via: Path
    ) -> None:
        """Send a request. The source probes itself and submits to itself too, without a packet."""
        if name != self._components.name:
            self._components.sessions.send(name, question, now, via)
        elif isinstance(question, Submission):
            self._about_messages(name, question, DIRECT, now)
        else:
            self._from_source(question, self._components.sessions.incarnation, DIRECT, now)

    def _from_source(
        self, message: Message, incarnation: int, return_path: Path, now: float
    ) -> Drop | None:
        if type(message) is Probe:
            if not _names_only_own_bursts(message, self._components.name):
                return Drop.MISADDRESSED
            self._components.forwarder.asked(self._components.rules.source, return_path)
            latest = self._components.hop.probed(message, now)
            if burst_handler := self._components.burst_handler:
                burst_handler.assigned(latest.assignment, now)
                self._components.submitter.began(burst_handler.sending)
            if message.recall:
                self._components.tickets.recalled(message.recall)
            elif message.ticket and self._components.rules.for_messages:
                self._components.tickets.offered(message.ticket, now)
            if message.epoch:
                self._components.neighbourhood.want(message.epoch)
            for receiver in message.lost:
                self._components.neighbourhood.lost_by_source(receiver, now)
        elif type(message) is LeaseRequest and self._components.lease_server:
            leader_lease = self._components.lease_server.requested(incarnation, message, now)
            self._components.sessions.send(
                self._components.rules.source, leader_lease, now, return_path
            )
            self._components.neighbourhood.want(message.wanted)
        else:
            return Drop.UNAUTHORISED
        return None

    def _to_source(
        self, sender: str, message: Message, now: float, *, relayed: bool
    ) -> Drop | None:
        if self._components.source and type(message) is Answer:
            lengths = {len(message.exposure), *(len(gains) for _, gains in message.gains)}
            if lengths != {len(self._components.rules.modes)}:
                return Drop.MALFORMED
            advert = message.burst_report.advert if message.burst_report else None
            if advert and not _leads_from(sender, advert.path):
                return Drop.MALFORMED
            self._components.source.answered(sender, message, now, relayed=relayed)
        elif (
            self._components.source
            and type(message) is LeaderLease
            and sender == self._components.rules.destination
        ):
            self._components.source.leader_lease_received(message, now, relayed=relayed)
        else:
            return Drop.UNAUTHORISED
        return None

    def _about_paths(
        self, sender: str, message: PathRequest | PathReply, now: float
    ) -> Drop | None:
        rules, discovery = self._components.rules, self._components.discovery
        if not (rules.for_messages or rules.sounding_share):
            return Drop.UNAUTHORISED
        if isinstance(message, PathRequest):
            return discovery.requested(sender, message, now)
        return discovery.replied(sender, message, now)

    def _about_messages(
        self, sender: str, message: Submission | QueueReport, return_path: Path, now: float
    ) -> Drop | None:
        components = self._components
        if not components.rules.for_messages:
            return Drop.UNAUTHORISED
        if isinstance(message, QueueReport) and sender == components.rules.source:
            components.submitter.receive(message, now, relayed=return_path != DIRECT)
        elif isinstance(message, Submission) and components.source:
            if not all(_may_be_submitted(request, sender) for request in message.requests):
                return Drop.MALFORMED
            components.forwarder.asked(sender, return_path)
            components.neighbourhood.want(message.epoch)
            components.source.submitted(sender, message, return_path, now)
        else:
            return Drop.UNAUTHORISED
        return None

    def _about_pilots(
        self, sender: str, message: PilotAnnouncement | PilotAck | PilotsSent, now: float
    ) -> Drop | None:
        if self._components.announcer is None:
            return Drop.UNAUTHORISED
        if isinstance(message, PilotAck):
            self._components.announcer.acknowledged(sender, message)
        elif isinstance(message, PilotsSent) or (
            len(message.powers) == len(message.symbols) == len(self._components.rules.modes)
        ):
            self._components.sessions.send(sender, PilotAck(message.sounding), now)
        else:
            return Drop.MALFORMED
        return None

    def _well_formed(self, sender: str, update: Update) -> bool:
        if update.report is None:
            return True
        gains, advert = update.report.gains, update.report.advert
        if gains is not None and len(gains) != len(self._components.rules.modes):
            return False
        if advert is None:
            return True
        destination = self._components.neighbourhood.router.destination_of(advert.epoch)
        return _leads_from(sender, advert.path) and advert.path[-1] == destination


def _leads_from(name: str, path: Path) -> bool:
    """Whether the path starts at this node, and has no loop."""
    return path[:1] == (name,) and len(set(path)) == len(path)


def _names_only_own_bursts(probe: Probe, name: str) -> bool:
    """Whether each burst that the probe would have this node send or hear is this node's."""
    assignment, ticket = probe.assignment, probe.ticket
    if assignment and name not in (assignment.transmitter, assignment.addressee):
        return False
    inbound, outbound = (ticket.inbound, ticket.outbound) if ticket else (None, None)
    return (inbound is None or inbound.assignment.receiver == name) and (
        outbound is None or outbound.assignment.transmitter == name
    )


def _may_be_submitted(request: DeliveryRequest, sender: str) -> bool:
    """The wire bounds a reservation's interval and its windows, but not the time that they span."""
    asked = request.reserve
    if asked and (asked.windows - 1) * asked.every > LONGEST_RESERVATION:
        return False
    leads_away = request.destination not in (sender, NOBODY)
    return leads_away and request.origin == sender and request.message != 0
