"""The wait after the source or the destination starts.

Neither can know what its past life promised, so each waits until all of that has run out. The past
life may have had a longer lease. Each end therefore stores its lease before it promises anything,
and also waits out any longer one that a peer states.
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
