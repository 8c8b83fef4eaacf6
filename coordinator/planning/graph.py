"""The network as a weighted graph, and shortest paths on it."""

import math
from typing import NamedTuple

import numpy as np

from coordinator.scenario.channels import Array, Channels
from protocol.link.figures import spending_factor

Route = tuple[str, ...]

#: Up to this many, a search in plain Python takes less time than handing the graph to scipy.
_FEW_NODES = 20
#: scipy reads a zero as no edge, but a link that no adversary hears does weigh zero.
_LEAST_WEIGHT = 1e-300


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
    tree = _small_dijkstra(weights, source) if len(weights) <= _FEW_NODES else None
    # Between equally short routes scipy chooses, so that the choice is the same at every size.
    if tree is None or tree.has_ties:
        tree = _scipy_dijkstra(weights, source)
    if tree.distance[destination] == math.inf:
        return []
    path = [destination]
    while path[-1] != source:
        path.append(tree.previous[path[-1]])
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
    search = _small_dijkstra if len(weights) <= _FEW_NODES else _scipy_dijkstra
    return np.array(search(weights, node).distance)


class _PathTree(NamedTuple):
    distance: list[float]
    previous: list[int]
    #: Whether some node was seen to have two equally short paths.
    has_ties: bool = False


def _small_dijkstra(weights: Array, source: int) -> _PathTree:
    rows = np.maximum(weights, _LEAST_WEIGHT).tolist()
    distance, previous, has_ties = [math.inf] * len(rows), [source] * len(rows), False
    distance[source] = 0.0
    unsettled = list(range(len(rows)))
    while unsettled:
        nearest = min(unsettled, key=distance.__getitem__)
        unsettled.remove(nearest)
        for node, weight in enumerate(rows[nearest]):
            through = distance[nearest] + weight
            if through < distance[node]:
                distance[node], previous[node] = through, nearest
            elif through == distance[node] < math.inf:
                has_ties = True
    return _PathTree(distance, previous, has_ties)


def _scipy_dijkstra(weights: Array, source: int) -> _PathTree:
    from scipy.sparse import csgraph, csr_array  # slow to import, and small networks do without

    # The graph is built from its three arrays, which is quicker than scipy's own conversion.
    linked = np.isfinite(weights)
    row_starts = np.zeros(len(weights) + 1, dtype=np.int32)
    np.cumsum(linked.sum(axis=1), out=row_starts[1:])
    lengths = np.maximum(weights[linked], _LEAST_WEIGHT)
    graph = csr_array((lengths, linked.nonzero()[1].astype(np.int32), row_starts), weights.shape)
    distance, previous = csgraph.dijkstra(graph, indices=source, return_predecessors=True)
    return _PathTree(distance.tolist(), previous.tolist())
