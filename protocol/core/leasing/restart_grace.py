"""The wait after the source or the destination starts.

An end that has restarted does not know which grants or leader leases it gave before, so it gives
none until those must have run out. It may have been running with a longer lease. Each end therefore
stores its lease before it gives any, and waits out the longest that it has stored or that a peer
states.
"""

import math

from protocol.core.timing import DRIFT_MARGIN


class RestartGrace:
    def __init__(self, lease: float, stored: float, now: float) -> None:
        self._lease = lease
        self._started = now
        self._stored = stored
        self._longest = max(lease, stored)

    @property
    def ends(self) -> float:
        if self._stored < self._lease:
            return math.inf
        return self._started + self._longest * DRIFT_MARGIN

    def heard_of(self, lease: float) -> None:
        self._longest = max(self._longest, lease)

    def to_store(self, now: float) -> float:
        return self._longest if now < self._started + self._longest * DRIFT_MARGIN else self._lease

    def stored(self, lease: float) -> None:
        self._stored = lease
