"""Modes that share a band.

An adversary hears the sum of such modes, and the divergence goes with the square of that sum. For
k modes, (Σ x)² ≤ k Σ x², so each may be charged by itself if it is taken to be √k times as loud.
"""

import itertools
from collections.abc import Iterable

import numpy as np

from coordinator.scenario.model import Scenario
from coordinator.scenario.regions import Array


def bands_overlap(centre: float, width: float, other_centre: float, other_width: float) -> bool:
    """All in hertz. Adjacent channels, which only touch, do not overlap."""
    return centre == other_centre or abs(centre - other_centre) < (width + other_width) / 2


def shared_bands(scenario: Scenario) -> list[tuple[str, str]]:
    """The pairs of modes whose frequencies overlap, or that are stated to share a band."""
    pairs = []
    for one, other in itertools.combinations(scenario.modes, 2):
        stated = other.name in (one.shares_band_with or ()) or one.name in (
            other.shares_band_with or ()
        )
        if stated or (one.band and other.band and bands_overlap(*one.band, *other.band)):
            pairs.append((one.name, other.name))
    return pairs


def with_shared_bands(scenario: Scenario, pairs: Iterable[tuple[str, str]]) -> Scenario:
    """The scenario, stating any of these pairs of its modes that it does not know to overlap."""
    known = set(map(frozenset, shared_bands(scenario)))
    modes = {mode.name: mode for mode in scenario.modes}
    for one, other in pairs:
        if (pair := frozenset((one, other))) not in known and pair <= modes.keys():
            known.add(pair)
            stated = (*(modes[one].shares_band_with or ()), other)
            modes[one] = modes[one].replace(shares_band_with=stated)
    changed = tuple(modes.values())
    return scenario if changed == scenario.modes else scenario.replace(modes=changed)


def modes_in_band(scenario: Scenario) -> tuple[Array, Array]:
    """How many modes overlap each mode, counting itself.

    The first counts only a node's own radios, and is indexed [node, mode]. The second counts all.
    """
    names = [mode.name for mode in scenario.modes]
    others = np.zeros((len(names), len(names)))
    for one, other in shared_bands(scenario):
        u, v = names.index(one), names.index(other)
        others[u, v] = others[v, u] = 1
    equipped = np.array([[node.has(name) for name in names] for node in scenario.nodes])
    return 1 + equipped @ others, 1 + others.sum(axis=0)
