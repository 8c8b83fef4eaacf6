"""The numbers that a scenario stands for: every gain a and every exposure B."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from coordinator.scenario.fading import rayleigh_gains
from coordinator.scenario.model import Scenario
from coordinator.scenario.schema import Channel, Mode, Receiver
from protocol.errors import BadInputError
from protocol.link.figures import Link
from protocol.link.rules import Rules
from protocol.units import from_db

Array = NDArray[np.float64]

# Beyond this, in either direction, the squares and quotients of SNRs would leave float range.
_SNR_RANGE = 1e70


@dataclass(frozen=True)
class Leakage:
    """What adversaries hear, as SNR per watt, indexed [node, adversary, mode].

    The SNR is |g|² for a complex g with mean √`known` and variance `scatter` per component.
    """

    known: Array
    scatter: Array

    @cached_property
    def mean(self) -> Array:
        """E[b], summed over the colluding adversaries, indexed [node, mode]."""
        total: Array = (self.known + 2 * self.scatter).sum(axis=1)
        return total

    @cached_property
    def exposure(self) -> Array:
        """B = E[b²], indexed [node, mode]. Infinite where a node must not transmit."""
        finite = np.where(np.isfinite(self.known), self.known, 0)
        variance = (4 * self.scatter * (finite + self.scatter)).sum(axis=1)
        total: Array = self.mean**2 + variance
        return total

    @property
    def uncertain(self) -> bool:
        return bool(self.scatter.any())


@dataclass(frozen=True)
class Channels:
    rules: Rules
    block_length: int
    ids: tuple[str, ...]
    #: a, indexed [transmitter, receiver, mode]. Zero where there is no link.
    gains: Array
    leakage: Leakage

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.ids)}

    def exposure(self, node: str) -> tuple[float, ...]:
        return tuple(self.leakage.exposure[self.index[node]].tolist())

    def link(self, transmitter: str, receiver: str) -> Link:
        gains = self.gains[self.index[transmitter], self.index[receiver]]
        return Link(tuple(gains.tolist()), self.exposure(transmitter))

    def inbound(self, receiver: str) -> dict[str, tuple[float, ...]]:
        """The gains from every transmitter that reaches `receiver`."""
        column = self.gains[:, self.index[receiver]]
        return {self.ids[u]: tuple(column[u].tolist()) for u in np.flatnonzero(column.any(axis=1))}

    def neighbours(self, node: str) -> list[str]:
        """The nodes with a link to or from `node`."""
        own = self.index[node]
        linked = self.gains[own].any(axis=1) | self.gains[:, own].any(axis=1)
        return [self.ids[other] for other in np.flatnonzero(linked)]

    def among(self, nodes: Collection[str]) -> Self:
        """The same channels with every link of the other nodes removed."""
        kept = np.array([name in nodes for name in self.ids])
        return replace(self, gains=self.gains * (kept[:, None] & kept[None, :])[..., None])


def resolve(scenario: Scenario) -> Channels:
    """Work out the channels, refusing a scenario that leaves any needed one undefined."""
    count, modes = len(scenario.nodes), scenario.modes
    receivers = (*scenario.nodes, *scenario.adversaries)
    distance = _distances(scenario.nodes, receivers)
    written: dict[str, list[Channel]] = {mode.name: [] for mode in modes}
    for channel in scenario.channels:
        written[channel.mode].append(channel)

    gains = np.empty((count, count, len(modes)))
    known = np.empty((count, len(scenario.adversaries), len(modes)))
    scatter = np.empty_like(known)
    for slot, mode in enumerate(modes):
        medium = _Medium(scenario, mode, distance, written[mode.name])
        gains[..., slot] = medium.friendly_gains()
        known[..., slot], scatter[..., slot] = medium.leakage()
    leakage = Leakage(known, scatter)
    return Channels(scenario.rules, scenario.block_length, scenario.node_ids, gains, leakage)


def _distances(transmitters: Sequence[Receiver], receivers: Sequence[Receiver]) -> Array:
    """NaN where either end has no position."""
    places = np.array([(*(one.position or [np.nan] * 3), 0.0)[:3] for one in receivers])
    squares = sum((axis[: len(transmitters), None] - axis[None, :]) ** 2 for axis in places.T)
    distance: Array = np.sqrt(squares)
    return distance


class _Medium:
    """One mode's SNR per watt from every node to every node and adversary. NaN is unknown."""

    def __init__(
        self, scenario: Scenario, mode: Mode, distance: Array, written: list[Channel]
    ) -> None:
        self._scenario, self._mode = scenario, mode
        self._count = count = len(scenario.nodes)
        receivers = (*scenario.nodes, *scenario.adversaries)
        self._names = [one.id for one in receivers]
        self._equipped = np.array([node.has(mode.name) for node in scenario.nodes])

        with np.errstate(divide="ignore", over="ignore"):
            path = distance ** -(mode.path_loss_exponent or scenario.path_loss_exponent)
        if mode.range is not None:
            path[:, :count][distance[:, :count] > mode.range] = 0
        known, scatter = self._drawn_fading()
        self._apply(written, path, known, scatter)
        path /= [one.noise_watts(mode.name) for one in receivers]
        # No fade makes it safe to transmit from on top of an adversary.
        touching = np.isinf(path)
        path[touching] = 0
        self._known = np.where(touching, np.inf, path * known)
        self._scatter = path[:, count:] * scatter

    def friendly_gains(self) -> Array:
        gains = self._known[:, : self._count]
        exists = self._equipped[:, None] & self._equipped[None, :] & (gains > 1 / _SNR_RANGE)
        np.fill_diagonal(exists, False)
        gains = np.where(exists, gains, 0.0)
        for u, v in np.argwhere(gains > _SNR_RANGE)[:1]:
            raise BadInputError(
                f"nodes[{max(u, v)}].position: {self._names[u]!r} and {self._names[v]!r} are in "
                f"one place, with no loss_db from the first to the second on {self._mode.name!r}"
            )
        return gains

    def leakage(self) -> tuple[Array, Array]:
        known, scatter = self._known[:, self._count :], self._scatter
        # The destination never transmits, so nothing need be known of its exposure.
        transmits = self._equipped.copy()
        transmits[self._names.index(self._scenario.destination)] = False
        for u, k in np.argwhere(np.isnan(known) & transmits[:, None])[:1]:
            raise BadInputError(
                f"nodes[{u}]: the exposure of {self._names[u]!r} to "
                f"{self._names[self._count + k]!r} on {self._mode.name!r} is unknown; "
                "give both a position, or add a channel with loss_db"
            )
        heard = (known + scatter).sum(axis=1)
        if self._mode.limits().max_power is None:
            for u in np.flatnonzero((heard < 1 / _SNR_RANGE) & transmits)[:1]:
                raise BadInputError(
                    f"nodes[{u}]: the exposure of {self._names[u]!r} on {self._mode.name!r} is "
                    "zero, which would allow infinite power; give the mode a max_power"
                )
        barred = (~self._equipped | ~(heard <= _SNR_RANGE))[:, None]
        return np.where(barred, np.inf, known), np.where(barred, 0.0, scatter)

    def _drawn_fading(self) -> tuple[Array, Array]:
        scenario, count = self._scenario, self._count
        scatter = np.zeros((count, len(scenario.adversaries)))
        if self._mode.fading == "none":
            return np.ones((count, len(self._names))), scatter
        known = rayleigh_gains(scenario.seed, self._mode.name, self._names[:count], self._names)
        for k, adversary in enumerate(scenario.adversaries):
            if adversary.csi == "statistical":
                known[:, count + k], scatter[:, k] = 0.0, 0.5
        return known, scatter

    def _apply(self, written: list[Channel], path: Array, known: Array, scatter: Array) -> None:
        index = {name: number for number, name in enumerate(self._names)}
        for channel in written:
            u, v = index[channel.transmitter], index[channel.receiver]
            if channel.loss_db is not None:
                path[u, v], known[u, v] = from_db(-channel.loss_db), 1.0
            else:
                known[u, v] = channel.gain if channel.mean is None else channel.mean**2
            if v >= self._count:
                scatter[u, v - self._count] = channel.variance or 0.0
