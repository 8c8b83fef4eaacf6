"""Whether each peer answers. Routing and leasing both report here, and both read it."""

import math
from collections.abc import Callable
from enum import Enum, auto

from protocol.core.timing import PeerRoundTrip, RoundTrip
from protocol.messages.fields import MAX_PEERS


class Liveness(Enum):
    #: Not to be used until it answers.
    DOUBTED = auto()
    ALIVE = auto()
    #: The peer has left a request unanswered through all of its tries.
    LOST = auto()


class _Event(Enum):
    ANSWER = auto()
    DOUBT = auto()
    GIVE_UP = auto()
    #: The peer has restarted or the path has changed, so earlier answers and failures do not count.
    FRESH_START = auto()


_TRANSITIONS = {
    (Liveness.DOUBTED, _Event.ANSWER): Liveness.ALIVE,
    (Liveness.DOUBTED, _Event.GIVE_UP): Liveness.LOST,
    (Liveness.ALIVE, _Event.DOUBT): Liveness.DOUBTED,
    (Liveness.ALIVE, _Event.GIVE_UP): Liveness.LOST,
    (Liveness.ALIVE, _Event.FRESH_START): Liveness.DOUBTED,
    (Liveness.LOST, _Event.ANSWER): Liveness.ALIVE,
    (Liveness.LOST, _Event.FRESH_START): Liveness.DOUBTED,
}


class ControlPath:
    """One path to one peer: how long a round trip takes, and whether the path works."""

    def __init__(self, round_trip: PeerRoundTrip, changed: Callable[[], None]) -> None:
        self.round_trip = round_trip
        self._changed = changed
        self.liveness = Liveness.DOUBTED
        self.alive = False
        self.answered_at = self._given_up_at = -math.inf

    def answered(self, now: float) -> None:
        self.answered_at = now
        if not self.alive:
            self._apply(_Event.ANSWER)

    def doubt(self) -> None:
        self._apply(_Event.DOUBT)

    def give_up(self, asked_at: float, now: float) -> None:
        """Mark the path lost, unless another request has been answered on it since `asked_at`."""
        if self.answered_at <= asked_at:
            self._given_up_at = now
            self._apply(_Event.GIVE_UP)

    def reset(self) -> None:
        self._apply(_Event.FRESH_START)

    def failed_lately(self, now: float) -> bool:
        """Whether the path used to work, and failed so recently that others may not know."""
        noticed_by = self._given_up_at + 2 * self.round_trip.timers.heartbeat
        return self.liveness is Liveness.LOST and self.answered_at > -math.inf and now < noticed_by

    def _apply(self, event: _Event) -> None:
        if liveness := _TRANSITIONS.get((self.liveness, event)):
            self.liveness, self.alive = liveness, liveness is Liveness.ALIVE
            self._changed()


class Peer:
    """Neighbours talk directly. The source may also reach a node by relays along a route."""

    def __init__(self, name: str, common: RoundTrip, changed: Callable[[str], None]) -> None:
        self.name = name
        self.incarnation = 0
        self.direct = ControlPath(PeerRoundTrip(common, direct=True), lambda: changed(name))
        self.relayed = ControlPath(PeerRoundTrip(common, direct=False), lambda: changed(name))

    @property
    def reachable(self) -> bool:
        return self.direct.alive or self.relayed.alive

    def failed_lately(self, now: float) -> bool:
        failed = self.direct.failed_lately(now) or self.relayed.failed_lately(now)
        return failed and not self.reachable

    def meet(self, incarnation: int) -> None:
        self.incarnation = incarnation
        self.direct.reset()
        self.relayed.reset()

    def doubt(self) -> None:
        self.direct.doubt()
        self.relayed.doubt()


class Peers:
    """`changed` is told the id of each peer whose liveness changes."""

    def __init__(self, own: str, common: RoundTrip, changed: Callable[[str], None]) -> None:
        self.common = common
        self._changed = changed
        # The source probes itself too, and those instant answers say nothing of the network.
        self._peers = {own: Peer(own, RoundTrip(common.timers), changed)}

    def __getitem__(self, name: str) -> Peer:
        peer = self._peers.get(name)
        if peer is None:
            peer = Peer(name, self.common, self._changed)
            if len(self._peers) <= MAX_PEERS:
                self._peers[name] = peer
        return peer
