"""Where to draw each node and adversary, and on which side of its mark its name goes."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

from coordinator.report.export.regions import mark_place
from coordinator.scenario.channels import Array, Channels
from coordinator.scenario.model import Scenario

# Measured networks are nearly complete graphs. Only their strongest links give them a shape.
_STRONGEST = 4
_ROUNDS = 200
# Each round costs nodes², so a huge network gets fewer.
_MAX_WORK = 5e7
# Eight directions as unit complex numbers. Above and below come first, and so win a tie.
_SIDES = np.exp(0.25j * np.pi * np.array([2, 6, 0, 4, 3, 7, 1, 5]))
# As fractions of the map's extent: from a mark to the middle of its name, and the room it needs.
_REACH, _ROOM = 0.04, 0.034
_MINOR_SIZE = 0.65


class Layout(NamedTuple):
    places: dict[str, tuple[float, float]]
    #: Whether the places are the scenario's positions, seen from above.
    to_scale: bool
    #: The links that shaped a graph layout.
    links: list[tuple[str, str]]


def lay_out(scenario: Scenario, channels: Channels, route: Sequence[str] = ()) -> Layout:
    """A map to scale if every station has a position, and otherwise a graph layout of them all.

    The two are never mixed, because a reader would take a guessed place for a true one.
    """
    everyone = (*scenario.nodes, *scenario.adversaries)
    marks = {one.id: one.position and one.position[:2] for one in scenario.nodes}
    # An adversary that is only known to keep its distance has no place, and needs none.
    marks |= {
        one.id: mark_place(one) for one in scenario.adversaries if one.anchor or not one.keep_out
    }
    known = {name: (place[0], place[1]) for name, place in marks.items() if place}
    if len(known) == len(marks):
        return Layout(known, to_scale=True, links=[])

    names = [one.id for one in everyone]
    linked = _strongest_links(_strengths(channels))
    for transmitter, receiver in itertools.pairwise(route):
        linked[channels.index[transmitter], channels.index[receiver]] = True
    points = _embed(_hop_counts(linked))
    points = _turn_level(
        points, channels.index[scenario.source], channels.index[scenario.destination]
    )
    count = len(scenario.nodes)
    friendly = np.triu(np.logical_or(linked, linked.T))[:count, :count]
    return Layout(
        {name: (x, y) for name, (x, y) in zip(names, points.round(4).tolist(), strict=True)},
        to_scale=False,
        links=[(names[u], names[v]) for u, v in np.argwhere(friendly)],
    )


def _strengths(channels: Channels) -> Array:
    """SNR per watt between any two of the nodes and adversaries, in the better direction."""
    leaked = channels.leakage.known + 2 * channels.leakage.scatter
    heard = np.hstack([channels.gains, np.where(np.isfinite(leaked), leaked, 0)]).sum(axis=2)
    square = np.pad(heard, ((0, leaked.shape[1]), (0, 0)))
    strengths: Array = np.maximum(square, square.T)
    return strengths


def _strongest_links(strengths: Array) -> Array:
    """Each node's few best links, and a spanning tree so that clusters stay joined."""
    threshold = np.sort(strengths, axis=1)[:, -_STRONGEST:].min(axis=1, keepdims=True)
    linked = (strengths >= threshold) & (strengths > 0)
    tree = minimum_spanning_tree(-np.where(strengths > 0, 1000 + np.log(strengths + 1e-300), 0))
    joined: Array = linked | (tree.toarray() != 0)
    return joined


def _hop_counts(linked: Array) -> Array:
    hops: Array = shortest_path(linked, directed=False, unweighted=True)
    apart = np.isinf(hops)
    hops[apart] = hops[~apart].max() + 1
    return hops


def _embed(distances: Array) -> Array:
    """Points in the plane about that far apart: stress majorisation from classical scaling."""
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    points: Array = vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 0))
    # Nodes with the same neighbours start on one spot, where nothing would push them apart.
    points += np.random.default_rng(0).normal(scale=0.05, size=points.shape)

    weights = np.divide(1, squares, out=np.zeros_like(squares), where=squares > 0)
    for _ in range(min(_ROUNDS, int(_MAX_WORK / distances.size))):
        offsets = points[:, None] - points[None, :]
        stretch = distances / np.maximum(np.linalg.norm(offsets, axis=2), 1e-9)
        wanted = weights @ points + ((weights * stretch)[..., None] * offsets).sum(axis=1)
        points = (points + wanted / weights.sum(axis=1, keepdims=True)) / 2
    return points


def _turn_level(points: Array, source: int, destination: int) -> Array:
    """Turned so that the long side is horizontal, with the source left of the destination."""
    centred = points - points.mean(axis=0)
    turned: Array = centred @ np.linalg.svd(centred, full_matrices=False).Vh.T
    return turned if turned[source, 0] <= turned[destination, 0] else -turned


def label_sides(
    places: Mapping[str, tuple[float, float]],
    route: Sequence[str],
    major: Sequence[str],
    minor: Sequence[str],
    least_extent: float = 0.0,
) -> dict[str, complex]:
    """The clearest direction for each name. A minor name with no room is left out."""
    points = {name: complex(*place) for name, place in places.items()}
    marks = np.array(list(points.values()))
    extent = max(np.ptp(marks.real), np.ptp(marks.imag), least_extent)
    hops = [np.linspace(points[u], points[v], 40) for u, v in itertools.pairwise(route)]
    # A major name may cover an idle node, so those are obstacles only to minor names.
    taken = np.concatenate([[points[name] for name in major], *hops])
    sides = {}
    for names, size in ((major, 1.0), (minor, _MINOR_SIZE)):
        for name in names:
            spots = points[name] + _SIDES * _REACH * size * extent
            gaps = np.abs(spots[:, None] - taken[taken != points[name]])
            needed = _ROOM * size * extent
            room = gaps.min(axis=1, initial=needed)
            if size == 1 or room.max() == needed:
                sides[name] = complex(_SIDES[room.argmax()])
                # A name is wider than it is tall.
                taken = np.append(taken, spots[room.argmax()] + needed * np.array([-0.6, 0, 0.6]))
        taken = np.append(taken, marks)
    return sides
