"""When to ask again, and when to give a peer up.

A peer is given up after a number of unanswered tries and not after a length of time. A node that
was itself frozen therefore blames nobody, and since tries are spaced by the measured round trip,
an overloaded network slows down and does not add to its load.
"""

import math

#: Clocks may run fast or slow by this fraction.
MAX_DRIFT = 0.01
#: A span on one clock lasts at most this many times as long on another.
DRIFT_MARGIN = (1 + MAX_DRIFT) / (1 - MAX_DRIFT)

#: Between the heartbeats to a peer that a node depends on.
HEARTBEAT = 0.25
PATIENCE = 10
MIN_RETRY = 0.04
MAX_RETRY = 2.0
_FIRST_RETRY = 0.3
#: Between tries once a peer is given up, which bounds how long a healed link stays unused.
SLOW_RETRY = 0.5


class RoundTrip:
    """The retry interval, from one node's round trips to all its peers (after RFC 6298)."""

    def __init__(self) -> None:
        self._smoothed = self._variation = 0.0
        self._sampled = False
        self.retry = _FIRST_RETRY

    def sample(self, seconds: float) -> None:
        # One answer from a peer that was frozen says little about the network.
        seconds = min(seconds, 3 * self.retry)
        if self._sampled:
            self._variation += (abs(seconds - self._smoothed) - self._variation) / 4
            self._smoothed += (seconds - self._smoothed) / 8
        else:
            self._smoothed, self._variation, self._sampled = seconds, seconds / 2, True
        self.retry = min(max(self._smoothed + 4 * self._variation, MIN_RETRY), MAX_RETRY)


class Exchange:
    """One question at a time to one peer, repeated under new serials until it is answered."""

    def __init__(self, round_trip: RoundTrip) -> None:
        self._round_trip = round_trip
        self.tries = 0
        self.answered_at = -math.inf
        self._first = self._last = (0, 0.0)

    @property
    def given_up(self) -> bool:
        return self.tries > PATIENCE

    def asked(self, serial: int, now: float) -> None:
        self._last = serial, now
        if self.tries == 0:
            self._first = self._last
        self.tries += 1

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
        self.tries = 0
        self.answered_at = now
        return True

    def retry_at(self, *, urgent: bool) -> float:
        """When to repeat the open question. Only an urgent one is repeated without backing off."""
        interval = self._round_trip.retry
        if interval < SLOW_RETRY:
            if self.given_up:
                interval = SLOW_RETRY
            elif not urgent:
                interval = min(interval * 2 ** (self.tries - 1), SLOW_RETRY)
        return self._last[1] + interval
