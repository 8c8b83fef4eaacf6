"""Measuring many set-ups on all cores. Results do not depend on how many cores there are."""

import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from coordinator.planning.study.batched import capacities
from coordinator.planning.study.networks import Setup, draw_networks
from coordinator.scenario.channels import Array

#: Networks in a batch: few enough to stay in the cache. Changing it changes what a seed draws.
BATCH = 250
_BATCHES_PER_TASK = 8


class _Batch(NamedTuple):
    setup: Setup
    algorithms: Sequence[str]
    seed: int
    number: int
    size: int


def sample(
    wanted: Mapping[Setup, Sequence[str]], networks: int, seed: int, jobs: int | None = None
) -> Iterator[tuple[Setup, dict[str, Array]]]:
    """For each set-up in turn, every network's capacity under the algorithms wanted of it."""
    sizes = [min(BATCH, networks - start) for start in range(0, networks, BATCH)]
    batches = (
        _Batch(setup, algorithms, seed, number, size)
        for setup, algorithms in wanted.items()
        for number, size in enumerate(sizes)
    )
    pool = ProcessPoolExecutor(
        jobs or _cores(), multiprocessing.get_context("spawn"), initializer=_exit_with_parent
    )
    try:
        results = pool.map(_measure, batches, chunksize=_BATCHES_PER_TASK)
        for setup, algorithms in wanted.items():
            measured = np.concatenate(list(itertools.islice(results, len(sizes))), axis=1)
            yield setup, dict(zip(algorithms, measured, strict=True))
    finally:
        pool.shutdown(cancel_futures=True)


def _measure(batch: _Batch) -> Array:
    networks = draw_networks(batch.setup, batch.size, batch.seed, batch.number)
    return capacities(networks, batch.algorithms)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _exit_with_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
