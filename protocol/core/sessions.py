"""Knowing that a packet is fresh, with no clock in common and no disk (after RFC 8967).

A packet is accepted if it is addressed to this incarnation, comes from the incarnation of its
sender that last echoed a challenge, and has a counter not seen since that echo. A dead incarnation
cannot echo a new challenge, so one that comes back after being replaced is a second living device
with the same id. That id is shunned until one of the two has gone.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random

from protocol.messages.fields import MAX_COUNT, MAX_PEERS
from protocol.messages.packet import Drop, Greeting, Message, Packet

#: How long an id is shunned after each new proof that two devices use it.
QUARANTINE = 2.0
_CHALLENGE_LIFETIME = 30.0
_GREETING_GAP, _GREETING_BURST = 0.04, 6
#: Between calls to a peer that has never answered. Round trips to others say nothing of one that
#: may still be starting, and a peer that starts late calls for itself.
_FIRST_CALL_GAP, _CALL_GAP = 0.4, 1.0
_WINDOW = 128
_WHOLE_WINDOW = (1 << _WINDOW) - 1


@dataclass(slots=True)
class _Peer:
    incarnation: int = 0
    #: The counter of the echo that proved it alive. Nothing before that is known to be fresh.
    first: int = 0
    highest: int = 0
    #: Bit i is set if counter `highest - i` may not be accepted.
    seen: int = 0
    sent: int = 0
    challenge: int = 0
    challenged_at: float = -math.inf
    #: Each greeting sent pushes this on by one gap.
    greetings_until: float = -math.inf
    next_call: float = -math.inf
    echoed: int = 0
    echoed_at: float = -math.inf
    shunned_until: float = -math.inf
    replaced: deque[int] = field(default_factory=lambda: deque(maxlen=8))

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

    def __init__(self, name: str, random: Random, met: Callable[[str, int], None]) -> None:
        self.name = name
        self._random = random
        self._met = met
        self.incarnation = self._nonce()
        self._peers: dict[str, _Peer] = {}
        self._accused_until = -math.inf
        self._outbox: list[Packet] = []

    def send(self, name: str, message: Message, now: float) -> None:
        """Queue a message. To a stranger a greeting goes instead, and `met` says when to resend."""
        peer = self._peer(name)
        if peer is None or now < peer.shunned_until:
            return
        if peer.incarnation:
            self._queue(name, peer, peer.incarnation, message)
        elif now >= peer.next_call:
            self._prompt(name, peer, 0, now)
            peer.next_call = now + min(max(now - peer.challenged_at, _FIRST_CALL_GAP), _CALL_GAP)

    def drain(self) -> list[Packet]:
        packets, self._outbox = self._outbox, []
        return packets

    def receive(self, packet: Packet, now: float) -> Drop | None:
        """Why the packet must be ignored, or None if it is fresh."""
        name = packet.sender
        if packet.receiver != self.name or name == self.name or not packet.incarnation:
            return Drop.MISADDRESSED
        peer = self._peer(name)
        if peer is None:
            return Drop.TABLE_FULL
        current = packet.incarnation == peer.incarnation
        if current and not peer.admit(packet.counter):
            return Drop.OVERTAKEN if packet.counter < peer.first else Drop.REPLAYED
        greeting = packet.message if type(packet.message) is Greeting else None
        for_anyone = greeting is not None and not packet.receiver_incarnation
        if packet.receiver_incarnation != self.incarnation and not for_anyone:
            self._prompt(name, peer, packet.incarnation, now)
            return Drop.STALE
        if greeting:
            return self._greeted(peer, packet, greeting, now)
        if not current:
            self._prompt(name, peer, packet.incarnation, now)
            return Drop.UNVERIFIED
        return Drop.DUPLICATE_ID if now < peer.shunned_until else None

    def contested(self, now: float) -> list[str]:
        """The ids, perhaps this node's own among them, that two living devices are known to use."""
        own = [self.name] if now < self._accused_until else []
        return own + [name for name, peer in self._peers.items() if now < peer.shunned_until]

    def _greeted(self, peer: _Peer, packet: Packet, greeting: Greeting, now: float) -> Drop | None:
        proved = greeting.echo == peer.challenge != 0
        if proved:
            peer.challenge = 0
            if packet.incarnation != peer.incarnation:
                self._accept(peer, packet, now)
        current = packet.incarnation == peer.incarnation
        if current and greeting.contested:
            self._accused_until = now + QUARANTINE
        if greeting.challenge:
            # Our echo is on its way already if greetings crossed, or if retries came in a bunch.
            repeated = greeting.challenge == peer.echoed
            if not (repeated and (proved or now < peer.echoed_at + _GREETING_GAP)):
                peer.echoed, peer.echoed_at = greeting.challenge, now
                self._greet(packet.sender, peer, packet.incarnation, greeting.challenge, now)
        elif not current:
            self._prompt(packet.sender, peer, packet.incarnation, now)
            return Drop.UNVERIFIED
        return None

    def _accept(self, peer: _Peer, packet: Packet, now: float) -> None:
        returned = packet.incarnation in peer.replaced
        if peer.incarnation and peer.incarnation not in peer.replaced:
            peer.replaced.append(peer.incarnation)
        peer.incarnation, peer.seen = packet.incarnation, _WHOLE_WINDOW
        peer.first = peer.highest = packet.counter
        if returned:
            peer.shunned_until = now + QUARANTINE
            self._greet(packet.sender, peer, packet.incarnation, 0, now)
        self._met(packet.sender, packet.incarnation)

    def _prompt(self, name: str, peer: _Peer, incarnation: int, now: float) -> None:
        if now >= peer.greetings_until:
            self._greet(name, peer, incarnation, 0, now)

    def _greet(self, name: str, peer: _Peer, incarnation: int, echo: int, now: float) -> None:
        # Greetings answer greetings, so duplicates could multiply without this limit.
        if peer.greetings_until > now + _GREETING_BURST * _GREETING_GAP:
            return
        peer.greetings_until = max(peer.greetings_until, now) + _GREETING_GAP
        challenge = 0
        if not incarnation or incarnation != peer.incarnation:
            if not peer.challenge or now > peer.challenged_at + _CHALLENGE_LIFETIME:
                peer.challenge, peer.challenged_at = self._nonce(), now
            challenge = peer.challenge
        self._queue(name, peer, incarnation, Greeting(challenge, echo, now < peer.shunned_until))

    def _queue(self, name: str, peer: _Peer, incarnation: int, message: Message) -> None:
        peer.sent += 1
        self._outbox.append(
            Packet(self.name, self.incarnation, name, incarnation, peer.sent, message)
        )

    def _peer(self, name: str) -> _Peer | None:
        peer = self._peers.get(name)
        if peer is None and len(self._peers) < MAX_PEERS:
            peer = self._peers[name] = _Peer()
        return peer

    def _nonce(self) -> int:
        return self._random.randint(1, MAX_COUNT)
