"""One node's whole logic, with no I/O and no clock.

A driver hands it packets, measurements and the adversary model, and then calls `poll`, which
returns what to send, what to set on the radio and when to call again. ZeroMQ, MQTT and the
simulator all drive this same class.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from random import Random
from typing import NamedTuple

from protocol.core.leasing.hop import Hop, Setting
from protocol.core.leasing.mandate import Arbiter
from protocol.core.leasing.source import Source
from protocol.core.routing.neighbourhood import Neighbourhood
from protocol.core.sessions import Sessions
from protocol.core.timing import RoundTrip, Timers
from protocol.link.rules import Rules
from protocol.messages.fields import Exposure, Gains
from protocol.messages.leasing import Answer, Claim, Mandate, Probe
from protocol.messages.oversight import COORDINATOR, Poll
from protocol.messages.packet import Drop, Greeting, Message, Packet
from protocol.messages.routing import Update


class Output(NamedTuple):
    packets: list[Packet]
    #: To be confirmed with `Node.radio_confirmed`. A newer one replaces one that is still waiting.
    setting: Setting | None
    deadline: float


class Node:
    """`greet` names the peers to contact at once, beside those that the node hears."""

    def __init__(
        self,
        name: str,
        rules: Rules,
        lease: float,
        greet: Iterable[str],
        random: Random,
        now: float,
    ) -> None:
        self.name = name
        self.rules = rules
        round_trip = RoundTrip(Timers.for_lease(lease))
        self.sessions = Sessions(name, random, self._met)
        self.neighbourhood = Neighbourhood(name, rules, round_trip, greet, now)
        self.hop = Hop(rules, lease, self.sessions.incarnation, self.neighbourhood.outbound)
        self.source = Source(rules, round_trip, now) if name == rules.source else None
        self._arbiter = Arbiter(lease, now) if name == rules.destination else None
        self._briefed: Exposure = self.hop.exposure
        self._working: Collection[str] = ()

    def measured(self, inbound: Mapping[str, Gains], working: Collection[str]) -> None:
        """The gains from each transmitter that the node hears, and the modes whose radios work."""
        self.neighbourhood.measured(inbound)
        self._working = working
        self._expose()

    def briefed(self, version: int, exposure: Exposure) -> None:
        """This node's part of the adversary model. Until it has one, it never transmits."""
        if version >= self.hop.model and (version, exposure) != (self.hop.model, self._briefed):
            self.hop.model, self._briefed = version, exposure
            self._expose()

    def connection_lost(self, peer: str) -> None:
        """A hint from the transport. The peer is not used again until it answers."""
        self.neighbourhood.doubt(peer)
        if self.source:
            self.source.doubt(peer)

    def radio_confirmed(self, setting: Setting) -> None:
        self.hop.radio_confirmed(setting)

    def receive(self, packet: Packet, now: float) -> Drop | None:
        """Why the packet was ignored, if it was. An accepted `Poll` is the driver's to answer."""
        drop = self.sessions.receive(packet, now)
        if drop or type(packet.message) is Greeting:
            return drop
        if packet.sender == COORDINATOR:
            return None if type(packet.message) is Poll else Drop.UNAUTHORISED
        return self._handle(packet.sender, packet.incarnation, packet.message, now)

    def poll(self, now: float) -> Output:
        neighbourhood, source, hop = self.neighbourhood, self.source, self.hop
        neighbourhood.reselect(now)
        deadline = math.inf
        if source:
            source.routed(neighbourhood.router.advert)
            broken = source.reconsider(now)
            neighbourhood.want_trial(source.pinning.trial)
            if broken:  # the best detour is often unfeasible, so do not wait to be told that it is
                neighbourhood.want_fresh_epoch()
            source.request(neighbourhood.router.wanted)
            deadline = source.send_due(self._send, now)
        setting = hop.refit(now)
        if answer := hop.answer(now):
            self._send(self.rules.source, answer, now)
            if source:
                deadline = now
        deadline = min(deadline, hop.until, neighbourhood.send_due(self.sessions.send, now))
        return Output(self.sessions.drain(), setting, deadline)

    def _send(self, peer: str, message: Message, now: float) -> None:
        if peer == self.name:  # the source is a hop of its own route
            self._handle(peer, self.sessions.incarnation, message, now)
        else:
            self.sessions.send(peer, message, now)

    def _handle(self, sender: str, incarnation: int, message: Message, now: float) -> Drop | None:
        rules = self.rules
        if type(message) is Update:
            if not self._well_formed(sender, message):
                return Drop.MALFORMED
            self.neighbourhood.receive(sender, message, now)
        elif type(message) is Probe and sender == rules.source:
            self.hop.probed(message, now)
            for receiver in message.silent:
                self.neighbourhood.suspect(receiver, now)
        elif type(message) is Answer and self.source:
            lengths = {len(message.exposure), *(len(gains) for _, gains in message.gains)}
            if lengths != {len(rules.modes)}:
                return Drop.MALFORMED
            self.source.answered(sender, message, now)
        elif type(message) is Claim and sender == rules.source and self._arbiter:
            self._send(sender, self._arbiter.claimed(incarnation, message, now), now)
            self.neighbourhood.want_epoch(message.wanted)
        elif type(message) is Mandate and sender == rules.destination and self.source:
            self.source.mandated(message, now)
        else:
            return Drop.UNAUTHORISED
        return None

    def _well_formed(self, sender: str, update: Update) -> bool:
        if update.report is None:
            return True
        gains, advert = update.report.gains, update.report.advert
        if gains is not None and len(gains) != len(self.rules.modes):
            return False
        return advert is None or (
            advert.path[:1] + advert.path[-1:] == (sender, self.rules.destination)
            and len(set(advert.path)) == len(advert.path)
        )

    def _met(self, peer: str, incarnation: int) -> None:
        self.neighbourhood.met(peer, incarnation)
        if peer == self.rules.source:
            self.hop.met_source()
        if self.source:
            self.source.met(peer)

    def _expose(self) -> None:
        modes = zip(self.rules.mode_names, self._briefed, strict=True)
        exposure = tuple(value if mode in self._working else math.inf for mode, value in modes)
        self.hop.exposure = exposure
        self.neighbourhood.exposed(exposure)
