"""Distances between stations. A node and an adversary count as being as near as they can be."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from coordinator.scenario.polygons import distances_to
from coordinator.scenario.radios import Adversary, Node, Station

Array = NDArray[np.float64]


def places_of(stations: Sequence[Station]) -> Array:
    """Indexed [receiver, axis]. A left-out height is zero, and a left-out position is NaN."""
    return np.array([(*(one.position or [np.nan] * 3), 0.0)[:3] for one in stations])


def distances_between(these: Array, those: Array) -> Array:
    axes = zip(these.T, those.T, strict=True)
    distances: Array = np.sqrt(sum((u[:, None] - v[None, :]) ** 2 for u, v in axes))
    return distances


def least_distances(adversary: Adversary, nodes: Sequence[Node]) -> Array:
    """How near each node can come to the adversary, given the radius or region of each.

    It is zero where the two can meet, and NaN where nothing is known.
    """
    places = places_of(nodes)
    if adversary.area:
        distances = distances_to(adversary.area, places)
    else:
        to_centre = distances_between(places, places_of([adversary]))[:, 0]
        distances = to_centre - (adversary.radius or 0.0)
    distances = np.maximum(distances - [node.radius or 0.0 for node in nodes], 0.0)
    return np.fmax(distances, adversary.keep_out) if adversary.keep_out else distances


def leaves_no_room(adversary: Adversary, places: Array) -> NDArray[np.bool]:
    """By place: whether the `keep_out` round a node there covers all of the adversary's disc."""
    if adversary.area or not adversary.keep_out:
        return np.zeros(len(places), dtype=bool)
    to_centre = distances_between(places, places_of([adversary]))[:, 0]
    covered: NDArray[np.bool] = to_centre + (adversary.radius or 0.0) < adversary.keep_out
    return covered
