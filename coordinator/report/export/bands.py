"""How the plot and the report shade a budget map: one band for each factor of ten."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from coordinator.report.export.regions import outline
from coordinator.scenario.channels import Array
from coordinator.scenario.model import Scenario


class Band(NamedTuple):
    #: The band starts at ten to this power, as a fraction of δ.
    decade: int
    name: str
    colour: str


#: Grey within the budget and red beyond it, all pale enough for a route to stand out.
BANDS = (
    Band(-2, "1%", "#f4f6f9"),
    Band(-1, "10%", "#e6ebf2"),
    Band(0, "100%", "#fdebe4"),
    Band(1, "10×", "#fbd9ce"),
    Band(2, "100×", "#f7c5b9"),
    Band(3, "1,000×", "#f1afa4"),
)
LIMIT_COLOUR = "#8a1c1c"


def decades(spent: Array) -> Array:
    """log₁₀ of the spending, kept finite so that contours can be interpolated on a grid."""
    logarithms: Array = np.log10(np.clip(spent, 1e-12, 1e12))
    return logarithms


def landmarks(scenario: Scenario) -> Iterator[Sequence[float]]:
    """The points that a map has to take in."""
    positions = [one.position for one in scenario.nodes if one.position]
    yield from positions
    for one in scenario.adversaries:
        if one.position:
            yield one.position
        if (shape := outline(one)) is not None:
            yield from shape.tolist()
        if one.keep_out and positions:
            places = np.array([position[:2] for position in positions])
            yield (places.min(axis=0) - one.keep_out).tolist()
            yield (places.max(axis=0) + one.keep_out).tolist()
