"""Showing how far a study or a sweep has come."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from coordinator.cli.options import console, say


@contextmanager
def showing_progress(unit: str, *, quiet: bool = False) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal. In a log or a notebook, a line for each tenth of the work."""
    from rich.progress import MofNCompleteColumn, Progress

    tenths_shown = 0

    def log(done: int, total: int) -> None:
        nonlocal tenths_shown
        if not quiet and 10 * done // total > tenths_shown:
            tenths_shown = 10 * done // total
            say(f"Measured {done} of {total} {unit}")

    if quiet or not sys.stderr.isatty():
        yield log
        return
    # The bar has no thread to refresh it and takes over no stream, since workers are forked.
    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=console(stderr=True),
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        task = bar.add_task(f"Measuring {unit}", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)
