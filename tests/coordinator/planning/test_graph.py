"""The search in plain Python, which small networks get, against scipy's."""

import numpy as np
import pytest

from coordinator.planning import graph


@pytest.mark.parametrize("lengths", ["distinct", "tied"])
def test_a_small_network_gets_the_distances_and_the_route_that_scipy_gives(lengths, monkeypatch):
    random, few = np.random.default_rng(0), graph._FEW_NODES
    found = []
    for _ in range(60):
        weights = random.random((7, 7)) if lengths == "distinct" else random.integers(0, 3, (7, 7))
        weights = np.where(random.random((7, 7)) < 0.6, np.inf, weights)
        results = []
        for limit in few, 0:
            monkeypatch.setattr(graph, "_FEW_NODES", limit)
            distances = graph.distances_from(0, weights).tolist()
            results.append((distances, graph._shortest_path(weights, 0, 6)))
        assert results[0] == results[1]
        found.append(len(results[0][1]))
    assert min(found) == 0  # some have no route
    assert max(found) > 3
