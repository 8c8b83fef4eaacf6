"""The source's questions to one node: by which way they go, and when the node is lost.

The direct way takes one round trip however long the route is, so it is tried first. When it fails,
questions also go along the advertised route, which needs only neighbours to reach each other.
"""

import math

from protocol.core.liveness import ControlPath, Liveness, Peer
from protocol.core.sessions import DIRECT
from protocol.core.timing import Exchange
from protocol.messages.fields import Path

#: A direct way that has been working gets this many tries alone, since loss is the likelier cause.
_DIRECT_TRIES = 3


class RequestChannel:
    def __init__(self, peer: Peer) -> None:
        self.peer = peer
        self._path: Path = ()
        self._try_direct_at = -math.inf
        self.start_afresh()

    def start_afresh(self) -> None:
        """Drop the open question, so that the next one gets all of its tries."""
        peer = self.peer
        relayed = peer.relayed.alive and not peer.direct.alive
        self._way: ControlPath = peer.relayed if relayed else peer.direct
        self._exchange = Exchange(self._way.round_trip)

    @property
    def works(self) -> bool:
        """The destination has two lines, and may answer by a path that only the other knows."""
        return self.peer.reachable and not self._exchange.given_up

    @property
    def round_trip(self) -> float:
        return self._way.round_trip.typical.seconds

    @property
    def retry(self) -> float:
        return self._way.round_trip.retry

    def follow(self, path: Path) -> None:
        """The route from the source to this node."""
        if path == self._path:
            return
        self._path = path
        if self.peer.relayed.liveness is Liveness.LOST:
            self.peer.relayed.start_afresh()
        if self._exchange.given_up or (self._exchange.tries and self._way is self.peer.relayed):
            self.start_afresh()

    def due_at(self, next_question: float) -> float:
        """When to ask, given when a new question would be due."""
        if self._exchange.tries:
            # Until the node has been timed, silence may only mean that it is far away.
            return self._exchange.retry_at(urgent=self._way.round_trip.timed)
        return next_question if self.peer.reachable else -math.inf

    def ask(self, serial: int, now: float) -> tuple[Path, ...]:
        """Count a try, and return the ways by which to send it."""
        if not self._exchange.tries:
            self.start_afresh()
        exchange = self._exchange
        ways = self._ways(now)
        exchange.asked(serial, now)
        if exchange.given_up:
            self.peer.direct.give_up(exchange.unanswered_since, now)
            self.peer.relayed.give_up(exchange.unanswered_since, now)
        return ways

    def answered(self, echo: int, now: float, *, relayed: bool) -> None:
        way = self.peer.relayed if relayed else self.peer.direct
        direct_failed = relayed and self._exchange.tries > _DIRECT_TRIES
        if self._exchange.answered(echo, now, prompt=way is self._way):
            way.answered(now)
            if direct_failed:
                self.peer.direct.doubt()

    def _ways(self, now: float) -> tuple[Path, ...]:
        tries = self._exchange.tries
        if len(self._path) <= 2:
            return (DIRECT,)
        if self._way is self.peer.direct:
            if tries < (_DIRECT_TRIES if self._way.alive else 1):
                return (DIRECT,)
        elif not tries and now < self._try_direct_at:
            return (self._path,)
        self._try_direct_at = now + self._way.round_trip.timers.refresh
        return DIRECT, self._path
