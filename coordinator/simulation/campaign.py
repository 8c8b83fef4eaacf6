"""Many seeds, on all cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from coordinator.simulation.trial import Outcome

_SEEDS_WORTH_A_PROCESS = 8


def run_seeds(trial: Callable[[int], Outcome], seeds: Sequence[int]) -> Iterator[Outcome]:
    """Outcomes in the order of the seeds, whatever the number of cores."""
    workers = min(os.cpu_count() or 1, len(seeds) // _SEEDS_WORTH_A_PROCESS)
    if workers <= 1:
        yield from map(trial, seeds)
        return
    leave_ctrl_c_to_the_parent = signal.SIGINT, signal.SIG_IGN
    context = multiprocessing.get_context("spawn")
    with context.Pool(workers, signal.signal, leave_ctrl_c_to_the_parent) as pool:
        yield from pool.imap(trial, seeds, chunksize=2)


def summary(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    return {
        "runs": len(outcomes),
        "violations": sum(outcome.violation is not None for outcome in outcomes),
        "loops": sum(outcome.loop is not None for outcome in outcomes),
        "unconverged": sum(outcome.unconverged is not None for outcome in outcomes),
        "failing_seeds": [outcome.seed for outcome in outcomes if outcome.failures],
        "peak_budget": max(outcome.peak_budget for outcome in outcomes),
        "packets": sum(outcome.packets for outcome in outcomes),
    }
