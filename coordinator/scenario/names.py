"""Checking the references between a scenario's tables."""

from collections.abc import Collection, Iterable, Sequence
from typing import Protocol

from coordinator.scenario.radios import Adversary, Mode, Node
from coordinator.scenario.schema import (
    Channel,
    ChannelEvent,
    DelayEvent,
    Event,
    MoveEvent,
    PairEvent,
    PartitionEvent,
    ProcessEvent,
)
from protocol.files.documents import UnknownKeyError, suggestion


class NamedTables(Protocol):
    """The tables of a scenario that define names, to which the other tables refer."""

    @property
    def modes(self) -> Sequence[Mode]: ...
    @property
    def nodes(self) -> Sequence[Node]: ...
    @property
    def adversaries(self) -> Sequence[Adversary]: ...


class Names:
    """The names that a scenario defines.

    Each check raises `ValueError`, whose text starts with `place`, a path such as `events[2].to`.
    """

    def __init__(self, scenario: NamedTables) -> None:
        nodes = [(f"nodes[{i}].id", node.id) for i, node in enumerate(scenario.nodes)]
        others = [(f"adversaries[{i}].id", one.id) for i, one in enumerate(scenario.adversaries)]
        check_unique("id", nodes + others)
        check_unique("mode", ((f"modes[{i}].name", m.name) for i, m in enumerate(scenario.modes)))
        self._nodes = {node.id for node in scenario.nodes}
        self._everyone = {name for _, name in nodes + others}
        self._modes = [mode.name for mode in scenario.modes]
        self._has_bandwidths = any(mode.bandwidth_hz for mode in scenario.modes)
        self._regions = {one.id: one for one in scenario.adversaries if one.has_region}
        self._roaming = {node.id for node in scenario.nodes if node.radius}

    def node(self, place: str, name: str) -> None:
        if name in self._everyone and name not in self._nodes:
            raise ValueError(f"{place}: {name!r} is an adversary, not a node")
        _check_known(place, "node", name, self._nodes)

    def check_mode(self, place: str, mode: Mode) -> None:
        for other in mode.shares_band_with or ():
            _check_known(f"{place}.shares_band_with", "mode", other, self._modes)

    def check_station(self, place: str, station: Node | Adversary) -> None:
        table = station.noise_table
        key = "noise_dbm" if station.noise is None else "noise"
        for name, by_mode in (key, table), ("antenna_gain_db", station.antenna_gain_db):
            for mode in by_mode if isinstance(by_mode, dict) else ():
                if mode not in self._modes:
                    cause = f"{place}.{name}: unknown mode {mode!r}"
                    raise UnknownKeyError(cause, mode, sorted(self._modes))
        if station.noise_figure_db is not None and not self._has_bandwidths:
            raise ValueError(f"{place}.noise_figure_db: needs a bandwidth_hz on the modes")
        if isinstance(station, Node):
            for mode in station.modes or ():
                _check_known(f"{place}.modes", "mode", mode, self._modes)
        elif table is not None and not self._has_bandwidths:
            for mode in (mode for mode in self._modes if mode not in table):
                raise ValueError(f"{place}.{key}: no value for mode {mode!r}")

    def check_channel(self, place: str, channel: Channel) -> None:
        self.node(f"{place}.from", channel.transmitter)
        _check_known(f"{place}.to", "node or adversary", channel.receiver, self._everyone)
        _check_known(f"{place}.mode", "mode", channel.mode, self._modes)
        if channel.mean is not None and channel.receiver in self._nodes:
            raise ValueError(f"{place}: mean and variance describe channels to adversaries only")
        if channel.receiver in self._regions:
            raise ValueError(
                f"{place}.to: {channel.receiver!r} has a region, and a channel holds for one "
                "place only; leave out the channel, or the radius, area or keep_out"
            )
        to_adversary = channel.receiver not in self._nodes
        if to_adversary and channel.loss_db is not None and channel.transmitter in self._roaming:
            raise ValueError(
                f"{place}.from: {channel.transmitter!r} has a radius, and a loss_db to an "
                "adversary holds for one place only; leave out the channel, or the radius"
            )

    def check_event(self, place: str, event: Event) -> None:
        if isinstance(event, ProcessEvent):
            self.node(f"{place}.node", event.node)
        elif isinstance(event, PartitionEvent):
            for name in event.nodes:
                self.node(f"{place}.nodes", name)
        elif isinstance(event, DelayEvent) and event.node is not None:
            self.node(f"{place}.node", event.node)
        elif isinstance(event, PairEvent):
            self.node(f"{place}.from", event.sender)
            self.node(f"{place}.to", event.receiver)
        elif isinstance(event, MoveEvent):
            _check_known(f"{place}.node", "node or adversary", event.node, self._everyone)
            if event.node in self._regions and self._regions[event.node].anchor is None:
                raise ValueError(
                    f"{place}.node: {event.node!r} has only a keep_out, so it has no place to leave"
                )
        elif isinstance(event, ChannelEvent):
            self.check_channel(place, event)


def _check_known(place: str, kind: str, name: str, names: Collection[str]) -> None:
    if name not in names:
        raise ValueError(f"{place}: unknown {kind} {name!r}{suggestion(name, sorted(names))}")


def check_unique(kind: str, entries: Iterable[tuple[str, object]]) -> None:
    first: dict[object, str] = {}
    for place, name in entries:
        if first.setdefault(name, place) != place:
            raise ValueError(f"{place}: duplicate {kind} {name!r}, first given at {first[name]}")
