"""Which set-ups each experiment measures, and how its figure is laid out."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from coordinator.planning.study.batched import ALGORITHMS
from coordinator.planning.study.networks import Setup

_NODES = range(10, 36, 5)
_SEPARATION = 40
_RICIAN_FACTORS = (0, 0.3, 1, 3, 10, 30, 100, 300, 1000)
_MODES_ALONE = ("het-opt", "awgn-only", "fading-only")

#: What the paper leaves open, and what is done here.
CHOICES = (
    "N counts the source and the destination.",
    "Fading is drawn for each directed pair, and noise for each receiver and mode.",
    "Capacity is sqrt(delta / cost), the paper's figure, which lacks the half of Shannon's rate.",
    "The adversaries' gains are known, unless a table gives a finite rician_factor.",
    "A random adversary is uniform in the square. Over a batch of networks its places form a "
    "randomly shifted lattice, which steadies the medians and leaves their intervals a bit wide.",
    "An experiment that does not vary N has 35 nodes.",
    "One link: the source stays at (1, 1). While the destination moves, the adversary is anywhere "
    "in the square. While the adversary moves, the destination stays at (99, 99).",
    "An adversary at a given distance from the source is uniform on the arc inside the square.",
    f"Adversaries kept apart are uniform among placements with every pair {_SEPARATION} or more "
    "apart.",
    "Rician factor K: an adversary's fading has mean power 1, of which 1 / (K + 1) is unknown. "
    "The known part is Rayleigh, like an estimate, or with line_of_sight the same at every node.",
    "Example routes: one network that gains five nodes at a time. A line's width is its mode's "
    "part of the hop's power.",
)


@dataclass(frozen=True)
class Experiment:
    title: str
    setups: tuple[Setup, ...]
    #: The field of `Setup` along the horizontal axis.
    axis: str
    #: The fields that tell panels apart.
    panels: tuple[str, ...] = ()
    #: The field that tells a panel's curves apart, unless the algorithms do.
    curves: str = "algorithm"
    algorithms: tuple[str, ...] = tuple(ALGORITHMS)

    @property
    def columns(self) -> tuple[str, ...]:
        """The keys that identify a row."""
        always = ("nodes", "alpha", "adversaries")
        return tuple(dict.fromkeys([*always, *self.panels, self.axis, self.curves, "algorithm"]))


def _vary(**values: Iterable[Any]) -> tuple[Setup, ...]:
    """Every combination of the values, with the last changing fastest."""
    combinations = itertools.product(*values.values())
    return tuple(Setup(**dict(zip(values, one, strict=True))) for one in combinations)


_ALPHAS = _vary(alpha=(2, 3, 4), nodes=_NODES)
_THREE_ADVERSARIES = _vary(adversaries=[3], nodes=_NODES)
_DISTANCES = range(5, 136, 10)

EXPERIMENTS = {
    "link-destination": Experiment(
        "One link, as the destination moves away",
        _vary(nodes=[2], destination_distance=_DISTANCES),
        axis="destination_distance",
        algorithms=_MODES_ALONE,
    ),
    "link-adversary": Experiment(
        "One link, as the adversary moves away",
        _vary(nodes=[2], adversary_distance=_DISTANCES),
        axis="adversary_distance",
        algorithms=_MODES_ALONE,
    ),
    "nodes": Experiment(
        "Capacity against the number of nodes",
        _ALPHAS + _THREE_ADVERSARIES,
        axis="nodes",
        panels=("alpha", "adversaries"),
    ),
    "adversary-distance": Experiment(
        "Capacity against the adversary's distance",
        _vary(rician_factor=(math.inf, 0), adversary_distance=_DISTANCES),
        axis="adversary_distance",
        panels=("rician_factor",),
    ),
    "path-loss": Experiment(
        "Het-Opt for three path-loss exponents",
        _ALPHAS,
        axis="nodes",
        curves="alpha",
        algorithms=("het-opt",),
    ),
    "adversaries": Experiment(
        "Het-Opt against several adversaries",
        _vary(separation=(0, _SEPARATION), adversaries=range(1, 6), nodes=_NODES),
        axis="nodes",
        panels=("separation",),
        curves="adversaries",
        algorithms=("het-opt",),
    ),
    "three-adversaries": Experiment(
        "The algorithms against three adversaries", _THREE_ADVERSARIES, axis="nodes"
    ),
    "rician": Experiment(
        "Capacity against the Rician factor of the adversary's channel",
        _vary(line_of_sight=(False, True), rician_factor=_RICIAN_FACTORS),
        axis="rician_factor",
        panels=("line_of_sight",),
    ),
    "statistical": Experiment(
        "Only the adversary's statistics known",
        _vary(rician_factor=[0], nodes=_NODES),
        axis="nodes",
    ),
}
