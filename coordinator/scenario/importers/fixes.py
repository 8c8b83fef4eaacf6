"""Telling places and heights from what receivers write when they have none.

A filler that is taken for a place puts an adversary far away, where it would hear nothing.
"""

import math
import statistics
from collections.abc import Collection, Sequence
from typing import NamedTuple

from coordinator.scenario.importers.cells import FILLERS, natural_order
from coordinator.scenario.importers.geodesy import east_north_up
from coordinator.scenario.importers.network import ImportedNetwork, Position

#: AIS's "not available", the ends of both ranges, and the largest 32-bit count of 10⁻⁷ degrees.
_NO_FIX = {(91, 181), (90, 180), (-90, -180), (214.7483647, 214.7483647)}
#: Nearer than this to the middle of a network, a fix is never doubted.
_REACH_DEGREES = 1.0
_REACH_METRES = 100_000.0
#: An altitude of 0 means "unknown" if most nodes have another, and all of those are above this.
_INLAND_METRES = 30.0
#: If the others are all above this, it is enough that half of the nodes have one.
_UPLAND_METRES = 500.0
#: No land lies lower.
_DEEPEST_METRES = -500.0
#: Possible coordinates that receivers also write for "no value".
_BLANKS = frozenset({0.0, -1.0})


class PositionFix(NamedTuple):
    line: int
    node: str
    #: Two coordinates, and a height if the line gives one.
    place: Position


def is_filler(first: float, second: float, *, degrees: bool) -> bool:
    """Whether two coordinates stand for "no position", whatever the rest of the file holds."""
    if degrees:
        return (first, second) in _NO_FIX or first in FILLERS or second in FILLERS
    return first == second and first in FILLERS


def to_metres(
    fixes: Sequence[PositionFix],
    network: ImportedNetwork,
    *,
    degrees: bool,
    above_sea: bool,
    scales: Position = (1.0, 1.0, 1.0),
) -> list[PositionFix]:
    """The true fixes, in metres. `scales` has the metres in a unit of each axis.

    Enters the others in `network`, with the nodes that lack a height where others have one.
    """
    filler_places = _filler_places({one.place for one in fixes}, degrees=degrees)
    for line, node, place in fixes:
        if place in filler_places:
            network.skipped["no fix"] += 1
            network.unplaced.setdefault(node, line)
    kept = [one for one in fixes if one.place not in filler_places]
    typos = _typos([one.place for one in kept]) if degrees and kept else {}
    for line, node, place in kept:
        if place in typos:
            raise ValueError(f"line {line}: {node!r} is far from the others, and {typos[place]}")

    false = _false_heights(kept, above_sea=above_sea)
    true = [height for one in kept for height in one.place[2:] if height not in false]
    stand_in = (statistics.median_low(true),) if true else (0.0,) if degrees else ()
    origin = min(kept, key=lambda one: natural_order(one.node)).place if kept else ()

    def in_metres(node: str, place: Position) -> Position:
        if not place[2:] or place[2] in false:
            place = *place[:2], *stand_in
            if true:
                network.unknown_heights.add(node)
        place = tuple(at * scale for at, scale in zip(place, scales, strict=False))
        return east_north_up(place, origin) if degrees else place

    return [PositionFix(line, node, in_metres(node, place)) for line, node, place in kept]


def _filler_places(places: Collection[Position], *, degrees: bool) -> set[Position]:
    """The places with a coordinate of zero, or a filler, that lie far from all the others."""
    blanks = _BLANKS if degrees else FILLERS | {0.0}
    suspects = {place for place in places if not blanks.isdisjoint(place[:2])}
    rest = {place[:2] for place in places if place not in suspects}
    if len(rest) < len({place[:2] for place in suspects}):  # the nodes lie along an axis
        rest = {place[:2] for place in places if not blanks.issuperset(place[:2])}
    if not rest:
        return set()
    middle = _middle(rest)
    width = max(math.dist(place, middle) for place in rest)

    def is_filler_place(place: Position) -> bool:
        if degrees:
            reach = _REACH_DEGREES
        else:
            filled = any(at < 0 and at in FILLERS for at in place[:2])
            reach = 0.0 if filled else _REACH_METRES
        axes = zip(place[:2], middle, strict=True)
        return any(at in blanks and abs(at - mid) > max(reach, 3 * width) for at, mid in axes)

    return set(filter(is_filler_place, suspects))


def _typos(fixes: Collection[Position]) -> dict[Position, str]:
    """The fixes that lie far from the rest, but among them with a sign changed or axes swapped."""
    middle = _middle(fixes)

    def is_near(*fix: float) -> bool:
        return math.dist(fix, middle) <= _REACH_DEGREES

    found = {}
    for fix in fixes:
        latitude, longitude = fix[:2]
        # Across the 180th meridian, longitudes of opposite sign are neighbours.
        if is_near(latitude, longitude) or abs(longitude) > 180 - _REACH_DEGREES:
            continue
        if is_near(longitude, latitude):
            found[fix] = "its latitude and longitude seem to be swapped"
        elif is_near(-latitude, longitude) or is_near(latitude, -longitude):
            found[fix] = "its latitude or its longitude seems to have the wrong sign"
    return found


def _false_heights(fixes: Sequence[PositionFix], *, above_sea: bool) -> set[float]:
    """The heights that stand for "no height"."""
    given = {(one.node, one.place[2]) for one in fixes if one.place[2:]}
    heights = {height for _, height in given}
    false = {height for height in heights if above_sea and height < _DEEPEST_METRES}
    ordinary = heights - false - FILLERS - _BLANKS
    false |= {
        height
        for height in heights & FILLERS
        if height < 0 or not any(abs(height - other) < height / 10 for other in ordinary)
    }
    if above_sea and ordinary:
        high, blank = ({n for n, at in given if at in some} for some in (ordinary, _BLANKS))
        least = _INLAND_METRES if len(high) > len(blank) else _UPLAND_METRES
        if len(high) >= len(blank) and min(ordinary) > least:
            false |= _BLANKS
    return false


def _middle(places: Collection[Position]) -> tuple[float, float]:
    """Uses the lower median, since the mean of two could lie between two distant groups."""
    first, second = (statistics.median_low(place[axis] for place in places) for axis in (0, 1))
    return first, second
