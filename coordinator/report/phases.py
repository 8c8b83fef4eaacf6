"""The rows of the table of phases, in which a long stretch of moves is one row."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from coordinator.runlog.records import PhaseRecord

_MOST_MOVES_LISTED = 8


def phase_rows(phases: Sequence[PhaseRecord]) -> Iterator[tuple[float, dict[str, Any]]]:
    """A row for many moves has their count and how often each verdict came."""
    for are_moves, group in itertools.groupby(phases, lambda one: one.phase.event == "move"):
        stretch = list(group)
        if are_moves and len(stretch) > _MOST_MOVES_LISTED:
            verdicts = Counter(one.phase.verdict for one in stretch).most_common()
            row = {"moves": len(stretch), "verdicts": verdicts, "route": stretch[-1].phase.route}
            yield stretch[-1].t, row
        else:
            yield from ((one.t, one.phase.model_dump()) for one in stretch)
