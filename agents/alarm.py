"""Sleeping until a deadline or until woken, whichever is first."""

import asyncio
import math


class Alarm:
    """For one waiter. It is `asyncio.Event` with a timeout, less the cancellation on every tick."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._event = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None

    def ring(self) -> None:
        self._event.set()

    async def wait(self, deadline: float) -> None:
        if self._timer is None or self._timer.when() != deadline:
            if self._timer:
                self._timer.cancel()
            self._timer = self._loop.call_at(deadline, self._due) if deadline < math.inf else None
        if self._event.is_set():
            await asyncio.sleep(0)  # a waiter that is always rung must still let others run
        await self._event.wait()
        self._event.clear()

    def _due(self) -> None:
        self._timer = None
        self._event.set()
