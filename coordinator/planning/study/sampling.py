"""Measuring many set-ups on all cores. Results do not depend on how many cores there are."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from coordinator.planning.study.batched import capacities
from coordinator.planning.study.networks import Setup, draw_networks
from coordinator.planning.workers import running
from coordinator.scenario.channels import Array

#: Networks in a batch: few enough to stay in the cache. Changing it changes what a seed draws.
BATCH = 250
_NETWORKS_PER_TASK = 8 * BATCH


class _Share(NamedTuple):
    """The networks of one set-up that one worker measures."""

    setup: Setup
    algorithms: Sequence[str]
    seed: int
    networks: range


def sample(
    wanted: Mapping[Setup, Sequence[str]], networks: int, seed: int, jobs: int | None = None
) -> Iterator[tuple[Setup, dict[str, Array]]]:
    """As each set-up is finished, every network's capacity under the algorithms wanted of it."""
    starts = range(0, networks, _NETWORKS_PER_TASK)
    shares = (
        _Share(setup, algorithms, seed, range(start, min(start + _NETWORKS_PER_TASK, networks)))
        for setup, algorithms in wanted.items()
        for start in starts
    )
    parts: defaultdict[Setup, dict[int, Array]] = defaultdict(dict)
    with running(_measure, shares, jobs=jobs) as finished:
        for share, part in finished:
            parts[share.setup][share.networks.start] = part
            if len(parts[share.setup]) == len(starts):
                by_start = parts.pop(share.setup)
                measured = np.concatenate([by_start[start] for start in starts], axis=1)
                yield share.setup, dict(zip(share.algorithms, measured, strict=True))


def _measure(share: _Share) -> Array:
    batches = (
        draw_networks(share.setup, min(BATCH, share.networks.stop - at), share.seed, at // BATCH)
        for at in share.networks[::BATCH]
    )
    return np.concatenate([capacities(batch, share.algorithms) for batch in batches], axis=1)
