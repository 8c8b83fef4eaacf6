"""Keeping one neighbour up to date, and knowing whether it answers.

Each side holds the other's latest `Report`. Every update names the version that its sender holds,
so a lost message or a forgetful peer shows as a gap, and the report is sent until the gap closes.
Changes come in bursts, so the question whether they have arrived is asked once, a little later.
While a question is open further changes are merged, which keeps a slow peer from being flooded.
"""

import math
from collections.abc import Iterator

from protocol.core.timing import Exchange, RoundTrip
from protocol.messages.fields import Gains
from protocol.messages.routing import Advert, Epoch, Report, Update

_NOTHING = Report(0, None, False, None, None)
#: From the first change of a burst to the question. A lost report is this much later.
_ASK_AFTER = 0.1


class Neighbour:
    def __init__(self, name: str, round_trip: RoundTrip, serials: Iterator[int]) -> None:
        self.name = name
        self._round_trip = round_trip
        self._timers = round_trip.timers
        self._serials = serials
        #: What this node measures of the neighbour's pilots.
        self.inbound: Gains | None = None
        #: Whether this node wants the neighbour's adverts.
        self.listening = False
        #: Whether it is the next hop or offers a better route, and so gets heartbeats.
        self.watched = False
        self.meet(0)

    def meet(self, incarnation: int) -> None:
        """Start afresh with an incarnation that knows nothing of this node."""
        self.incarnation = incarnation
        self.heard = _NOTHING
        #: Whether it has answered since it was last in doubt.
        self.confirmed = False
        self._told = _NOTHING
        self._echo = 0
        #: Versions of this node's report: the one that it holds, was sent, and must get.
        self._holds = self._sent = self._owed = 0
        self._burst_ends = -math.inf
        self._exchange = Exchange(self._round_trip)
        self._must_ask = True
        self._must_reply = False

    def live(self, now: float) -> bool:
        """Unwatched neighbours get no heartbeats, so an old answer from one proves nothing."""
        return self.confirmed and (self.watched or self.answered_lately(now))

    def answered_lately(self, now: float) -> bool:
        return now < self._exchange.answered_at + self._timers.renewal + self._round_trip.retry

    def watch(self, now: float) -> None:
        if not self.watched and not self.live(now):
            self.doubt()
        self.watched = True

    def doubt(self) -> None:
        self.confirmed = False
        self.check()

    def check(self) -> None:
        """Ask for an answer, unless one is awaited already."""
        self._must_ask = self._exchange.tries == 0

    @property
    def awaited(self) -> bool:
        """Whether its answer is needed for more than a heartbeat."""
        return self._holds < self._owed or not self.confirmed

    def tell(self, advert: Advert | None, wanted: Epoch) -> bool:
        """Bring the report for this neighbour up to date. True if it must go out now."""
        told, heard = self._told, self.heard
        behind = self.watched and heard.advert is not None and heard.advert.epoch < wanted
        request = wanted if behind else None
        content = self.inbound, self.listening, advert if heard.listening else None, request
        if content == told[1:]:
            return False
        self._told = Report(next(self._serials), *content)
        # Ceasing to listen or to ask can wait for a message that is going anyway.
        urgent = (
            self.inbound != told.gains
            or (self.listening and not told.listening)
            or (heard.listening and advert != told.advert)
            or (request is not None and request != told.wanted)
        )
        if urgent:
            self._owed = self._told.version
        return urgent

    def receive(self, update: Update, now: float) -> bool:
        """Take in an update. True if it bears on routing."""
        if update.serial <= self._echo:
            return False
        self._echo, self._holds = update.serial, update.holds
        self._must_reply |= update.asks
        news = False
        if self._exchange.answered(update.echo, now, prompt=not update.asks):
            news = not self.confirmed
            self.confirmed = True
        if update.report is not None and update.report.version != self.heard.version:
            self.heard = update.report
            news = True
        return news

    def due_at(self) -> float:
        return -math.inf if self._must_reply or self._has_news else self._ask_at()

    def next_update(self, now: float) -> Update:
        """What to send once `due_at` has come."""
        serial = next(self._serials)
        if self._has_news and self._holds >= self._sent:
            self._burst_ends = now + _ASK_AFTER
        self._sent = self._told.version
        asks = now >= self._ask_at()
        if asks:
            self._must_ask = False
            self._exchange.asked(serial, now)
            self.confirmed &= not self._exchange.given_up
        self._must_reply = False
        report = self._told if self._holds != self._told.version else None
        return Update(serial, self._echo, asks, self.heard.version, report)

    @property
    def _has_news(self) -> bool:
        return self._sent < self._owed and not self._exchange.tries

    def _ask_at(self) -> float:
        if self._exchange.tries:
            return self._exchange.retry_at(urgent=self.watched and self.confirmed)
        if self._must_ask:
            return -math.inf
        return min(
            self._burst_ends if self._holds < self._owed else math.inf,
            self._exchange.answered_at + self._timers.heartbeat if self.watched else math.inf,
        )
