"""Sleeping until a deadline or until woken, whichever is first."""

import asyncio
import math


class Alarm:
    """For one waiter. It is `asyncio.Event` with a timeout, less the cancellation on every tick."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._woken = False
        self._waiter: asyncio.Future[None] | None = None
        self._timer: asyncio.TimerHandle | None = None

    def wake(self) -> None:
        if not self._woken:
            self._woken = True
            if self._waiter and not self._waiter.done():
                self._waiter.set_result(None)

    async def wait(self, deadline: float) -> None:
        if self._timer is None or self._timer.when() != deadline:
            if self._timer:
                self._timer.cancel()
            self._timer = self._loop.call_at(deadline, self._due) if deadline < math.inf else None
        if self._woken:
            await asyncio.sleep(0)  # a waiter that is always woken must still let others run
        else:
            self._waiter = self._loop.create_future()
            await self._waiter
        self._woken = False

    def _due(self) -> None:
        self._timer = None
        self.wake()
