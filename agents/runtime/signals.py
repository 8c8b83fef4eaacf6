"""Running a command's work until it ends or a signal stops it."""

import asyncio
import signal
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


class SignalledError(Exception):
    """A signal has stopped the work, which has cleaned up."""

    def __init__(self, number: int) -> None:
        #: As a shell gives it for a program that the signal has killed.
        self.exit_status = 128 + number


def run_cancellably(work: Coroutine[Any, Any, T]) -> T:
    """Ctrl-C, SIGTERM and SIGHUP cancel the work, once, and then raise `SignalledError`."""
    received: list[int] = []

    async def guarded() -> T:
        task = asyncio.create_task(work)

        def stop(number: int) -> None:
            if not received:  # a second signal must not cut the cleaning up short
                task.cancel()
            received.append(number)

        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN or number != signal.SIGHUP:  # nohup
                asyncio.get_running_loop().add_signal_handler(number, stop, number)
        return await task

    try:
        return asyncio.run(guarded())
    except asyncio.CancelledError:
        raise SignalledError(received[0]) from None
