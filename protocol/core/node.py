"""One node's whole logic, with no I/O and no clock.

A driver hands it packets, measurements and the adversary model, and then calls `poll`, which says
what to send, to order and to store, and when to call again. All else that a driver may know is in
`view`. ZeroMQ, MQTT and the simulator all drive this same class.
"""

from collections.abc import Collection, Iterable, Mapping
from random import Random
from typing import NamedTuple

from protocol.core.components import Components
from protocol.core.delivery.burst_handler import RadioCommand
from protocol.core.demultiplexer import Demultiplexer
from protocol.core.leasing.orders import PowerOrder
from protocol.core.leasing.source import Source
from protocol.core.persistence import PersistentState
from protocol.core.sounding import PilotOrder
from protocol.core.view import View
from protocol.link.rules import Rules
from protocol.messages.account import Tally
from protocol.messages.coordinator import COORDINATOR, Status
from protocol.messages.delivery import BurstAssignment, DeliveryRequest
from protocol.messages.fields import Exposure, Gains, Path, Terms
from protocol.messages.leasing import LeaseRequest, Probe
from protocol.messages.packet import Drop, Packet
from protocol.messages.sounding import Turn


class Ready(NamedTuple):
    packets: list[Packet]
    #: To be confirmed with `NodeCore.radio_confirmed`. A newer one replaces one that is still
    #: waiting.
    order: PowerOrder | None
    #: To be confirmed with `NodeCore.stored` once it is on disk, and likewise replaced.
    memory: PersistentState | None
    command: RadioCommand | None
    deadline: float
    pilots: PilotOrder | None = None


class NodeCore:
    """`greet` names peers to contact beside those that it hears. `memory` is from its last life."""

    def __init__(
        self,
        name: str,
        rules: Rules,
        terms: Terms,
        greet: Iterable[str],
        memory: PersistentState,
        random: Random,
        now: float,
    ) -> None:
        self._parts = Components(name, rules, terms, greet, memory, random, self._ask, now)
        self._demultiplexer = Demultiplexer(self._parts)
        self._random = random
        self._announced = 0
        self.view = View(self._parts)

    def measured(self, inbound: Mapping[str, Gains], working: Collection[str]) -> None:
        """The gains from each transmitter that the node hears, and the modes whose radios work."""
        self._parts.neighbourhood.measured(inbound)
        self._parts.model.surveyed(working)

    def briefed(self, version: int, exposure: Exposure) -> None:
        """This node's part of the adversary model. Until it has one, it never transmits."""
        self._parts.model.briefed(version, exposure)
        self._parts.sessions.state_model(self._parts.model.newest)

    def connection_lost(self, peer: str) -> None:
        """A hint from the transport. The peer is not used again until it answers."""
        self._parts.peers[peer].doubt()

    def radio_confirmed(self, order: PowerOrder, now: float) -> bool:
        """True if that calls for a `poll`. A mere renewal does not."""
        self._parts.hop.orders.confirm(order, now)
        return self._parts.hop.awaits_radio

    def stored(self, memory: PersistentState) -> None:
        if self._parts.keeper:
            self._parts.keeper.stored(memory)

    def account_opened(self, tally: Tally) -> None:
        """The coordinator's word, for the source and the destination."""
        if self._parts.keeper:
            self._parts.keeper.opened(tally)

    def turn_granted(self, turn: Turn, now: float) -> None:
        if self._parts.turns:
            self._parts.turns.granted(turn, self._parts.neighbourhood.neighbours, now)

    def pilots_sent(self, *, sent: bool) -> None:
        """The radio has finished with the last `PilotOrder`, or has sent none of it."""
        if self._parts.turns:
            self._parts.turns.finished(sent=sent)

    def dispatch(self, dispatch: DeliveryRequest, now: float) -> bool:
        """Deliver a message that the driver holds. False unless this is a source that is free."""
        if not (self._parts.source and self._parts.carrier):
            return False
        if accepted := self._parts.source.dispatch(dispatch, self._random, now):
            self._parts.carrier.hold(dispatch.message)
        return accepted

    def burst_heard(self, assignment: BurstAssignment, *, decoded: bool) -> None:
        """If `decoded`, the driver holds the message from now on, in place of any other."""
        if self._parts.carrier:
            self._parts.carrier.heard(assignment, decoded=decoded)

    def burst_sent(self, assignment: BurstAssignment, *, refused: bool = False) -> None:
        """The radio will send no more of it. If `refused`, it sent none and is refunded."""
        if self._parts.carrier:
            self._parts.carrier.sent(assignment, refused=refused)

    def report(self, status: Status, now: float) -> list[Packet]:
        """The packets that answer the coordinator."""
        self._parts.sessions.send(COORDINATOR, status, now)
        return self._parts.sessions.drain()

    def receive(self, packet: Packet, now: float) -> Drop | None:
        """Why the packet was ignored, if it was. The driver acts on a `Poll` or a `Notice`."""
        return self._demultiplexer.receive(packet, now)

    def poll(self, now: float) -> Ready:
        """Each step reads only those before it. One with news for them asks for another call."""
        parts = self._parts
        sessions, neighbourhood, hop = parts.sessions, parts.neighbourhood, parts.hop
        deadline = self._heed_model(now)
        neighbourhood.reselect(now)
        if source := parts.source:
            deadline = min(deadline, self._lead(source, now))
        command, burst, post = None, 0, None
        if carrier := parts.carrier:
            command, burst = carrier.next_command(now), carrier.burst_under(hop.duty)
            post = carrier.post(neighbourhood.router.advert)
        order = hop.next_order(now, burst)
        if answer := hop.next_answer(now, post):
            if source:  # it is a hop of its own route
                source.answered(parts.name, answer, now, relayed=False)
                deadline = now
            else:
                parts.forwarder.reply(parts.rules.source, answer, now)
        neighbourhood.watch(hop.receivers)
        deadline = min(deadline, neighbourhood.send_due(sessions.send, now), hop.until)
        memory = parts.keeper.to_store(now) if parts.keeper else None
        pilots = None
        if turns := parts.turns:
            pilots = turns.step(sessions.send, now)
            deadline = min(deadline, turns.deadline)
        return Ready(sessions.drain(), order, memory, command, deadline, pilots)

    def _heed_model(self, now: float) -> float:
        model, neighbourhood = self._parts.model, self._parts.neighbourhood
        model.tick(now)
        neighbourhood.exposed(model.exposure)
        if model.newest != self._announced:
            self._announced = model.newest
            neighbourhood.announce(model.newest, now)
        return model.grace_ends

    def _lead(self, source: Source, now: float) -> float:
        router = self._parts.neighbourhood.router
        broke = source.judge(router.advert, now)
        self._parts.neighbourhood.want(router.epoch_for(source.pinning.trial, afresh=broke))
        return source.send_due(router.wanted, now)

    def _ask(self, name: str, question: Probe | LeaseRequest, now: float, way: Path) -> None:
        self._demultiplexer.ask(name, question, now, way)
