"""Awaiting work in virtual time from an ordinary event loop."""

import asyncio
import gc
from collections import deque
from collections.abc import Callable, Coroutine
from contextvars import Context
from typing import Any, TypeVar

from coordinator.backends.virtual.loop import VirtualLoop
from protocol.errors import HetoptError

T = TypeVar("T")

#: Calls between turns of the caller's loop. It is a count and not a time, so that a seed repeats.
_SLICE = 2000
#: Turns that the caller's tasks get to react to a result, before virtual time moves on.
_TURNS_TO_REACT = 8


class Bridge:
    """Virtual time passes only while some work is awaited, and several may be awaited at once."""

    def __init__(self) -> None:
        self.loop = VirtualLoop()
        self._jobs: dict[asyncio.Task[Any], asyncio.Future[Any]] = {}
        self._outer_calls: deque[Callable[[], None]] = deque()
        self._slice_scheduled = self._inside = False
        self._turns_to_wait = 0
        #: Whether the caller has ever awaited two things at once, such as a message and a fault.
        self.concurrent = False

    async def run(self, work: Coroutine[Any, Any, T]) -> T:
        outer = asyncio.get_running_loop()
        task = self.loop.create_task(work, context=Context())
        task.add_done_callback(self._finished)
        outcome: asyncio.Future[T] = outer.create_future()
        self.concurrent |= any(not other.done() for other in self._jobs.values())
        self._jobs[task], self._turns_to_wait = outcome, _TURNS_TO_REACT
        if not self._slice_scheduled:
            self._slice_scheduled = True
            outer.call_soon(self._run_slice)
        try:
            return await outcome
        finally:
            task.cancel()

    def call_outside(self, call: Callable[[], None]) -> None:
        """Make the call on the caller's own loop, before any more virtual time passes."""
        if self._inside:
            self._outer_calls.append(call)
            self.loop.interrupt()
        else:
            call()

    def fail(self, error: BaseException) -> None:
        """Raise the error in every caller that is awaiting work."""
        self.loop.interrupt()
        for outcome in self._jobs.values():
            if not outcome.done():
                self._outer_calls.append(_failer(outcome, error))

    def _run_slice(self) -> None:
        """Advance virtual time. This is a callback, as a thread can be in only one task at once."""
        self._slice_scheduled = bool(self._jobs or self._outer_calls)
        if not self._slice_scheduled:
            return
        asyncio.get_running_loop().call_soon(self._run_slice)
        if self._turns_to_wait and not self._outer_calls:
            self._turns_to_wait -= 1
            return
        try:
            if not self._outer_calls:
                self._advance()
            while self._outer_calls:
                self._turns_to_wait = _TURNS_TO_REACT
                self._outer_calls.popleft()()
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:
            for outcome in self._jobs.values():
                _failer(outcome, error)()

    def _advance(self) -> None:
        self._inside, collecting = True, gc.isenabled()
        gc.disable()  # packets die young and in no cycle, so one collection a slice is enough
        try:
            if not self.loop.advance(_SLICE) and not self._outer_calls:
                raise HetoptError("virtual time has stopped, since nothing is left to happen")
        finally:
            self._inside = False
            if collecting:
                gc.enable()

    def _finished(self, task: asyncio.Task[Any]) -> None:
        def hand_over() -> None:
            outcome = self._jobs.pop(task)
            if task.cancelled():
                outcome.cancel()
            elif error := task.exception():
                _failer(outcome, error)()
            elif not outcome.done():
                outcome.set_result(task.result())

        self.call_outside(hand_over)


def _failer(outcome: asyncio.Future[Any], error: BaseException) -> Callable[[], None]:
    return lambda: None if outcome.done() else outcome.set_exception(error)
