"""The network as a weighted graph, and scipy's shortest paths on it."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from coordinator.scenario.channels import Array, Channels
from protocol.link.figures import spending_factor

Route = tuple[str, ...]


def gamma_terms(channels: Channels) -> Array:
    """Each mode's term r a²/B of Γ, indexed [transmitter, receiver, mode]."""
    rates = np.array([mode.symbol_rate for mode in channels.rules.modes])
    with np.errstate(divide="ignore", invalid="ignore"):
        terms: Array = channels.gains**2 * (rates / channels.leakage.exposure)[:, None, :]
    terms[channels.gains == 0] = 0
    terms[channels.index[channels.rules.destination]] = 0
    return terms


def floor_spending(channels: Channels) -> Array:
    """What each mode spends at its `min_power`, indexed like the gains. Infinite with no link."""
    rules = channels.rules
    at_floor = np.array([mode.symbol_rate * mode.floor**2 for mode in rules.modes])
    with np.errstate(invalid="ignore"):
        spending = spending_factor(rules) * at_floor * channels.leakage.exposure
    return np.where(gamma_terms(channels) > 0, spending[:, None, :], np.inf)


def reciprocal(values: Array) -> Array:
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / values


def shortest_route(channels: Channels, weights: Array) -> Route | None:
    """The lightest route from source to destination. An infinite weight is no link."""
    source = channels.index[channels.rules.source]
    node = channels.index[channels.rules.destination]
    path = _shortest_path(weights, source, node)
    if channels.max_hops and len(path) - 1 > channels.max_hops:
        path = _shortest_within(weights, source, node, channels.max_hops)
    return tuple(channels.ids[number] for number in path) or None


def _shortest_path(weights: Array, source: int, destination: int) -> list[int]:
    distance, previous = dijkstra(_sparse(weights), indices=source, return_predecessors=True)
    if not np.isfinite(distance[destination]):
        return []
    path = [destination]
    while path[-1] != source:
        path.append(previous[path[-1]])
    return path[::-1]


def _shortest_within(weights: Array, source: int, destination: int, hops: int) -> list[int]:
    """Bellman and Ford's algorithm, stopped after `hops` rounds."""
    distance = np.full(len(weights), np.inf)
    distance[source] = 0
    paths = {source: [source]}
    for _ in range(hops):
        through = distance[:, None] + weights
        nearest = through.min(axis=0)
        improved = np.flatnonzero(nearest < distance).tolist()
        paths |= {node: [*paths[int(through[:, node].argmin())], node] for node in improved}
        distance = np.minimum(distance, nearest)
    return paths.get(destination, [])


def distances_from(node: int, weights: Array) -> Array:
    distance: Array = dijkstra(_sparse(weights), indices=node)
    return distance


def _sparse(weights: Array) -> csr_array:
    """Built from its three arrays, since scipy's own conversion costs more than a small search."""
    linked = np.isfinite(weights)
    row_starts = np.zeros(len(weights) + 1, dtype=np.int32)
    np.cumsum(linked.sum(axis=1), out=row_starts[1:])
    # scipy reads a zero as no edge, but a link that no adversary hears does weigh zero.
    lengths = np.maximum(weights[linked], 1e-300)
    return csr_array((lengths, linked.nonzero()[1].astype(np.int32), row_starts), weights.shape)
