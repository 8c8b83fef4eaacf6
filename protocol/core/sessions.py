"""Knowing that a packet is fresh, with no clock in common and no disk (after RFC 8967).

A packet is accepted if it is addressed to this incarnation, comes from the incarnation of its
sender that last echoed a challenge, and has a counter not seen since that echo. A dead incarnation
cannot echo a new challenge, so one that comes back after being replaced is a second living device
with the same id. That id is quarantined until one of the two has gone.

A greeting states its sender's terms. A share means something else under other rules or another
lease, so nothing but greetings is accepted from an agent whose terms differ.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random

from protocol.messages.coordinator import COORDINATOR
from protocol.messages.fields import MAX_COUNT, MAX_PEERS, NO_TERMS, Path, Terms
from protocol.messages.packet import Drop, Greeting, Message, Packet, SourceRouted

#: A packet is sent along a path of nodes that forward it, or else by this empty path: directly.
DIRECT: Path = ()

#: How long an id is quarantined after each new proof that two devices use it.
QUARANTINE = 2.0
_CHALLENGE_LIFETIME = 30.0
_GREETING_GAP, _GREETING_BURST = 0.04, 6
#: The least and the most seconds between greetings to a peer that has never answered. Measured
#: round trips are no guide, since the peer may still be starting. It greets this node itself when
#: it has.
_FIRST_CALL_GAP, _CALL_GAP = 0.4, 1.0
#: A peer on other terms is named until it has been quiet for this long, or for three leases.
_MISMATCH_MEMORY = 15.0
_WINDOW = 128
_WHOLE_WINDOW = (1 << _WINDOW) - 1


@dataclass(slots=True)
class _GreetingLimiter:
    """The rate limit on greetings to one peer.

    The direct and the relayed path each have their own, so that greetings lost on a broken path do
    not hold up those on the other.
    """

    #: Each greeting sent pushes this on by one gap.
    greetings_until: float = -math.inf
    next_call: float = -math.inf
    echoed: int = 0
    echoed_at: float = -math.inf


@dataclass(slots=True)
class _Session:
    name: str
    incarnation: int = 0
    #: The peer's terms, if they differ from this node's.
    other_terms: Terms | None = None
    refused_at: float = -math.inf
    #: The counter of the packet that echoed the challenge. No earlier packet is known to be fresh.
    first: int = 0
    highest: int = 0
    #: Bit i is set if counter `highest - i` may not be accepted.
    seen: int = 0
    sent: int = 0
    challenge: int = 0
    challenged_at: float = -math.inf
    direct: _GreetingLimiter = field(default_factory=_GreetingLimiter)
    relayed: _GreetingLimiter = field(default_factory=_GreetingLimiter)
    quarantined_until: float = -math.inf
    replaced: deque[int] = field(default_factory=lambda: deque(maxlen=8))

    def limiter(self, via: Path) -> _GreetingLimiter:
        return self.relayed if via else self.direct

    def admit(self, counter: int) -> bool:
        if counter > self.highest:
            self.seen = (self.seen << min(counter - self.highest, _WINDOW) | 1) & _WHOLE_WINDOW
            self.highest = counter
            return True
        age = self.highest - counter
        if age >= _WINDOW or self.seen >> age & 1:
            return False
        self.seen |= 1 << age
        return True


class Sessions:
    """`met` is told a peer and its incarnation whenever a different one is accepted."""

    def __init__(
        self, name: str, random: Random, met: Callable[[str, int], None], terms: Terms = NO_TERMS
    ) -> None:
        self.name = name
        self.terms = terms
        self._random = random
        self._met = met
        self.incarnation = self._nonce()
        self._model = 0
        self._sessions: dict[str, _Session] = {}
        self._own_id_contested_until = -math.inf
        self._outbox: list[Packet] = []

    def state_model(self, version: int) -> None:
        """Put this version of the adversary model on every packet from now on."""
        self._model = version
        # Packets that wait to be drained leave after this, and must not hide the news either.
        self._outbox = [packet._replace(model=version) for packet in self._outbox]

    def send(self, name: str, message: Message, now: float, via: Path = DIRECT) -> None:
        """Queue a message.

        If the peer has not yet proved an incarnation, the message is dropped and a greeting goes
        instead. The `met` callback then tells the caller when to send again.
        """
        peer = self._session(name)
        if peer is None or now < peer.quarantined_until:
            return
        if peer.incarnation:
            self._queue(peer, peer.incarnation, message, via, now)
        elif now >= (limiter := peer.limiter(via)).next_call:
            self._prompt(peer, 0, via, now)
            limiter.next_call = now + min(max(now - peer.challenged_at, _FIRST_CALL_GAP), _CALL_GAP)

    def drain(self) -> list[Packet]:
        packets, self._outbox = self._outbox, []
        return packets

    def receive(self, packet: Packet, now: float, return_path: Path = DIRECT) -> Drop | None:
        """Why the packet must be ignored, or None if it is fresh."""
        name = packet.sender
        if packet.receiver != self.name or name == self.name or not packet.incarnation:
            return Drop.MISADDRESSED
        peer = self._session(name)
        if peer is None:
            return Drop.TABLE_FULL
        current = packet.incarnation == peer.incarnation
        if current and not peer.admit(packet.counter):
            return Drop.OVERTAKEN if packet.counter < peer.first else Drop.REPLAYED
        greeting = packet.message if type(packet.message) is Greeting else None
        for_anyone = greeting is not None and not packet.receiver_incarnation
        if packet.receiver_incarnation != self.incarnation and not for_anyone:
            self._prompt(peer, packet.incarnation, return_path, now)
            return Drop.STALE
        if greeting:
            return self._greeted(peer, packet, greeting, return_path, now)
        if not current:
            self._prompt(peer, packet.incarnation, return_path, now)
            return Drop.UNVERIFIED
        if peer.other_terms:
            peer.refused_at = now
            return Drop.OTHER_TERMS
        return Drop.DUPLICATE_ID if now < peer.quarantined_until else None

    def contested(self, now: float) -> list[str]:
        """The ids, perhaps this node's own among them, that two living devices are known to use."""
        own = [self.name] if now < self._own_id_contested_until else []
        return own + [name for name, peer in self._sessions.items() if now < peer.quarantined_until]

    def terms_of(self, name: str) -> Terms:
        """The terms of a peer that has been met."""
        return self._sessions[name].other_terms or self.terms

    def mismatched(self, now: float) -> dict[str, Terms]:
        """The peers on other terms that are still being heard."""
        return {
            name: terms
            for name, peer in self._sessions.items()
            if (terms := peer.other_terms)
            and now < peer.refused_at + max(_MISMATCH_MEMORY, 3 * terms.lease)
        }

    def _greeted(
        self, peer: _Session, packet: Packet, greeting: Greeting, via: Path, now: float
    ) -> Drop | None:
        proved = greeting.echo == peer.challenge != 0
        if proved:
            peer.challenge = 0
            if packet.incarnation != peer.incarnation:
                self._accept(peer, packet, greeting.terms, via, now)
        current = packet.incarnation == peer.incarnation
        if current and greeting.contested:
            self._own_id_contested_until = now + QUARANTINE
        if greeting.challenge:
            # Do not echo the same challenge twice if the two sides' greetings crossed, or if its
            # retries arrived together: the first echo is still on its way.
            limiter = peer.limiter(via)
            repeated = greeting.challenge == limiter.echoed
            if not (repeated and (proved or now < limiter.echoed_at + _GREETING_GAP)):
                limiter.echoed, limiter.echoed_at = greeting.challenge, now
                limiter.next_call = now + _FIRST_CALL_GAP  # the echo carries our own challenge
                self._greet(peer, packet.incarnation, greeting.challenge, via, now)
        elif not current:
            self._prompt(peer, packet.incarnation, via, now)
            return Drop.UNVERIFIED
        return None

    def _accept(self, peer: _Session, packet: Packet, terms: Terms, via: Path, now: float) -> None:
        returned = packet.incarnation in peer.replaced
        if peer.incarnation and peer.incarnation not in peer.replaced:
            peer.replaced.append(peer.incarnation)
        peer.incarnation, peer.seen = packet.incarnation, _WHOLE_WINDOW
        peer.first = peer.highest = packet.counter
        agreed = terms == self.terms or COORDINATOR in (self.name, peer.name)
        peer.other_terms, peer.refused_at = None if agreed else terms, now
        if returned:
            peer.quarantined_until = now + QUARANTINE
            self._greet(peer, packet.incarnation, 0, via, now)
        self._met(peer.name, packet.incarnation)

    def _prompt(self, peer: _Session, incarnation: int, via: Path, now: float) -> None:
        if now >= peer.limiter(via).greetings_until:
            self._greet(peer, incarnation, 0, via, now)

    def _greet(self, peer: _Session, incarnation: int, echo: int, via: Path, now: float) -> None:
        limiter = peer.limiter(via)
        # Greetings answer greetings, so duplicates could multiply without this limit.
        if limiter.greetings_until > now + _GREETING_BURST * _GREETING_GAP:
            return
        limiter.greetings_until = max(limiter.greetings_until, now) + _GREETING_GAP
        challenge = 0
        if not incarnation or incarnation != peer.incarnation:
            if not peer.challenge or now > peer.challenged_at + _CHALLENGE_LIFETIME:
                peer.challenge, peer.challenged_at = self._nonce(), now
            challenge = peer.challenge
        greeting = Greeting(challenge, echo, now < peer.quarantined_until, self.terms)
        self._queue(peer, incarnation, greeting, via, now)

    def _queue(
        self, peer: _Session, incarnation: int, message: Message, via: Path, now: float
    ) -> None:
        peer.sent += 1
        packet = Packet(
            self.name, self.incarnation, peer.name, incarnation, peer.sent, message, self._model
        )
        if via:
            self.send(via[1], SourceRouted(via, packet), now)
        else:
            self._outbox.append(packet)

    def _session(self, name: str) -> _Session | None:
        peer = self._sessions.get(name)
        if peer is None and len(self._sessions) < MAX_PEERS:
            peer = self._sessions[name] = _Session(name)
        return peer

    def _nonce(self) -> int:
        return self._random.randint(1, MAX_COUNT)
