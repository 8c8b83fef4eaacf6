"""Budget maps as outlines, which keep the page small and stay sharp at any size."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from contourpy import contour_generator

from coordinator.adversary.detection.budget_map import BudgetMap, MapFrame
from coordinator.adversary.detection.transmission import Transmission
from coordinator.report.export.bands import BANDS, decades
from coordinator.scenario.channels import Array

_MOST_ADVERSARIES = 6
_POINTS = 160
# A browser's window can have any shape, so the grid goes on beyond the network, ever coarser. These
# are the distances of its further lines, in widths of the network.
_BEYOND = np.geomspace(0.01, 20, 40)


class Shading:
    """Draws the maps again only when the powers or the network have changed."""

    def __init__(self) -> None:
        self._drawn: tuple[Transmission, list[dict[str, Any]]] | None = None

    def maps(self, on_air: Transmission, shown: Iterable[Sequence[float]]) -> list[dict[str, Any]]:
        """One for each of the first few adversaries, and finest round the places in `shown`."""
        if self._drawn is None or not _alike(self._drawn[0], on_air):
            xs, ys = map(_extended, MapFrame.around(shown).axes(_POINTS))
            adversaries = on_air.scenario.adversaries[:_MOST_ADVERSARIES]
            self._drawn = on_air, [_map(BudgetMap(on_air, one.id), xs, ys) for one in adversaries]
        return self._drawn[1]


def _alike(last: Transmission, on_air: Transmission) -> bool:
    return last.scenario is on_air.scenario and last.powers == on_air.powers


def _extended(axis: Array) -> Array:
    beyond = np.ptp(axis) * _BEYOND
    return np.concatenate([axis[0] - beyond[::-1], axis, axis[-1] + beyond])


def _map(budget: BudgetMap, xs: Array, ys: Array) -> dict[str, Any]:
    """For each band, the rings round all that spends at least as much. Rings within are holes."""
    contours = contour_generator(xs, ys, decades(budget.spent(xs, ys)), fill_type="OuterOffset")
    digits = 1 - math.floor(math.log10(np.diff(xs).min()))
    bands = []
    for band in BANDS:
        areas: Any = contours.filled(band.decade, math.inf)
        rings = (
            ring
            for points, ends in zip(*areas, strict=True)
            for ring in np.split(points, ends[1:-1])
        )
        bands.append([ring.round(digits).tolist() for ring in rings])
    return {"adversary": budget.adversary.id, "bands": bands, "caveats": list(budget.caveats())}
