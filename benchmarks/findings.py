"""How a benchmark reports: one line for each figure, and exit status 1 if a target is missed."""

import sys
from collections.abc import Callable, Iterator
from typing import NoReturn

#: What was measured, and whether it meets its target. None is a figure with no target.
Finding = tuple[str, bool | None]


def report(*measures: Callable[[], Iterator[Finding]]) -> NoReturn:
    """Run the measures that the command line names, or all of them."""
    by_name = {measure.__name__: measure for measure in measures}
    if sys.argv[1:] - by_name.keys():
        sys.exit(f"choose from: {' '.join(by_name)}")
    missed = False
    for name in sys.argv[1:] or by_name:
        for text, met in by_name[name]():
            print({True: "ok    ", False: "MISSED", None: "      "}[met], text, flush=True)
            missed |= met is False
    sys.exit(missed)
