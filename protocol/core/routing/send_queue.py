"""Which neighbour is due a message, and when.

Every pair that hears each other must exchange gains, though few links will matter. If all were
asked at once, answers would queue for longer than the retry timer, and the retries would keep that
queue full for ever. So only a few routine questions are open at a time: each answer lets the next
go, and the network sets the pace. Replies, news and questions to a contender for next hop never
wait.
"""

import heapq
import itertools
import math
from collections.abc import Callable

from protocol.core.routing.neighbour import Neighbour, Precedence
from protocol.core.timing import RoundTrip
from protocol.messages.routing import Update

#: The most routine questions that are open at once. One counts until its answer is overdue.
WINDOW = 8
#: Seconds. The most that `_lapse_gap` grows to.
_LONGEST_GAP = 1.0

Send = Callable[[str, Update, float], None]


class SendQueue:
    def __init__(self, common: RoundTrip) -> None:
        self._common = common
        self._order = itertools.count()
        #: The neighbours whose due time must be worked out again, as an ordered set.
        self._to_reschedule: dict[Neighbour, None] = {}
        #: A heap of due times. An entry counts only if `_times` has that time for its neighbour.
        self._timers: list[tuple[float, int, Neighbour]] = []
        self._times: dict[Neighbour, float] = {}
        #: The longest retry interval that any timer in the heap may have been set by.
        self._slowest = 0.0
        #: When each open routine question was asked, from the oldest, and those that wait for room.
        self._open: dict[Neighbour, float] = {}
        self._waiting: dict[Neighbour, Precedence] = {}
        #: An overdue question gives up its place in the window. But the cause may be congestion and
        #: not a dead peer, so places are freed at growing intervals until answers come again.
        self._next_lapse, self._lapse_gap = -math.inf, 0.0

    def reschedule(self, neighbour: Neighbour) -> None:
        self._to_reschedule[neighbour] = None

    def send_due(self, send: Send, now: float) -> float:
        """Send what is due, and return when to be called again."""
        retry = self._common.retry
        if retry < self._slowest / 2:  # a slow spell is over
            self._to_reschedule |= dict.fromkeys(self._times)
            self._slowest = retry
        elif retry > self._slowest:
            self._slowest = retry
        while self._next_timer() <= now:
            neighbour = heapq.heappop(self._timers)[2]
            del self._times[neighbour]
            self._to_reschedule[neighbour] = None
        to_reschedule, self._to_reschedule = self._to_reschedule, {}
        for neighbour in to_reschedule:
            self._serve(neighbour, send, now)
        return min(self._send_waiting(send, retry, now), self._next_timer())

    def _next_timer(self) -> float:
        """Drop outdated entries from the top of the heap, and say when the first is due."""
        while self._timers:
            due, _, neighbour = self._timers[0]
            if self._times.get(neighbour) == due:
                return due
            heapq.heappop(self._timers)
        return math.inf

    def _serve(self, neighbour: Neighbour, send: Send, now: float) -> None:
        self._waiting.pop(neighbour, None)
        due = neighbour.due_at()
        if due <= now:
            # A peer with no session answers the first packet with a greeting, and the question must
            # be sent again. It keeps its place in the window for that.
            follows_call = neighbour in self._open and not neighbour.tries
            if neighbour.routine and not follows_call:
                self._waiting[neighbour] = neighbour.precedence
                due = math.inf
            else:
                due = self._send(neighbour, send, now)
        if not neighbour.tries and self._open.pop(neighbour, None) is not None:
            self._lapse_gap /= 2
        self._set_timer(neighbour, due)

    def _send_waiting(self, send: Send, retry: float, now: float) -> float:
        """Ask the waiting neighbours while the window has room, and return when it next will."""
        while self._waiting:
            neighbour = min(self._waiting, key=self._waiting.__getitem__)
            if neighbour not in self._open and len(self._open) >= WINDOW:
                oldest, asked = next(iter(self._open.items()))
                # Peers that are dead must not keep a living one waiting.
                held_until = -math.inf if neighbour.peer.direct.alive else self._next_lapse
                if now < (lapses := max(asked + retry, held_until)):
                    return lapses
                del self._open[oldest]
                self._next_lapse = now + self._lapse_gap
                self._lapse_gap = min(self._lapse_gap + retry / WINDOW, _LONGEST_GAP)
            del self._waiting[neighbour]
            self._open.pop(neighbour, None)
            self._open[neighbour] = now
            self._set_timer(neighbour, self._send(neighbour, send, now))
        return math.inf

    def _send(self, neighbour: Neighbour, send: Send, now: float) -> float:
        send(neighbour.name, neighbour.next_update(now), now)
        return neighbour.due_at()

    def _set_timer(self, neighbour: Neighbour, due: float) -> None:
        if due == math.inf:
            self._times.pop(neighbour, None)
        elif self._times.get(neighbour) != due:
            self._times[neighbour] = due
            heapq.heappush(self._timers, (due, next(self._order), neighbour))
