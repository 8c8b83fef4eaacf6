"""Dividing independent tasks between this machine's cores, or over a user's executor."""

import contextlib
import functools
import itertools
import multiprocessing
import os
import queue
import signal
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple, TypeVar

from protocol.errors import HetoptError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
#: Called with the amount of work that is done, and the amount of all of it.
OnProgress = Callable[[int, int], None]

#: Tasks that are submitted ahead: enough for a large cluster, and few enough to cost little memory.
_TASKS_AHEAD = 1024


class WorkersLostError(HetoptError):
    """The executor failed, as when a worker is killed. The work itself raised nothing."""


class _Raised(NamedTuple):
    """An error of the work itself. It travels as a result, to tell it from the executor's own."""

    error: Exception


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def running(
    work: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    executor: futures.Executor | None = None,
    jobs: int | None = None,
) -> Iterator[Iterator[tuple[Task, Outcome]]]:
    """Each task with its outcome, in the order of finishing. Leaving early abandons the rest.

    Without an `executor`, `jobs` processes do the work, and by default one for each core.
    """
    pending: dict[futures.Future[Any], Task] = {}
    attempt: Callable[[Task], Any]
    with contextlib.ExitStack() as stack:
        if executor is None:
            executor = stack.enter_context(_forked_pool(work, jobs or cores()))
            attempt = _attempt_inherited_work
        else:
            attempt = functools.partial(_attempt, work)
            stack.callback(lambda: [future.cancel() for future in pending])
        yield _as_finished(executor, attempt, iter(tasks), pending)


def _as_finished(
    executor: futures.Executor,
    attempt: Callable[[Task], Any],
    tasks: Iterator[Task],
    pending: dict[futures.Future[Any], Task],
) -> Iterator[tuple[Task, Any]]:
    finished: queue.SimpleQueue[futures.Future[Any]] = queue.SimpleQueue()
    while True:
        try:
            for task in itertools.islice(tasks, _TASKS_AHEAD - len(pending)):
                pending[future := executor.submit(attempt, task)] = task
                future.add_done_callback(finished.put)
            if not pending:
                return
            outcome = (future := finished.get()).result()
        except Exception as error:
            cause = f"{type(error).__name__}: {error}".removesuffix(": ")
            raise WorkersLostError(f"the workers could not go on ({cause})") from error
        if isinstance(outcome, _Raised):
            raise outcome.error
        yield pending.pop(future), outcome


def _attempt(work: Callable[[Any], Any], task: Any) -> Any:
    try:
        return work(task)
    except Exception as error:
        if not isinstance(error, HetoptError):  # a traceback does not survive pickling
            error.add_note("In the worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
        return _Raised(error)


@contextlib.contextmanager
def _forked_pool(work: Callable[[Any], Any], jobs: int) -> Iterator[futures.Executor]:
    """Forked workers inherit `work`, so it may hold lambdas and a notebook's functions, which
    cannot be pickled. They also import nothing afresh, so a script needs no `__main__` guard.
    """
    context = multiprocessing.get_context("fork")
    stop_heard, stop = context.Pipe(duplex=False)
    with (
        stop_heard,
        stop,
        tempfile.TemporaryDirectory(prefix="hetopt-") as scratch,
        futures.ProcessPoolExecutor(
            jobs, context, initializer=_start_worker, initargs=(work, stop_heard, scratch)
        ) as pool,
    ):
        try:
            yield pool
        finally:
            stop.send(None)  # or the pool would wait for tasks whose outcome nobody wants


_inherited_work: Callable[[Any], Any]


def _start_worker(work: Callable[[Any], Any], stop: Connection, scratch: str) -> None:
    """Leave Ctrl-C to the parent, and end when it says so or is killed."""
    global _inherited_work
    _inherited_work = work
    tempfile.tempdir = scratch  # the parent removes whatever an abandoned task leaves there
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        wait([stop, parent.sentinel])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _attempt_inherited_work(task: Any) -> Any:
    return _attempt(_inherited_work, task)
