"""The coordinator's line to each agent: it sends adversary models and collects statuses."""

import asyncio
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from agents.runtime.alarm import Alarm
from agents.runtime.environment import REAL, Environment
from coordinator.scenario.predictions import Predictions
from protocol.core.sessions import Sessions
from protocol.core.timing import Exchange, RoundTrip, Timers
from protocol.link.rules import DEFAULT_LEASE, Rules
from protocol.messages.account import Tally
from protocol.messages.coordinator import COORDINATOR, Briefing, Poll, Status
from protocol.messages.fields import MAX_COUNT, Exposure, Gains
from protocol.messages.packet import Drop, Greeting, Packet
from protocol.messages.sounding import RoundRequest
from protocol.transport.base import Transport
from protocol.transport.endpoint import Endpoint
from protocol.transport.settings import Directory
from protocol.wire.keys import Authority, rules_digest


@dataclass
class Contact:
    """What the coordinator knows of one agent, and what it wants of it."""

    exchange: Exchange
    status: Status | None = None
    gains: dict[str, Gains] = field(default_factory=dict)
    #: The transmitters among `gains` whose links are only predicted.
    predicted: frozenset[str] = frozenset()
    gains_version: int = 0
    briefing: bytes | None = None
    sounding: int = 0
    #: When the source pinned its route, on the coordinator's clock.
    pinned_at: float = math.inf
    #: These are for this incarnation alone. The next gets a new `Contact`, without them.
    tally: Tally | None = None
    round: RoundRequest | None = None


