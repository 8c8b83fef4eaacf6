"""Polygons in the plane. Shapely is imported on need, since few scenarios have one."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Corners = Sequence[Sequence[float]]

# A point on an edge may land this far outside it, in metres, when both are moved.
_ROUNDING = 1e-6


def check_polygon(corners: Corners) -> None:
    """Raises `ValueError` unless the corners bound one area. The first may be repeated last."""
    import shapely

    if (count := len(set(map(tuple, corners)))) < 3:
        raise ValueError(f"a polygon needs at least three different corners, not {count}")
    polygon = shapely.Polygon(corners)
    if polygon.convex_hull.area == 0:
        raise ValueError("the polygon's corners lie on one line")
    if not polygon.is_valid:
        place = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(polygon))
        where = f" at [{float(place[1]):g}, {float(place[2]):g}]" if place else ""
        raise ValueError(f"the polygon crosses itself{where}; list the corners in order round it")


def distances_to(corners: Corners, places: NDArray[np.float64]) -> NDArray[np.float64]:
    """From each place, seen from above: zero inside the polygon, and NaN for an unknown place."""
    import shapely

    known = ~np.isnan(places[:, 0])
    distances = np.full(len(places), np.nan)
    distances[known] = shapely.distance(shapely.Polygon(corners), shapely.points(places[known, :2]))
    return distances


def holds(corners: Corners, place: Sequence[float]) -> bool:
    return bool(distances_to(corners, np.array([place]))[0] <= _ROUNDING)
