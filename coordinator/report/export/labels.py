"""On which side of its mark each name in a figure goes."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

# Above and below come first, and win a tie.
_SIDES = np.exp(0.25j * np.pi * np.array([2, 6, 0, 4, 3, 7, 1, 5]))
# As fractions of the map's extent: from a mark to the middle of its name, and the room it needs.
_REACH, _ROOM = 0.04, 0.034
_MINOR_SIZE = 0.65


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
