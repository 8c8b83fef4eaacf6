"""One node's whole logic, with no I/O and no clock.

A driver hands it packets, measurements and the adversary model, and then calls `poll`, which says
what to send, to order and to store, and when to call again. All else that a driver may know is in
`view`. ZeroMQ, MQTT and the simulator all drive this same class.
"""

from collections.abc import Collection, Iterable, Mapping
from random import Random
from typing import NamedTuple

from protocol.core.account.purse import Purse
from protocol.core.account.teller import Teller
from protocol.core.delivery.carrier import Carrier, Errand
from protocol.core.held_model import HeldModel
from protocol.core.leasing.embargo import Embargo
from protocol.core.leasing.hop import Hop
from protocol.core.leasing.mandate import Arbiter
from protocol.core.leasing.orders import Order
from protocol.core.leasing.source import Source
from protocol.core.liveness import Peers
from protocol.core.memory import Keeper, Memory
from protocol.core.parcels import Courier
from protocol.core.routing.neighbourhood import Neighbourhood
from protocol.core.sessions import DIRECT, Sessions
from protocol.core.sounding import PilotOrder, TurnTaker
from protocol.core.timing import RoundTrip, Timers
from protocol.core.view import View
from protocol.link.rules import Rules
from protocol.messages.account import Tally
from protocol.messages.delivery import Cue, Dispatch
from protocol.messages.fields import Exposure, Gains, Path, Terms
from protocol.messages.leasing import Answer, Claim, Mandate, Probe
from protocol.messages.oversight import COORDINATOR, Poll, Status
from protocol.messages.packet import Drop, Greeting, Message, Packet, Parcel
from protocol.messages.routing import Update
from protocol.messages.sounding import Heed, Notice, Turn


class Ready(NamedTuple):
    packets: list[Packet]
    #: To be confirmed with `Node.radio_confirmed`. A newer one replaces one that is still waiting.
    order: Order | None
    #: To be confirmed with `Node.stored` once it is on disk, and likewise replaced.
    memory: Memory | None
    errand: Errand | None
    deadline: float
    pilots: PilotOrder | None = None


