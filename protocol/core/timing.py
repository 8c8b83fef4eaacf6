"""When to ask again, and when to give a peer up.

A peer is given up after a number of unanswered tries, and not after a length of time. So a node
that was itself frozen does not wake to find all its peers timed out. Tries are spaced by the
measured round trip, so an overloaded network slows down and does not add to its load. The number of
tries grows with the loss that is seen, or false alarms would cause re-routing, and re-routing more
traffic.
"""

import math
from typing import NamedTuple, Self

#: Clocks may run fast or slow by this fraction.
MAX_DRIFT = 0.01
#: A span on one clock lasts at most this many times as long on another.
DRIFT_MARGIN = (1 + MAX_DRIFT) / (1 - MAX_DRIFT)

#: A peer is given up after this many times the tries that an answer usually takes.
PATIENCE = 10
#: Under loss a peer gets more than `PATIENCE` tries, but only for this many heartbeats. A node that
#: hears nobody gets no new samples, and would otherwise wait for minutes on its old estimates.
_MAX_HEARTBEATS_OF_TRIES = 20
#: The longest retry interval. It is high because requests that are repeated sooner than a backlog
#: can answer them keep that backlog up for ever.
MAX_RETRY = 30.0
#: A lost peer is tried every 12 retry intervals, which is half a second in a quick network. A link
#: that heals stays unused for that long, so in a slow network the back-off is capped at 4 s.
_MAX_BACKOFF, _MAX_BACKOFF_SECONDS = 12, 4.0
_FIRST_RETRY = 0.3
_SHORTEST_ASK_AFTER = 0.1
#: An answer within these seconds cannot have queued, so one is enough to show that congestion is
#: over.
_IDLE_ROUND_TRIP = 0.01


def least_lease(round_trip: float, order_time: float) -> float:
    """The shortest lease under which radios stay on without a gap.

    A grant must outlast two renewals, two round trips and two orders to a radio. Renewals take
    half of the lease, and a tenth is left for drift.
    """
    return 5 * (round_trip + order_time)


class Timers(NamedTuple):
    """The lease sets the pace of all regular traffic."""

    lease: float
    #: Between the source's probes of a hop, and between its lease requests.
    renewal: float
    #: Between a node's checks on its next hop. The probes watch the route in use more closely.
    heartbeat: float
    #: Between checks on what is not in use: one other neighbour, or a direct path that has failed.
    refresh: float
    #: How long a hop stays on the air after it hears of a newer adversary model than its own.
    grace: float
    shortest_retry: float

    @classmethod
    def for_lease(cls, lease: float) -> Self:
        return cls(
            lease,
            renewal=lease / 4,
            heartbeat=max(lease, 1.0),
            refresh=5 * max(lease, 1.0),
            grace=min(lease / 2, 2.0),
            shortest_retry=max(min(lease, 1.0) / 25, 0.01),
        )

    def next_renewal(self, last: float) -> float:
        """When to renew what was renewed at `last`.

        Renewals fall on multiples of the interval, so that a node wakes once for all of them.
        """
        if last == -math.inf:
            return last
        # A timer may fire a rounding error early. The 1e-3 keeps that renewal from falling due
        # again.
        return (math.floor(last / self.renewal + 1e-3) + 1) * self.renewal


class RunningMedian:
    """The median of the last few timings, which one stall does not move."""

    def __init__(self) -> None:
        self._timings = (0.0,) * 5

    def add(self, seconds: float) -> None:
        self._timings = (*self._timings[1:], seconds)

    @property
    def seconds(self) -> float:
        return sorted(self._timings)[2]


