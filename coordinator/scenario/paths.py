"""SNR per watt from some nodes to some receivers, by distance, fading and written channels.

Inside this module, NaN marks a path that is unknown, and infinity marks two stations in one place.
Neither value is ever returned as the gain of a link.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from coordinator.scenario.fading import rayleigh_gains
from coordinator.scenario.model import Scenario
from coordinator.scenario.propagation import noise_watts, path_gain
from coordinator.scenario.radios import Adversary, Mode, Node, Station
from coordinator.scenario.regions import Array as Array
from coordinator.scenario.regions import (
    distances_between,
    least_distances,
    leaves_no_room,
    places_of,
)
from coordinator.scenario.schema import Channel
from protocol.errors import BadInputError
from protocol.units import from_db

#: One mode's written channels, by transmitter and receiver.
Written = Mapping[tuple[str, str], Channel]

# Beyond this, in either direction, the squares and quotients of SNRs would leave float range.
_SNR_RANGE = 1e70


def written_channels(scenario: Scenario) -> dict[str, dict[tuple[str, str], Channel]]:
    by_mode: dict[str, dict[tuple[str, str], Channel]] = {mode.name: {} for mode in scenario.modes}
    for channel in scenario.channels:
        by_mode[channel.mode][channel.transmitter, channel.receiver] = channel
    return by_mode


class _Paths:
    """Arrays are indexed [transmitter, receiver]."""

    def __init__(
        self, scenario: Scenario, transmitters: Sequence[Node], receivers: Sequence[Station]
    ) -> None:
        self._scenario, self._transmitters, self._receivers = scenario, transmitters, receivers
        self._rows = {one.id: number for number, one in enumerate(transmitters)}
        self._columns = {one.id: number for number, one in enumerate(receivers)}
        self._places = places_of(transmitters)
        self._distance = distances_between(self._places, places_of(receivers))

    def _path_gain(self, mode: Mode) -> Array:
        return path_gain(self._scenario, mode, self._distance)

    def _path_and_fading(self, mode: Mode) -> tuple[Array, Array]:
        path = self._path_gain(mode)
        if mode.fading == "none":
            return path, np.ones_like(path)
        seed = self._scenario.seed
        return path, rayleigh_gains(seed, mode.name, list(self._rows), list(self._columns))

    def _written_here(self, written: Written) -> Iterator[tuple[int, int, Channel]]:
        """The written channels between these stations, each with its row and column."""
        few = len(written) < self._distance.size
        for u, v in written if few else itertools.product(self._rows, self._columns):
            if u in self._rows and v in self._columns and (u, v) in written:
                yield self._rows[u], self._columns[v], written[u, v]

    def _snr_per_watt(self, mode: Mode, path: Array, fading: Array) -> Array:
        """SNR per watt. It is infinite at distance zero, so that a fade of zero cannot make a node
        on top of an adversary look safe.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            snr = path / [noise_watts(self._scenario, one, mode) for one in self._receivers]
            snr *= [[node.antenna_gain(mode.name)] for node in self._transmitters]
            return np.where(np.isinf(snr), np.inf, snr * fading)

    def _place(self, *nodes: str) -> str:
        """For an error message: where in the file the last of these nodes is defined."""
        return f"nodes[{max(map(self._scenario.node_ids.index, nodes))}]"


class FriendlyPaths(_Paths):
    def __init__(
        self, scenario: Scenario, transmitters: Sequence[Node], receivers: Sequence[Node]
    ) -> None:
        super().__init__(scenario, transmitters, receivers)
        self._listeners = receivers

    def gains(self, mode: Mode, written: Written) -> Array:
        """a, which is zero where there is no link."""
        possible = _equipped(self._transmitters, mode)[:, None] & _equipped(self._listeners, mode)
        for name in self._rows.keys() & self._columns.keys():
            possible[self._rows[name], self._columns[name]] = False
        path, fading = self._path_and_fading(mode)
        if mode.measured_only:
            path[:] = 0
        elif mode.range is not None:
            path[self._distance > mode.range] = 0
        for u, v, channel in self._written_here(written):
            if channel.loss_db is not None:
                path[u, v], fading[u, v] = from_db(-channel.loss_db), 1.0
                continue
            fading[u, v] = channel.gain
            placed = not (mode.measured_only or np.isnan(self._distance[u, v]))
            if channel.gain and possible[u, v] and not placed:
                raise BadInputError(_gain_without_path(channel, mode))
        gains = self._snr_per_watt(mode, path, fading)
        gains = np.where(possible & (gains > 1 / _SNR_RANGE), gains, 0.0)
        for u, v in np.argwhere(gains > _SNR_RANGE)[:1]:
            first, second = self._transmitters[u].id, self._receivers[v].id
            raise BadInputError(
                f"{self._place(first, second)}.position: {first!r} and {second!r} are in "
                f"one place, with no loss_db from the first to the second on {mode.name!r}"
            )
        return gains