class Node:
    """`greet` names peers to contact beside those that it hears. `memory` is from its last life."""

    def __init__(
        self,
        name: str,
        rules: Rules,
        terms: Terms,
        greet: Iterable[str],
        memory: Memory,
        random: Random,
        now: float,
    ) -> None:
        self._name = name
        self._rules = rules
        self._random = random
        timers = Timers.for_lease(terms.lease)
        self._sessions = sessions = Sessions(name, random, self._met, terms)
        self._courier = Courier(sessions)
        self._peers = peers = Peers(name, RoundTrip(timers), self._liveness_changed)
        self._model = HeldModel(rules, timers.grace)
        self._announced = 0
        self._neighbourhood = neighbourhood = Neighbourhood(name, rules, peers, greet, now)
        self._hop = Hop(
            rules, terms.lease, sessions.incarnation, self._model, neighbourhood.outbound
        )
        sends = rules.objective == "airtime"
        carrier = Carrier(name, sessions.incarnation, terms.lease, self._model)
        self._carrier = carrier if sends else None
        turns = TurnTaker(rules, self._model, random) if rules.sounding_share else None
        self._turns = turns
        self._embargo = embargo = Embargo(terms.lease, memory.lease, now)
        self._source: Source | None = None
        self._arbiter: Arbiter | None = None
        self._keeper: Keeper | None = None
        if name == rules.source:
            purse = Purse(rules.epsilon or 0.0, memory.tally)
            self._source = Source(rules, peers, embargo, purse, self._ask, now)
            self._keeper = Keeper(memory, embargo, purse)
        elif name == rules.destination:
            teller = Teller(rules.epsilon or 0.0, memory.tally)
            self._arbiter = Arbiter(terms.lease, embargo, teller)
            self._keeper = Keeper(memory, embargo, teller)
        self.view = View(
            rules,
            sessions,
            self._model,
            neighbourhood,
            self._hop,
            self._source,
            self._keeper,
            turns,
        )

    def measured(self, inbound: Mapping[str, Gains], working: Collection[str]) -> None:
        """The gains from each transmitter that the node hears, and the modes whose radios work."""
        self._neighbourhood.measured(inbound)
        self._model.surveyed(working)

    def briefed(self, version: int, exposure: Exposure) -> None:
        """This node's part of the adversary model. Until it has one, it never transmits."""
        self._model.briefed(version, exposure)
        self._sessions.state_model(self._model.newest)

    def connection_lost(self, peer: str) -> None:
        """A hint from the transport. The peer is not used again until it answers."""
        self._peers[peer].doubt()

    def radio_confirmed(self, order: Order, now: float) -> None:
        self._hop.orders.confirm(order, now)

    def stored(self, memory: Memory) -> None:
        if self._keeper:
            self._keeper.stored(memory)

    def account_opened(self, tally: Tally) -> None:
        """The coordinator's word, for the source and the destination."""
        if self._keeper:
            self._keeper.opened(tally)

    def turn_granted(self, turn: Turn, now: float) -> None:
        if self._turns:
            self._turns.granted(turn, self._neighbourhood.neighbours, now)

    def pilots_sent(self, *, sent: bool) -> None:
        """The radio has finished with the last `PilotOrder`, or has sent none of it."""
        if self._turns:
            self._turns.finished(sent=sent)

    def dispatch(self, dispatch: Dispatch, now: float) -> bool:
        """Deliver a message that the driver holds. False unless this is a source that is free."""
        if not (self._source and self._carrier):
            return False
        if accepted := self._source.dispatch(dispatch, self._random, now):
            self._carrier.hold(dispatch.message)
        return accepted

    def burst_heard(self, cue: Cue, *, decoded: bool) -> None:
        """If `decoded`, the driver holds the message from now on, in place of any other."""
        if self._carrier:
            self._carrier.heard(cue, decoded=decoded)

    def burst_sent(self, cue: Cue, *, refused: bool = False) -> None:
        """The radio will send no more of it. If `refused`, it sent none and is refunded."""
        if self._carrier:
            self._carrier.sent(cue, refused=refused)

    def report(self, status: Status, now: float) -> list[Packet]:
        """The packets that answer the coordinator."""
        self._sessions.send(COORDINATOR, status, now)
        return self._sessions.drain()

    def receive(self, packet: Packet, now: float, way_back: Path = DIRECT) -> Drop | None:
        """Why the packet was ignored, if it was. The driver acts on a `Poll` or a `Notice`."""
        if packet.model > self._model.newest:  # true even on a packet that is refused or replayed
            self._model.heard_of(packet.model, now, on_duty=self._hop.duty is not None)
            self._sessions.state_model(packet.model)
        sender, message = packet.sender, packet.message
        drop = self._sessions.receive(packet, now, way_back)
        if drop or type(message) is Greeting:
            return drop
        if sender == COORDINATOR:
            return None if type(message) is Poll else Drop.UNAUTHORISED
        if type(message) is Update:
            if not self._well_formed(sender, message):
                return Drop.MALFORMED
            self._neighbourhood.receive(sender, message, packet.model, now)
            return None
        if type(message) is Parcel:
            taken = self._courier.take(sender, message, now)
            if isinstance(taken, Packet):
                return self.receive(taken, now, message.path[::-1])
            return taken
        if type(message) is Notice or type(message) is Heed:
            return self._about_pilots(sender, message, now)
        if sender == self._rules.source:
            return self._from_source(message, packet.incarnation, way_back, now)
        return self._to_source(sender, message, now, relayed=way_back != DIRECT)

    def poll(self, now: float) -> Ready:
        """Each step reads only those before it. One with news for them asks for another call."""
        deadline = self._heed_model(now)
        self._neighbourhood.reselect(now)
        if self._source:
            deadline = min(deadline, self._lead(self._source, now))
        errand, burst, post = None, 0, None
        if carrier := self._carrier:
            errand, burst = carrier.next_errand(now), carrier.burst_under(self._hop.duty)
            post = carrier.post(self._neighbourhood.router.advert)
        order = self._hop.next_order(now, burst)
        if answer := self._hop.next_answer(now, post):
            if self._source:  # it is a hop of its own route
                self._source.answered(self._name, answer, now, relayed=False)
                deadline = now
            else:
                self._courier.reply(self._rules.source, answer, now)
        due = self._neighbourhood.send_due(self._sessions.send, now)
        memory = self._keeper.to_store(now) if self._keeper else None
        deadline = min(deadline, due, self._hop.until)
        pilots = None
        if self._turns:
            pilots = self._turns.step(self._sessions.send, now)
            deadline = min(deadline, self._turns.deadline)
        return Ready(self._sessions.drain(), order, memory, errand, deadline, pilots)

    def _heed_model(self, now: float) -> float:
        model = self._model
        model.tick(now)
        self._neighbourhood.exposed(model.exposure)
        if model.newest != self._announced:
            self._announced = model.newest
            self._neighbourhood.announce(model.newest, now)
        return model.curfew

    def _lead(self, source: Source, now: float) -> float:
        router = self._neighbourhood.router
        broke = source.judge(router.advert, now)
        self._neighbourhood.want(router.epoch_for(source.pinning.trial, afresh=broke))
        return source.send_due(router.wanted, now)

    def _ask(self, name: str, question: Probe | Claim, now: float, way: Path) -> None:
        if name == self._name:
            self._from_source(question, self._sessions.incarnation, DIRECT, now)
        else:
            self._sessions.send(name, question, now, way)

    def _from_source(
        self, message: Message, incarnation: int, way_back: Path, now: float
    ) -> Drop | None:
        if type(message) is Probe:
            self._courier.asked(way_back)
            latest = self._hop.probed(message, now)
            if self._carrier:
                self._carrier.cued(latest.cue, now)
            for receiver in message.lost:
                self._neighbourhood.lost_by_source(receiver, now)
        elif type(message) is Claim and self._arbiter:
            mandate = self._arbiter.claimed(incarnation, message, now)
            self._sessions.send(self._rules.source, mandate, now, way_back)
            self._neighbourhood.want(message.wanted)
        else:
            return Drop.UNAUTHORISED
        return None

    def _to_source(
        self, sender: str, message: Message, now: float, *, relayed: bool
    ) -> Drop | None:
        if self._source and type(message) is Answer:
            lengths = {len(message.exposure), *(len(gains) for _, gains in message.gains)}
            if lengths != {len(self._rules.modes)}:
                return Drop.MALFORMED
            self._source.answered(sender, message, now, relayed=relayed)
        elif self._source and type(message) is Mandate and sender == self._rules.destination:
            self._source.mandated(message, now, relayed=relayed)
        else:
            return Drop.UNAUTHORISED
        return None

    def _about_pilots(self, sender: str, message: Notice | Heed, now: float) -> Drop | None:
        if self._turns is None:
            return Drop.UNAUTHORISED
        if isinstance(message, Heed):
            self._turns.heeded(sender, message)
        elif len(message.powers) == len(message.symbols) == len(self._rules.modes):
            self._sessions.send(sender, Heed(message.sounding), now)
        else:
            return Drop.MALFORMED
        return None

    def _well_formed(self, sender: str, update: Update) -> bool:
        if update.report is None:
            return True
        gains, advert = update.report.gains, update.report.advert
        if gains is not None and len(gains) != len(self._rules.modes):
            return False
        return advert is None or (
            advert.path[:1] + advert.path[-1:] == (sender, self._rules.destination)
            and len(set(advert.path)) == len(advert.path)
        )

    def _met(self, name: str, incarnation: int) -> None:
        self._embargo.heard_of(self._sessions.terms_of(name).lease)
        self._peers[name].meet(incarnation)
        self._neighbourhood.met(name)
        if name == self._rules.source:
            self._hop.met_source()
        if self._source:
            self._source.met(name)

    def _liveness_changed(self, name: str) -> None:
        self._neighbourhood.liveness_changed(name)
        if self._source:
            self._source.liveness_changed(name)