class RoundTrip:
    """How long answers take (after RFC 6298), and how many tries."""

    def __init__(self, timers: Timers) -> None:
        self.timers = timers
        self.smoothed = self._variation = 0.0
        self.timed = False
        self._retry = _FIRST_RETRY
        self._usual_tries = 1.0

    @property
    def retry(self) -> float:
        """How long to wait for an answer."""
        return self._retry

    @property
    def ask_after(self) -> float:
        """How long after a change to request its acknowledgement, so that one covers several."""
        return max(_SHORTEST_ASK_AFTER, 2 * self.smoothed)

    @property
    def usual_tries(self) -> float:
        return self._usual_tries

    def count(self, tries: int) -> None:
        # A moving average, with the gain of RFC 6298. The many tries of one outage say nothing of
        # the usual loss, so an exchange counts for at most four times the average.
        self._usual_tries += (min(tries, 4 * self._usual_tries) - self._usual_tries) / 8

    def sample(self, seconds: float) -> None:
        # One answer from a peer that was frozen says little about the network.
        seconds = min(seconds, 3 * self.retry)
        if self._retry > _FIRST_RETRY and seconds < _IDLE_ROUND_TRIP:
            # A node whose next hop has died gets few samples, and averages would fall too slowly.
            self.smoothed, self._variation = seconds, _FIRST_RETRY / 8
        elif self.timed:
            self._variation += (abs(seconds - self.smoothed) - self._variation) / 4
            self.smoothed += (seconds - self.smoothed) / 8
        else:
            self.smoothed, self._variation = seconds, seconds / 2
        self.timed = True
        # A steady delay has no variation, and a retry must still not race the answer.
        margin = max(4 * self._variation, self.smoothed / 4)
        self._retry = min(max(self.smoothed + margin, self.timers.shortest_retry), MAX_RETRY)


class PeerRoundTrip(RoundTrip):
    """One peer's own figures, so that a slow one is waited for.

    They never fall below the `common` ones of all peers, which show sooner that the node itself or
    its network is overloaded. Only those of a peer that is reached directly count towards them.
    """

    def __init__(self, common: RoundTrip, *, direct: bool) -> None:
        super().__init__(common.timers)
        self.common = common
        self._direct = direct
        self.typical = RunningMedian()

    @property
    def retry(self) -> float:
        if not self.timed:
            return self.common.retry
        # The peer's own interval may date from congestion long ago, and would delay noticing its
        # death, so it is capped at a heartbeat. A peer that is truly slower is far too slow for the
        # lease.
        return max(min(self._retry, self.timers.heartbeat), self.common.retry)

    @property
    def usual_tries(self) -> float:
        return max(self._usual_tries, self.common.usual_tries)

    def count(self, tries: int) -> None:
        super().count(tries)
        if self._direct:
            self.common.count(tries)

    def sample(self, seconds: float) -> None:
        self.typical.add(seconds)
        super().sample(seconds)
        if self._direct:
            self.common.sample(seconds)


class Exchange:
    """One question at a time to one peer, repeated under new serials until it is answered."""

    def __init__(self, round_trip: RoundTrip) -> None:
        self._round_trip = round_trip
        self.tries = 0
        self.given_up = False
        self._first = self._last = (0, -math.inf)
        #: The time of the first unanswered try or, once the peer is given up, of the last but one.
        self.unanswered_since = -math.inf

    @property
    def tried_at(self) -> float:
        return self._last[1]

    def asked(self, serial: int, now: float) -> None:
        if self.given_up:
            self.unanswered_since = self._last[1]
        self._last = serial, now
        if self.tries == 0:
            self._first, self.unanswered_since = self._last, now
        self.tries += 1
        round_trip = self._round_trip
        overlong = now - self._first[1] > _MAX_HEARTBEATS_OF_TRIES * round_trip.timers.heartbeat
        usual = 1.0 if overlong else min(round_trip.usual_tries, PATIENCE)
        self.given_up |= self.tries > round(PATIENCE * usual)

    def answered(self, echo: int, now: float, *, prompt: bool = True) -> bool:
        """Whether `echo` answers the open question, which it then closes.

        Only an answer that was sent at once (`prompt`) to one of the tries is timed. If the first
        answer was lost and the echo came on a later packet, timing it would mistake loss for delay.
        """
        if self.tries == 0 or echo < self._first[0]:
            return False
        if prompt and echo <= self._last[0]:
            _, asked_at = self._last if echo == self._last[0] else self._first
            self._round_trip.sample(now - asked_at)
        self._round_trip.count(self.tries)
        self.tries, self.given_up = 0, False
        return True

    def retry_at(self, *, urgent: bool) -> float:
        """When to repeat the open question. Only an urgent one is repeated without backing off."""
        retry = self._round_trip.retry
        if urgent and not self.given_up:
            return self._last[1] + retry
        quick = min(retry * _MAX_BACKOFF, _MAX_BACKOFF_SECONDS)
        longest = max(retry, quick, self._round_trip.timers.lease / 2)
        return self._last[1] + min(retry * 2.0 ** min(self.tries - 1, 2 * PATIENCE), longest)
