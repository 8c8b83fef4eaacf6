"""An asyncio event loop whose clock jumps to whatever is due next."""

import asyncio
import heapq
import itertools
from collections import deque
from collections.abc import Callable
from contextvars import Context, ContextVar, copy_context
from typing import Any

#: A timer that is already due takes this long, so that waiting for "now" cannot stop the clock.
_INSTANT = 1e-6


class Process:
    """All the tasks and callbacks that descend from its `context`, which can be frozen together."""

    def __init__(self) -> None:
        self.context = Context()
        self.context.run(_PROCESS.set, self)
        #: While it is frozen, the calls that have come due.
        self.backlog: list[_Call] | None = None


_PROCESS: ContextVar[Process] = ContextVar("process")


class _Call:
    """What asyncio's users need of a `TimerHandle`."""

    __slots__ = ("arguments", "callback", "context", "due")

    def __init__(
        self, due: float, callback: Callable[..., object], arguments: Any, context: Context | None
    ) -> None:
        self.due, self.arguments = due, arguments
        self.callback: Callable[..., object] | None = callback
        self.context = copy_context() if context is None else context

    def when(self) -> float:
        return self.due

    def cancel(self) -> None:
        self.callback = None


class VirtualLoop(asyncio.BaseEventLoop):
    """It has no sockets and no threads, so the same calls always run in the same order."""

    def __init__(self) -> None:
        super().__init__()
        self.set_debug(False)
        self._now = 0.0
        self._due: deque[_Call] = deque()
        self._timers: list[tuple[float, int, _Call]] = []
        self._order = itertools.count()
        self._frozen = 0
        self._steps_left = 0

    def __del__(self) -> None:
        """It holds nothing that needs closing."""

    def time(self) -> float:
        return self._now

    def call_soon(self, callback: Any, *arguments: Any, context: Context | None = None) -> Any:  # type: ignore[override]
        call = _Call(self._now, callback, arguments, context)
        self._due.append(call)
        return call

    def call_later(  # type: ignore[override]
        self, delay: float, callback: Any, *arguments: Any, context: Context | None = None
    ) -> Any:
        return self.call_at(self._now + delay, callback, *arguments, context=context)

    def call_at(  # type: ignore[override]
        self, when: float, callback: Any, *arguments: Any, context: Context | None = None
    ) -> Any:
        call = _Call(when, callback, arguments, context)
        due = when if when > self._now else self._now + _INSTANT
        heapq.heappush(self._timers, (due, next(self._order), call))
        return call

    def run_in_executor(self, executor: Any, func: Any, *arguments: Any) -> asyncio.Future[Any]:  # type: ignore[override]
        """Work that blocks is done at once, and takes no time."""
        done = self.create_future()
        done.set_result(func(*arguments))
        return done

    def freeze(self, process: Process) -> None:
        if process.backlog is None:
            process.backlog = []
            self._frozen += 1

    def thaw(self, process: Process) -> None:
        if process.backlog is not None:
            self._due.extend(process.backlog)
            process.backlog = None
            self._frozen -= 1

    def interrupt(self) -> None:
        """Make `advance` return after the present call."""
        self._steps_left = 0

    def advance(self, steps: int) -> bool:
        """Make up to so many calls, as the running loop. False if there is nothing left to do."""
        outer, due = asyncio._get_running_loop(), self._due
        asyncio._set_running_loop(self)
        self._steps_left = steps
        try:
            while self._steps_left > 0:
                if not due and not self._jump():
                    return False
                self._steps_left -= 1
                call = due.popleft()
                process = call.context.get(_PROCESS) if self._frozen else None
                if process and process.backlog is not None:
                    process.backlog.append(call)
                elif call.callback:
                    call.context.run(call.callback, *call.arguments)
        finally:
            asyncio._set_running_loop(outer)
        return True

    def _jump(self) -> bool:
        timers = self._timers
        while timers and timers[0][2].callback is None:
            heapq.heappop(timers)
        if not timers or timers[0][0] == float("inf"):
            return False
        self._now = now = timers[0][0]
        while timers and timers[0][0] == now:
            self._due.append(heapq.heappop(timers)[2])
        return True
