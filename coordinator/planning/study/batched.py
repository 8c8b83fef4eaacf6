"""The algorithms' capacities on a whole batch of networks, with every step one array operation."""

from collections.abc import Callable, Sequence

import numpy as np

from coordinator.planning.study.networks import BUDGET, MODES, NetworkBatch
from coordinator.scenario.channels import Array

#: Per-Link-DEP's hop limit in the paper.
_MAX_HOPS = 10


def capacities(networks: NetworkBatch, algorithms: Sequence[str]) -> Array:
    """Indexed [algorithm, network]."""
    terms = np.square(networks.gains)
    terms /= networks.exposure[..., None]
    return np.stack([ALGORITHMS[name](terms) for name in algorithms])


def _optimal_shares(gamma: Array) -> Array:
    """√(δ / cost), by Dijkstra's algorithm in step on every network."""
    count, nodes, _ = gamma.shape
    each = np.arange(count)
    cost = np.full((count, nodes), np.inf)
    cost[:, 0] = 0
    settled = np.zeros((count, nodes))  # infinite once settled, which hides a node from argmin
    with np.errstate(divide="ignore"):
        for _ in range(nodes - 1):
            nearest = (cost + settled).argmin(axis=1)
            settled[each, nearest] = np.inf
            np.minimum(cost, cost[each, nearest, None] + 1 / gamma[each, nearest], out=cost)
    return np.sqrt(BUDGET / cost[:, -1])


def _equal_shares(gamma: Array) -> Array:
    """The best √(Γ_min δ / h), where each round extends the widest paths by one hop."""
    # With the networks innermost, numpy's loops are long and run about twice as fast.
    gamma = np.ascontiguousarray(gamma.transpose(1, 2, 0))
    width = gamma[0].copy()
    best = width[-1].copy()
    for hops in range(2, min(_MAX_HOPS, len(gamma) - 1) + 1):
        for reach, onward in zip(width.copy(), gamma, strict=True):
            np.maximum(width, np.minimum(reach, onward), out=width)
        np.maximum(best, width[-1] / hops, out=best)
    capacity: Array = np.sqrt(BUDGET * best)
    return capacity


#: From each mode's term of Γ, indexed like the gains, to each network's capacity.
ALGORITHMS: dict[str, Callable[[Array], Array]] = {
    "het-opt": lambda terms: _optimal_shares(terms.sum(axis=0)),
    "awgn-only": lambda terms: _optimal_shares(terms[MODES.index("awgn")]),
    "fading-only": lambda terms: _optimal_shares(terms[MODES.index("fading")]),
    "per-link-dep": lambda terms: _equal_shares(terms.sum(axis=0)),
    "best-mode": lambda terms: _optimal_shares(terms.max(axis=0)),
}
