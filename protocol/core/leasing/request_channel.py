"""Requests from or to the source: which path they take, and when the peer counts as lost.

The direct path takes one round trip however long the route is, so it is tried first. When it fails,
requests are also source-routed along the advertised route, which needs only neighbours to reach
each other.
"""

import math

from protocol.core.liveness import ControlPath, Liveness, Peer
from protocol.core.sessions import DIRECT
from protocol.core.timing import Exchange
from protocol.messages.fields import Path

#: A direct path that has been working gets this many tries before the relayed one is added, since a
#: lost packet is likelier than a broken path.
_DIRECT_TRIES = 3


class RequestChannel:
    def __init__(self, peer: Peer) -> None:
        self.peer = peer
        self._path: Path = ()
        self._try_direct_at = -math.inf
        self._hurried = False
        self.reset()

    def reset(self) -> None:
        """Drop the open question, so that the next one gets all of its tries."""
        peer = self.peer
        relayed = peer.relayed.alive and not peer.direct.alive
        self._control_path: ControlPath = peer.relayed if relayed else peer.direct
        self._exchange = Exchange(self._control_path.round_trip)

    @property
    def works(self) -> bool:
        """Whether the node answers on this channel.

        That the peer is reachable is not enough. The destination has one channel for probes and one
        for the leader lease, and may answer on a path that only the other channel uses.
        """
        return self.peer.reachable and not self._exchange.given_up

    @property
    def given_up(self) -> bool:
        return self._exchange.given_up

    @property
    def direct_is_failing(self) -> bool:
        """Whether the open question has used up the tries that the direct path gets by itself."""
        return self._exchange.tries > self._direct_tries

    @property
    def needs_path(self) -> bool:
        """Whether the open question has gone unanswered on every path that is known."""
        return self._exchange.tries > (2 * _DIRECT_TRIES if self.peer.reachable else 1)

    @property
    def round_trip(self) -> float:
        return self._control_path.round_trip.typical.seconds

    @property
    def retry(self) -> float:
        return self._control_path.round_trip.retry

    def follow(self, path: Path) -> None:
        """Use this path, from this node to the peer, for relayed requests."""
        if path == self._path:
            return
        self._path = path
        if self.peer.relayed.liveness is Liveness.LOST:
            self.peer.relayed.reset()
        relayed = self._exchange.tries and self._control_path is self.peer.relayed
        if self._exchange.given_up or relayed or (self._hurried and not self.peer.reachable):
            self.reset()

    def due_at(self, next_question: float) -> float:
        """When to ask, given when a new question would be due."""
        if self._exchange.tries:
            # Until the node has been timed, silence may only mean that it is far away.
            return self._exchange.retry_at(urgent=self._control_path.round_trip.timed)
        return next_question if self.peer.reachable else -math.inf

    def ask(self, serial: int, now: float, *, hurried: bool = False) -> tuple[Path, ...]:
        """Count a try, and return the paths on which to send it.

        A question is `hurried` if a message waits for it. Each message brings peers that have not
        been asked before, so then no try is spent on a direct path alone unless that has worked.
        """
        self._hurried = hurried
        if not self._exchange.tries:
            self.reset()
        exchange = self._exchange
        paths = self._paths(now)
        exchange.asked(serial, now)
        if exchange.given_up:
            self.peer.direct.give_up(exchange.unanswered_since, now)
            self.peer.relayed.give_up(exchange.unanswered_since, now)
        return paths

    def answered(self, echo: int, now: float, *, relayed: bool) -> None:
        used = self.peer.relayed if relayed else self.peer.direct
        direct_failed = relayed and self.direct_is_failing
        if self._exchange.answered(echo, now, prompt=used is self._control_path):
            used.answered(now)
            if direct_failed:
                self.peer.direct.doubt()

    @property
    def _direct_tries(self) -> int:
        """How many tries a direct path that has been working gets by itself.

        Timings from a slow spell can space the tries a heartbeat apart. A waiting message would
        then be given up before any relayed try, and so would each message after it.
        """
        round_trip = self.peer.direct.round_trip
        slow = round_trip.retry > round_trip.timers.renewal
        return 1 if self._hurried and slow else _DIRECT_TRIES

    def _paths(self, now: float) -> tuple[Path, ...]:
        tries = self._exchange.tries
        if len(self._path) <= 2:
            return (DIRECT,)
        if self._control_path is self.peer.direct:
            untried_alone = 0 if self._hurried else 1
            if tries < (self._direct_tries if self._control_path.alive else untried_alone):
                return (DIRECT,)
        elif not tries and now < self._try_direct_at:
            return (self._path,)
        self._try_direct_at = now + self._control_path.round_trip.timers.refresh
        return DIRECT, self._path
