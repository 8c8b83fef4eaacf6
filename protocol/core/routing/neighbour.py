"""Keeping one neighbour up to date, and asking it for proof that it hears.

Each side holds the other's latest `Report`. Every update names the version that its sender holds,
so a lost packet or a restarted peer shows as a gap, and the report is sent until the gap closes.

Changes tend to come in quick succession, so an acknowledgement is requested once, a little after
the first. A change that cannot alter the neighbour's choice of route waits for that request. While
a request is unanswered, further changes are merged, so a slow peer is not flooded.
"""

import math
from collections.abc import Iterator
from enum import IntEnum

from protocol.core.liveness import Peer
from protocol.core.routing.triggers import cannot_wait, must_arrive
from protocol.core.timing import Exchange
from protocol.messages.fields import Gains
from protocol.messages.routing import Advert, Epoch, Report, Update

_NOTHING = Report(0, None, False, None, None)

#: Orders the neighbours that wait to be asked: live peers, then those tried longest ago, then the
#: strongest links.
Precedence = tuple[bool, float, float]


class Role(IntEnum):
    """What the router wants of a neighbour. Each role includes those before it."""

    IGNORED = 0
    #: This node subscribes to the neighbour's adverts.
    LISTENED_TO = 1
    #: It offers a route at least as good as the one in use, and must answer before it is chosen.
    CANDIDATE = 2
    #: It has answered, and gets heartbeats: the next hop, or a better one that is unfeasible.
    WATCHED = 3