class Poller:
    """Use it inside `async with poller.endpoint.open()`.

    With `mixed_releases`, an agent that does not answer is also called on the first wire.
    """

    def __init__(
        self,
        rules: Rules,
        authority: Authority,
        directory: Directory,
        transport: Transport,
        *,
        mixed_releases: bool = False,
        environment: Environment = REAL,
    ) -> None:
        self._random = environment.random
        self._rules = rules
        self._mixed_releases = mixed_releases
        self._authority = authority
        self._loop = asyncio.get_running_loop()
        self._sessions = Sessions(COORDINATOR, environment.random, self._met)
        sealer = environment.sealer(authority.keys, directory.public_keys)
        self.endpoint = Endpoint(sealer, transport, self._receive, lambda _: None)
        self._round_trip = RoundTrip(Timers.for_lease(DEFAULT_LEASE))
        self.contacts = {
            name: Contact(Exchange(self._round_trip)) for name in directory.public_keys
        }
        #: The version of the adversary model that the agents should hold.
        self.model = 0
        #: The message that statuses are to speak of, or zero.
        self.message = 0
        #: Whether the control network is switched off, so that the coordinator sends nothing.
        self.cut_off = False
        self._excused: set[str] = set()
        self._serials = itertools.count(1)
        self._alarm = Alarm(self._loop)
        self._fetching = asyncio.Lock()

    def inject(
        self, version: int, exposures: Mapping[str, Exposure], predicted: Predictions
    ) -> None:
        """Send each agent its own exposure and predicted gains. Later polls repeat them."""
        self.model = version
        digest = rules_digest(self._rules)
        for name, contact in self.contacts.items():
            contact.briefing = self._authority.sign(
                Briefing(
                    name, version, digest, exposures[name], tuple(predicted.get(name, {}).items())
                )
            )
            self._poll(name)

    def request_sounding(self, names: Iterable[str]) -> None:
        request = self._random.randint(1, MAX_COUNT)  # unlike any earlier coordinator's
        for name in names:
            self.contacts[name].sounding = request
            self._poll(name)

    def excuse(self, names: Iterable[str]) -> None:
        """These agents, and only these, are known to be down and are not polled."""
        excused = set(names)
        for name in self._excused - excused:
            self.contacts[name].exchange = Exchange(self._round_trip)
        self._excused = excused
        self._alarm.wake()

    def remind(self) -> None:
        """Poll again, without waiting, the agents that are due a retry or lack the model."""
        for name, contact in self.contacts.items():
            exchange = contact.exchange
            if exchange.tries:
                if self._loop.time() >= exchange.retry_at(urgent=False):
                    self._poll(name)
            elif contact.status is None or contact.status.model < self.model:
                self._poll(name)

    def answering(self) -> list[str]:
        return [
            name
            for name, contact in self.contacts.items()
            if contact.status and self._may_answer(name) and name not in self.endpoint.outdated
        ]

    def outdated(self) -> dict[str, int]:
        """The agents that speak another version of the wire, and that version."""
        return {
            name: wire for name, wire in self.endpoint.outdated.items() if name in self.contacts
        }

    def contested(self) -> list[str]:
        return self._sessions.contested(self._loop.time())

    async def fetch_statuses(self, names: Iterable[str]) -> dict[str, Status]:
        """Statuses made after this call, from those of `names` that answer in reasonable time."""
        async with self._fetching:
            since = next(self._serials)
            fresh: dict[str, Status] = {}
            waiting = sorted(names)  # a set's order would keep a seed from repeating
            for name in waiting:
                exchange = self.contacts[name].exchange
                if not exchange.given_up or self._loop.time() >= exchange.retry_at(urgent=True):
                    self._poll(name)
            while True:
                for name in waiting:
                    if (status := self.contacts[name].status) and status.echo > since:
                        fresh[name] = status
                waiting = [name for name in waiting if name not in fresh and self._may_answer(name)]
                if not waiting:
                    return {name: one for name, one in fresh.items() if name not in self._excused}
                await self._alarm.wait(min(map(self._retry, waiting)))

    def _may_answer(self, name: str) -> bool:
        given_up = self.contacts[name].exchange.given_up
        return not (self.cut_off or name in self._excused or given_up)

    def _retry(self, name: str) -> float:
        """Poll again if it is time, and return when it next will be."""
        exchange = self.contacts[name].exchange
        if not exchange.tries or self._loop.time() >= exchange.retry_at(urgent=False):
            self._poll(name)
        return self._loop.time() if exchange.given_up else exchange.retry_at(urgent=False)

    def _poll(self, name: str) -> None:
        if self.cut_off or name in self._excused:
            return
        contact, serial, now = self.contacts[name], next(self._serials), self._loop.time()
        briefed = contact.status is not None and contact.status.model >= self.model
        briefing = None if briefed else contact.briefing
        contact.exchange.asked(serial, now)
        own = contact.tally, contact.round, self.message
        poll = Poll(serial, briefing, contact.sounding, contact.gains_version, *own)
        self._sessions.send(name, poll, now)
        self.endpoint.send(self._sessions.drain())
        unheard = contact.status is None or contact.exchange.given_up
        if self._mixed_releases and unheard and contact.exchange.tries > 1:
            self.endpoint.greet_on_older_versions(name)

    def _met(self, name: str, incarnation: int) -> None:
        if old := self.contacts.get(name):
            self.contacts[name] = Contact(
                Exchange(self._round_trip), briefing=old.briefing, sounding=old.sounding
            )

    def _receive(self, packet: Packet) -> Drop | None:
        now, name, message = self._loop.time(), packet.sender, packet.message
        before = self.contacts.get(name)
        drop = self._sessions.receive(packet, now)
        # Deferred, so that replies go back by the route that this packet is about to teach.
        self._loop.call_soon(self._follow_up, name, self.contacts.get(name) is not before)
        if drop or type(message) is Greeting:
            return drop
        if before is None or type(message) is not Status:
            return Drop.UNAUTHORISED
        widths = {len(message.power), *(len(gains) for _, gains in message.gains or ())}
        if widths != {len(self._rules.modes)}:
            # Its modes differ from ours. Its warnings say so, and its numbers mean nothing here.
            message = message._replace(power=(0.0,) * len(self._rules.modes), gains=(), busy=True)
        self._note(before, message, now)
        self._alarm.wake()
        return None

    def _follow_up(self, name: str, met: bool) -> None:
        packets = self._sessions.drain()
        self.endpoint.send([] if self.cut_off else packets)
        if met:
            self._poll(name)

    def _note(self, contact: Contact, status: Status, now: float) -> None:
        contact.exchange.answered(status.echo, now)
        last = contact.status
        if last and status.echo < last.echo:
            return
        contact.status = status
        if status.gains is not None:
            contact.gains, contact.gains_version = dict(status.gains), status.gains_version
            contact.predicted = frozenset(status.predicted)
        if pinned := status.pinned:
            earlier = last.pinned if last else None
            if earlier is None or earlier.since != pinned.since:
                contact.pinned_at = math.inf
            # Every report overestimates it by its own delay, so the earliest estimate is the best.
            contact.pinned_at = min(contact.pinned_at, now - pinned.age)
