"""Finding a control path on demand, by a flood that records its route (after DSR, RFC 4728).

A message's origin must reach the leader, and the leader the witness and each node of a round of
soundings, though none of those paths need lie along any route. Where control passes only between
neighbours, they search for one when their requests go unanswered. The search uses every control
link, so it also crosses nodes that are stale or cannot transmit, and it costs nothing while the
network is idle.
"""

import math
from collections import deque
from collections.abc import Callable
from random import Random
from typing import NamedTuple

from protocol.core.routing.neighbourhood import Neighbourhood
from protocol.core.sessions import Sessions
from protocol.core.timing import Timers
from protocol.messages.discovery import PathReply, PathRequest
from protocol.messages.fields import MAX_COUNT, MAX_HOPS, Path
from protocol.messages.packet import Drop

#: How many searches a node remembers, so as to pass each on only once.
_REMEMBERED = 256


class _Backoff(NamedTuple):
    next_search: float
    gap: float


class PathDiscovery:
    """`found` is told each path that a search of this node has found."""

    def __init__(
        self,
        sessions: Sessions,
        neighbourhood: Neighbourhood,
        timers: Timers,
        random: Random,
        found: Callable[[Path], None],
    ) -> None:
        self._name = sessions.name
        self._send = sessions.send
        self._neighbourhood = neighbourhood
        self._timers = timers
        self._random = random
        self._found = found
        self._seen: deque[int] = deque(maxlen=_REMEMBERED)
        self._backoffs: dict[str, _Backoff] = {}

    def search(self, target: str, now: float) -> None:
        """Call it for as long as the target does not answer. Searches go out ever more slowly."""
        timers = self._timers
        next_search, gap = self._backoffs.get(target, _Backoff(-math.inf, 0.0))
        if now < next_search:
            return
        # After a pause, this is a new outage and not the old one going on.
        resumed = now > next_search + timers.refresh
        gap = timers.grace / 2 if resumed else min(2 * gap, timers.refresh)
        self._backoffs[target] = _Backoff(now + gap, gap)
        request = PathRequest(self._random.randint(1, MAX_COUNT), target, (self._name,))
        for name in self._neighbourhood.contacts:
            self._send(name, request, now)

    def requested(self, sender: str, request: PathRequest, now: float) -> Drop | None:
        if request.path[-1:] != (sender,) or len(request.path) > MAX_HOPS:
            return Drop.MALFORMED
        contacts = self._neighbourhood.contacts
        if request.number in self._seen or self._name in request.path or sender not in contacts:
            return None
        self._seen.append(request.number)
        # An idle link gets no heartbeats, so it may have failed in one direction unnoticed. Every
        # search would then find the same path, and lose its reply, unless the link is checked.
        self._neighbourhood.check(sender)
        path = *request.path, self._name
        if request.target == self._name:
            self._send(sender, PathReply(path), now)
            return None
        if request.target in contacts:  # this spares a dense network the rest of the flood
            self._neighbourhood.check(request.target)
            contacts = (request.target,)
        for name in contacts:
            if name not in path:
                self._send(name, request._replace(path=path), now)
        return None

    def replied(self, sender: str, reply: PathReply, now: float) -> Drop | None:
        path = reply.path
        if len(set(path)) != len(path) or self._name not in path[:-1]:
            return Drop.MISADDRESSED
        place = path.index(self._name)
        if path[place + 1] != sender:
            return Drop.MISADDRESSED
        if place:
            self._send(path[place - 1], reply, now)
        else:
            self._found(path)
        return None
