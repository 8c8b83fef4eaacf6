"""Putting off every signal that would end or suspend the process, while a radio is in use."""

import contextlib
import signal
from collections.abc import Callable, Iterator

#: These cannot be caught, or do nothing to a process that does not catch them.
_LEFT_ALONE = {
    *(signal.SIGKILL, signal.SIGSTOP),
    *(signal.SIGCHLD, signal.SIGCONT, signal.SIGURG, signal.SIGWINCH),
}


@contextlib.contextmanager
def deferred_signals() -> Iterator[Callable[[], bool]]:
    """Gives a function that tells whether a signal has come. If one has, the exit is a Ctrl-C.

    A handler that raised an exception would not do, since a second signal could then interrupt the
    code that turns the carrier off. A closing terminal sends two.
    """
    signals = signal.valid_signals() - _LEFT_ALONE
    caught: list[int] = []

    def has_come() -> bool:
        return bool(caught or signal.sigpending() & signals)

    # The handlers are for threads that libraries have started. This thread blocks the signals, so
    # that a real segmentation fault in it still ends the process: a handler would return to the
    # faulty instruction for ever.
    handlers = {one: signal.signal(one, lambda number, _: caught.append(number)) for one in signals}
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, signals)
    try:
        yield has_come
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for one, handler in handlers.items():
            signal.signal(one, signal.SIG_DFL if handler is None else handler)
    if caught:
        raise KeyboardInterrupt