class Neighbour:
    def __init__(self, peer: Peer, serials: Iterator[int]) -> None:
        self.peer = peer
        self.name = peer.name
        self._control_path = peer.direct
        self._common = peer.direct.round_trip.common
        self._timers = peer.direct.round_trip.timers
        self._serials = serials
        self.role = Role.IGNORED
        #: Whether the source's pinned or proposed route uses the link to this neighbour. That can
        #: be so after this node's own router has chosen another.
        self.on_route = False
        self._inbound: Gains | None = None
        self._errors: Gains = ()
        self._strength = 0.0
        #: The last of the neighbour's covert soundings that this node has taken in.
        self.sounding = 0
        #: The newest adversary model that the neighbour should hear of, and when to tell it.
        self._newest_model, self._announce_at = 0, math.inf
        self.reset()

    def reset(self) -> None:
        """Start again, for an incarnation of the neighbour that has been told nothing."""
        self.heard = self._told = self._sent = _NOTHING
        self._echo = self._stated_model = 0
        #: Versions of this node's report: the one that the neighbour holds, and the one that it
        #: needs.
        self._holds = self._owed = 0
        #: Whether an unsent change must go at once, without waiting for the next request.
        self._urgent = False
        #: When the first unacknowledged change was made, and when `check` wants an answer.
        self._changed_at = self._check_at = -math.inf
        self._exchange = Exchange(self._control_path.round_trip)
        self._owes_reply = False

    def usable(self, now: float) -> bool:
        """Whether the neighbour may be the next hop.

        Only a watched neighbour gets heartbeats. Any other may have died unnoticed, so it must have
        answered recently.
        """
        return self._control_path.alive and (self.role is Role.WATCHED or self.answered_lately(now))

    def answered_lately(self, now: float) -> bool:
        return now < self._fresh_until

    @property
    def awaited(self) -> bool:
        """Whether its answer is needed for more than a heartbeat."""
        return (
            self._holds < self._owed or not self._control_path.alive or self.role is Role.CANDIDATE
        )

    @property
    def tries(self) -> int:
        """How often the open question has been asked."""
        return self._exchange.tries

    @property
    def routine(self) -> bool:
        """Whether the next update is only a request that no route waits on, so it may queue."""
        told_of_news = self._control_path.alive and self._has_news
        return self.role < Role.CANDIDATE and not (self._owes_reply or told_of_news)

    @property
    def precedence(self) -> Precedence:
        tried_at = self._exchange.tried_at if self._exchange.tries else -math.inf
        return not self._control_path.alive, tried_at, -self._strength

    def measured(self, inbound: Gains | None, errors: Gains = ()) -> None:
        """What this node measures of the neighbour's pilots."""
        self._inbound, self._strength = inbound, max(inbound or (), default=0.0)
        self._errors = errors

    def assign(self, role: Role) -> None:
        self.role = role

    def check(self) -> None:
        """Ask for an answer, unless one is awaited already."""
        if not self._exchange.tries:
            self._check_at = -math.inf

    def announce(self, model: int, now: float) -> None:
        """Make sure that the neighbour hears of this adversary model.

        It is asked only after a renewal interval, since other traffic usually shows by then that it
        has heard.
        """
        if self._stated_model >= self._newest_model:
            self._announce_at = now + self._timers.renewal
        self._newest_model = model

    def tell(self, advert: Advert | None, wanted: Epoch, now: float) -> bool:
        """Bring the report for this neighbour up to date. True if that may change `due_at`."""
        told, heard, role = self._told, self.heard, self.role
        behind = role >= Role.CANDIDATE and heard.advert is not None and heard.advert.epoch < wanted
        request = wanted if behind or self._may_not_know(wanted.destination, advert) else None
        listening = role is not Role.IGNORED
        offer = advert if heard.listening else None
        content = self._inbound, listening, offer, request, self._errors, self.sounding
        if content != told[1:]:
            self._told = Report(next(self._serials), *content)
            if must_arrive(self._told, told, heard):
                if self._holds >= self._owed:
                    self._changed_at = now
                self._owed = self._told.version
        if self._sent.version >= self._owed:
            return False
        self._urgent = cannot_wait(self._told, self._sent, heard)
        return True

    def receive(self, update: Update, model: int, now: float) -> bool:
        """Take in an update, and the model on its packet. True if it bears on routing."""
        if update.serial <= self._echo:
            return False
        self._echo, self._holds, self._stated_model = update.serial, update.holds, model
        self._owes_reply |= update.asks
        news = False
        if self._exchange.answered(update.echo, now, prompt=update.prompt):
            self._control_path.answered(now)
            news = self.role is Role.CANDIDATE
        if update.report is not None and update.report.version != self.heard.version:
            self.heard = update.report
            news = True
        return news

    def due_at(self) -> float:
        return -math.inf if self._owes_reply or self._has_news else self._ask_at()

    def next_update(self, now: float) -> Update:
        """What to send once `due_at` has come."""
        serial, exchange = next(self._serials), self._exchange
        if self._has_news and self._holds >= self._sent.version:
            self._changed_at = now
        self._sent, self._urgent = self._told, False
        asks = now >= self._ask_at()
        if asks:
            self._check_at, self._announce_at = math.inf, now + self._timers.renewal
            exchange.asked(serial, now)
            if exchange.given_up:
                self._control_path.give_up(exchange.unanswered_since, now)
        prompt, self._owes_reply = self._owes_reply, False
        report = self._told if self._holds != self._told.version else None
        return Update(serial, self._echo, asks, self.heard.version, report, prompt)

    def _may_not_know(self, destination: str, advert: Advert | None) -> bool:
        """Whether the neighbour has to be told of a change of destination.

        Adverts alone would not spread it, since nobody need be listening to the new destination.
        So a node tells those that it listens to, until they offer a route there, and those that
        listen to it, until it has an `advert` to tell them by.
        """
        if not destination:
            return False
        offer = self.heard.advert
        if self.role is not Role.IGNORED and (offer is None or offer.path[-1] != destination):
            return True
        return self.heard.listening and advert is None

    @property
    def _fresh_until(self) -> float:
        return (
            self._control_path.answered_at
            + self._timers.renewal
            + self._control_path.round_trip.retry
        )

    @property
    def _run_ends(self) -> float:
        # This uses the round trip to all peers. One peer's own samples are few, and may all date
        # from a busy start.
        return self._changed_at + self._common.ask_after

    @property
    def _has_news(self) -> bool:
        return self._urgent and not self._exchange.tries

    def _ask_at(self) -> float:
        control_path, watched = self._control_path, self.role is Role.WATCHED or self.on_route
        if self._exchange.tries:
            return self._exchange.retry_at(urgent=control_path.alive and watched)
        if not control_path.alive:
            return -math.inf
        due = self._check_at
        if self._holds < self._owed:
            due = min(due, self._run_ends)
        if self._stated_model < self._newest_model:
            due = min(due, self._announce_at)
        if self.role is Role.CANDIDATE:
            return min(due, self._fresh_until)
        if watched:
            return min(due, control_path.answered_at + self._timers.heartbeat)
        return due
