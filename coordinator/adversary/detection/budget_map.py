"""What fixed powers would spend of the budget, if one adversary stood somewhere else."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from coordinator.adversary.detection.transmission import Transmission
from coordinator.scenario.channels import Array
from coordinator.scenario.propagation import noise_watts, path_gain
from coordinator.scenario.regions import places_of
from protocol.errors import BadInputError
from protocol.files.documents import suggestion
from protocol.link.figures import spending_factor

#: E|g|⁴ of a Rayleigh fade with E|g|² = 1.
_FADE_MOMENT = 2.0
# The frame is widened at most this often, so that the network still fills a third of it.
_WIDENINGS = 9
_WIDENING = 0.1
_EDGE_POINTS = 100
# An edge of the frame moves out until the spending along it is below this fraction of δ, so that
# the contour at 100% does not touch the frame.
_CLEAR = 0.7


class MapFrame(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float

    @classmethod
    def around(cls, places: Iterable[Iterable[float]]) -> Self:
        """With a margin on every side, so that even nodes in one row get some height."""
        points = np.array([tuple(place)[:2] for place in places])
        low, high = points.min(axis=0), points.max(axis=0)
        margin = _WIDENING * float((high - low).max()) or 1.0
        return cls(low[0] - margin, high[0] + margin, low[1] - margin, high[1] + margin)

    @property
    def extent(self) -> float:
        return max(self.right - self.left, self.top - self.bottom)

    def axes(self, points: int) -> tuple[Array, Array]:
        return (
            np.linspace(self.left, self.right, points),
            np.linspace(self.bottom, self.top, points),
        )


class BudgetMap:
    """The adversary keeps its receiver. Any that collude with it stay as they are described.

    Nothing is known of a new place but its distance. So channels that were written or drawn for
    the old place do not count, and a fading mode is charged for an unknown fade.
    """

    def __init__(self, transmission: Transmission, adversary: str | None = None) -> None:
        scenario = transmission.scenario
        names = [one.id for one in scenario.adversaries]
        if adversary is not None and adversary not in names:
            raise BadInputError(f"unknown adversary {adversary!r}{suggestion(adversary, names)}")
        own = 0 if adversary is None else names.index(adversary)
        self.transmission, self.adversary = transmission, scenario.adversaries[own]
        others = [slot for slot in range(len(names)) if slot != own and scenario.collude]
        self._others = transmission.channels_to(others).leakage if others else None
        unplaced = [one for one in scenario.adversaries if not one.has_region]
        for one in (*scenario.nodes, *unplaced):
            if one.position is None:
                raise BadInputError(f"a map needs positions, and {one.id!r} has none")
        self._places = dict(zip(scenario.node_ids, places_of(scenario.nodes), strict=True))
        self._radii = {node.id: node.radius or 0.0 for node in scenario.nodes}

    def spent(self, xs: Array, ys: Array) -> Array:
        """Fractions of δ, indexed [y, x]. Infinite on top of a transmitter."""
        rules = self.transmission.channels.rules
        total = np.zeros((len(ys), len(xs)))
        with np.errstate(over="ignore"):
            for node, powers in self.transmission.powers.items():
                x, y, z = self._places[node]
                squares = (xs - x) ** 2 + (ys[:, None] - y) ** 2 + self._height_above(z) ** 2
                distances = np.maximum(np.sqrt(squares) - self._radii[node], 0.0)
                for slot, (mode, watts) in enumerate(zip(rules.modes, powers, strict=True)):
                    if watts:
                        exposure = self._exposure(node, slot, distances)
                        total += exposure * mode.symbol_rate * watts * watts
            return total * (spending_factor(rules) / rules.budget)

    def caveats(self) -> Iterator[str]:
        """What the map supposes, which explains why it can differ from the plan's own figure."""
        scenario, adversary = self.transmission.scenario, self.adversary
        if any(channel.receiver == adversary.id for channel in scenario.channels):
            yield "The channels written for its stated place do not count here."
        if any(mode.fading != "none" for mode in scenario.modes):
            yield "Fades count on average."
            if scenario.knows_fades_to(adversary):
                yield "Those that the plan takes as known are lost with one step."
        if len(scenario.adversaries) > 1:
            yield (
                "The other adversaries stay as described, and add what they hear."
                if scenario.collude
                else "The other adversaries do not collude with it, and are left out."
            )

    def widen(self, frame: MapFrame) -> MapFrame:
        """Out to where the plan is within budget, unless that is far."""
        step = _WIDENING * frame.extent
        for _ in range(_WIDENINGS):
            xs, ys = frame.axes(_EDGE_POINTS)
            edges = (xs[:1], ys), (xs[-1:], ys), (xs, ys[:1]), (xs, ys[-1:])
            over = np.array([self.spent(*edge).max() > _CLEAR for edge in edges])
            frame = MapFrame(*(np.array(frame) + over * step * np.array([-1, 1, -1, 1])))
        return frame

    def _height_above(self, height: float) -> float:
        """An adversary with no stated height is level with each transmitter, which is worst."""
        position = None if self.adversary.area else self.adversary.position
        return (*position, 0.0)[2] - height if position else 0.0

    def _exposure(self, node: str, slot: int, distances: Array) -> Array:
        scenario = self.transmission.scenario
        channels, mode = self.transmission.channels, scenario.modes[slot]
        at = channels.index[node], slot
        mean = path_gain(scenario, mode, distances, self.adversary)
        mean /= noise_watts(scenario, self.adversary, mode)
        mean *= scenario.nodes[channels.index[node]].antenna_gain(mode.name)
        mean *= np.sqrt(channels.radios_in_band[at])
        alone: Array = mean**2 * (1.0 if mode.fading == "none" else _FADE_MOMENT)
        if self._others is None:
            return alone
        others = float(self._others.exposure[at])
        if others in (0, np.inf):  # The cross term could be zero times infinity.
            return alone + others
        return alone + 2 * mean * float(self._others.mean[at]) + others
