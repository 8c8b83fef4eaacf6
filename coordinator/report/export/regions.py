"""The places where an adversary may be, as shapes seen from above."""

from collections.abc import Iterable

import numpy as np

from coordinator.scenario.channels import Array
from coordinator.scenario.radios import Adversary

_TURN = np.linspace(0, 2 * np.pi, 120, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN)])


def outline(adversary: Adversary) -> Array | None:
    """The corners of its polygon, or points round its disc."""
    if adversary.area:
        return np.array(adversary.area)
    if adversary.radius and adversary.position:
        rim: Array = np.array(adversary.position[:2]) + adversary.radius * _CIRCLE
        return rim
    return None


def keep_out_edges(places: Iterable[tuple[float, float]], distance: float) -> list[Array]:
    """The closed lines on which the nearest of the places is just that far away."""
    import shapely

    cleared = shapely.union_all([shapely.Point(place).buffer(distance, 32) for place in places])
    return [shapely.get_coordinates(ring) for ring in shapely.get_parts(cleared.boundary)]


def mark_place(adversary: Adversary) -> tuple[float, float] | None:
    """Where to draw the adversary. Not its anchor, which can lie outside a concave polygon."""
    if adversary.position:
        return adversary.position[0], adversary.position[1]
    if not adversary.area:
        return None
    import shapely

    inside = shapely.Polygon(adversary.area).representative_point()
    return inside.x, inside.y


def mark_offset(adversary: Adversary) -> tuple[float, float]:
    """From the point that a `move` places, to the mark."""
    mark, anchor = mark_place(adversary), adversary.anchor
    return (mark[0] - anchor[0], mark[1] - anchor[1]) if mark and anchor else (0.0, 0.0)
