"""When to ask again, and when to give a peer up.

A peer is given up after a number of unanswered tries and not after a length of time. A node that
was itself frozen therefore blames nobody, and since tries are spaced by the measured round trip,
an overloaded network slows down and does not add to its load. The number grows with the loss that
is seen, or false alarms would cause re-routing, and re-routing more traffic.
"""

import math
from typing import NamedTuple, Self

#: Clocks may run fast or slow by this fraction.
MAX_DRIFT = 0.01
#: A span on one clock lasts at most this many times as long on another.
DRIFT_MARGIN = (1 + MAX_DRIFT) / (1 - MAX_DRIFT)

#: A peer is given up after this many times the tries that an answer usually takes.
PATIENCE = 10
#: Questions that are repeated sooner than a backlog is answered keep that backlog up for ever.
MAX_RETRY = 30.0
#: A peer that is given up is tried at this many retry intervals: half a second in a quick network.
#: It bounds how long a healed link stays unused, so a slow network backs off less.
_MAX_BACKOFF, _MAX_BACKOFF_SECONDS = 12, 4.0
_FIRST_RETRY = 0.3
#: No backlog answers this quickly, so one such answer shows that a slow spell is over.
_IDLE_ROUND_TRIP = 0.01


class Timers(NamedTuple):
    """The lease sets the pace of everything else, up to that of a one-second lease."""

    lease: float
    #: Between the source's probes of a hop. A ticket is this old when it is used, which leaves
    #: over half a lease for retries.
    renewal: float
    #: Between a node's checks on its next hop. The probes watch the route in use more closely.
    heartbeat: float
    shortest_retry: float

    @classmethod
    def for_lease(cls, lease: float) -> Self:
        pace = min(lease, 1.0)
        return cls(lease, renewal=pace / 5, heartbeat=pace, shortest_retry=max(pace / 25, 0.01))


class RoundTrip:
    """How long answers take (after RFC 6298) and how many tries, over all peers of one node."""

    def __init__(self, timers: Timers) -> None:
        self.timers = timers
        self._smoothed = self._variation = 0.0
        self.sampled = False
        self.retry = _FIRST_RETRY
        self.usual_tries = 1.0

    def count(self, tries: int) -> None:
        # An outage is not loss, so one exchange can move the average only so far.
        self.usual_tries += (min(tries, 4 * self.usual_tries) - self.usual_tries) / 8

    def sample(self, seconds: float) -> None:
        # One answer from a peer that was frozen says little about the network.
        seconds = min(seconds, 3 * self.retry)
        if self.retry > _FIRST_RETRY and seconds < _IDLE_ROUND_TRIP:
            # A node whose next hop has died gets few samples, and averages would fall too slowly.
            self._smoothed, self._variation = seconds, _FIRST_RETRY / 4
        elif self.sampled:
            self._variation += (abs(seconds - self._smoothed) - self._variation) / 4
            self._smoothed += (seconds - self._smoothed) / 8
        else:
            self._smoothed, self._variation, self.sampled = seconds, seconds / 2, True
        self.retry = min(
            max(self._smoothed + 4 * self._variation, self.timers.shortest_retry), MAX_RETRY
        )


class Exchange:
    """One question at a time to one peer, repeated under new serials until it is answered."""

    def __init__(self, round_trip: RoundTrip) -> None:
        self._round_trip = round_trip
        self.tries = 0
        self.given_up = False
        self.answered_at = -math.inf
        self._first = self._last = (0, 0.0)

    def asked(self, serial: int, now: float) -> None:
        self._last = serial, now
        if self.tries == 0:
            self._first = self._last
        self.tries += 1
        self.given_up |= self.tries > round(PATIENCE * min(self._round_trip.usual_tries, PATIENCE))

    def answered(self, echo: int, now: float, *, prompt: bool = True) -> bool:
        """Whether `echo` answers the open question, which it then closes.

        Only a `prompt` answer is timed. Timing one that rode on a later message would read loss
        as delay.
        """
        if self.tries == 0 or echo < self._first[0]:
            return False
        if prompt:
            _, asked_at = self._last if echo >= self._last[0] else self._first
            self._round_trip.sample(now - asked_at)
        self._round_trip.count(self.tries)
        self.tries, self.given_up = 0, False
        self.answered_at = now
        return True

    def retry_at(self, *, urgent: bool) -> float:
        """When to repeat the open question. Only an urgent one is repeated without backing off."""
        retry = self._round_trip.retry
        # Until something has been timed, silence may be a whole network starting at once.
        if urgent and self._round_trip.sampled and not self.given_up:
            return self._last[1] + retry
        backoff = min(2.0 ** min(self.tries - 1, PATIENCE), _MAX_BACKOFF)
        return self._last[1] + max(retry, min(retry * backoff, _MAX_BACKOFF_SECONDS))