class AdversaryPaths(_Paths):
    """Give it all the adversaries, because a node must be silent if any one of them is too near."""

    def __init__(
        self, scenario: Scenario, transmitters: Sequence[Node], adversaries: Sequence[Adversary]
    ) -> None:
        super().__init__(scenario, transmitters, adversaries)
        self._adversaries = adversaries
        # A fade changes within a wavelength, so none is known from a node that has a radius.
        roams = np.array([node.radius is not None for node in transmitters])
        self._statistical = roams[:, None] | [not scenario.knows_fades_to(a) for a in adversaries]
        for column, adversary in enumerate(adversaries):
            if adversary.has_region or roams.any():
                self._refuse_empty_region(adversary)
                self._distance[:, column] = least_distances(adversary, transmitters)

    def _path_gain(self, mode: Mode) -> Array:
        columns = zip(self._distance.T, self._adversaries, strict=True)
        return np.stack([path_gain(self._scenario, mode, *column) for column in columns], axis=1)

    def enclosing(self) -> dict[str, str]:
        """The nodes that stand inside a region, each with its adversary."""
        regions = [isinstance(one, Adversary) and one.has_region for one in self._receivers]
        inside = np.argwhere((self._distance == 0) & regions)
        return {self._transmitters[u].id: self._receivers[k].id for u, k in inside}

    def drawn_fades(self, mode: Mode, written: Written) -> NDArray[np.bool]:
        """By node: whether a fade towards an adversary is drawn from the seed, yet held known."""
        drawn = ~self._statistical & (mode.fading != "none")
        for u, k, _ in self._written_here(written):
            drawn[u, k] = False
        return np.asarray(drawn.any(axis=1))

    def leakage(self, mode: Mode, written: Written) -> tuple[Array, Array]:
        """The known and the scattered part. The first is infinite where a node must be silent."""
        path, known = self._path_and_fading(mode)
        scatter = np.zeros_like(known)
        if mode.fading != "none":
            known[self._statistical], scatter[self._statistical] = 0.0, 0.5
        for u, k, channel in self._written_here(written):
            if channel.loss_db is not None:
                path[u, k], known[u, k] = from_db(-channel.loss_db), 1.0
            else:
                known[u, k] = channel.gain if channel.mean is None else channel.mean**2
            scatter[u, k] = channel.variance or 0.0
        known, scatter = (
            self._snr_per_watt(mode, path, known),
            self._snr_per_watt(mode, path, scatter),
        )
        equipped = _equipped(self._transmitters, mode)
        self._refuse_undefined(mode, known + scatter, equipped)
        heard = (known + scatter).sum(axis=1)
        # The destination's exposure is not checked above, but it may send messages like any node.
        unbounded = self._scenario.for_messages and _is_uncapped(mode)
        least = 1 / _SNR_RANGE if unbounded else 0.0
        barred = ~(equipped & (least <= heard) & (heard <= _SNR_RANGE))[:, None]
        return np.where(barred, np.inf, known), np.where(barred, 0.0, scatter)

    def _refuse_empty_region(self, adversary: Adversary) -> None:
        for u in np.flatnonzero(leaves_no_room(adversary, self._places))[:1]:
            name = self._transmitters[u].id
            raise BadInputError(
                f"{self._place(name)}.position: every place that {adversary.id!r} may be in is "
                f"nearer to {name!r} than its keep_out of {adversary.keep_out:g}"
            )

    def _refuse_undefined(self, mode: Mode, heard: Array, equipped: NDArray[np.bool]) -> None:
        names = list(self._rows)
        # The destination need never transmit, so nothing need be known of its exposure.
        transmits = equipped & [name != self._scenario.destination for name in names]
        for u, k in np.argwhere(np.isnan(heard) & transmits[:, None])[:1]:
            raise BadInputError(
                f"{self._place(names[u])}: the exposure of {names[u]!r} to "
                f"{self._receivers[k].id!r} on {mode.name!r} is unknown; "
                "give both a position, or add a channel with loss_db"
            )
        if _is_uncapped(mode):
            for u in np.flatnonzero((heard.sum(axis=1) < 1 / _SNR_RANGE) & transmits)[:1]:
                raise BadInputError(
                    f"{self._place(names[u])}: the exposure of {names[u]!r} on {mode.name!r} is "
                    "zero, which would allow infinite power; give the mode a max_power"
                )


def _is_uncapped(mode: Mode) -> bool:
    return mode.max_power is None and mode.max_power_dbm is None


def _equipped(nodes: Sequence[Node], mode: Mode) -> NDArray[np.bool]:
    return np.array([node.has(mode.name) for node in nodes])


def _gain_without_path(channel: Channel, mode: Mode) -> str:
    cause = "the mode is measured_only" if mode.measured_only else "one end has no position"
    return (
        f"the channel from {channel.transmitter!r} to {channel.receiver!r} on {mode.name!r}: "
        f"gain scales the path loss over a distance, but {cause}; give loss_db in its place"
    )
