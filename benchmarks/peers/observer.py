"""Timestamps every contender's route changes as they are read, so all are timed on one clock.

The observer sleeps until the kernel has something for it, and runs at real-time priority, so it
stamps a change promptly on a busy machine and takes next to no time from what it measures.
"""

import math
import os
import select
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

#: A route that stays right for this long has settled.
HOLD = 1.0
#: A route that is not right by then counts as never found.
PATIENCE = 15.0
_TICK = 0.05
_READ_BYTES = 2**16


class Timing(NamedTuple):
    """Seconds until a goal was first met, and until it was met and stayed so. Infinity is never."""

    first: float = math.inf
    lasting: float = math.inf


def take_priority() -> bool:
    """For this thread, and not for the processes that it starts. False if it is not allowed."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(1))
    except PermissionError:
        return False
    return True


class Observer:
    def __init__(self) -> None:
        self._poller = select.epoll()
        self._readers: dict[int, Callable[[bytes], None]] = {}

    def close(self) -> None:
        self._poller.close()

    def watch(self, descriptor: int, reader: Callable[[bytes], None]) -> None:
        self._readers[descriptor] = reader
        self._poller.register(descriptor, select.EPOLLIN)

    def wait(self, seconds: float, until: Callable[[], bool] = lambda: False) -> bool:
        """Keep reading. False if the time ran out first."""
        deadline = time.monotonic() + seconds
        while not until():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            self._read(min(left, _TICK))
        return True

    def settle(self, start: float, goals: Callable[[], Mapping[str, bool]]) -> dict[str, Timing]:
        """Watch until every goal has held for `HOLD`, or `PATIENCE` runs out."""
        timings = dict.fromkeys(goals(), Timing())
        while True:
            self._read(_TICK)
            now = time.monotonic() - start
            for goal, met in goals().items():
                first, lasting = timings[goal]
                timings[goal] = Timing(min(first, now), min(lasting, now)) if met else Timing(first)
            if now >= min(max(one.lasting for one in timings.values()), PATIENCE) + HOLD:
                return {
                    goal: one if now >= one.lasting + HOLD else Timing(one.first)
                    for goal, one in timings.items()
                }

    def _read(self, timeout: float) -> None:
        for descriptor, _ in self._poller.poll(timeout):
            if data := os.read(descriptor, _READ_BYTES):
                self._readers[descriptor](data)
            else:
                self._poller.unregister(descriptor)
