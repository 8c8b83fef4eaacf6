"""A whole scenario, with every reference between its tables checked."""

from collections.abc import Collection, Iterable
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from coordinator.scenario.schema import (
    Adversary,
    BlockEvent,
    Channel,
    ChannelEvent,
    Count,
    Decibels,
    DelayEvent,
    Event,
    Exponent,
    Id,
    Mode,
    MoveEvent,
    Node,
    PartitionEvent,
    Positive,
    ProcessEvent,
    Receiver,
    Seed,
    Version,
)
from protocol.files.documents import Table, suggestion
from protocol.link.rules import DEFAULT_LEASE, MAX_MODES, Lease, ModelName, Objective, Rules

MAX_NODES = 5000
MAX_ADVERSARIES = 500
#: Bounds the arrays of gains, which hold nodes² × modes numbers.
MAX_LINKS = 100_000_000
MAX_CHANNELS = 2_000_000
MAX_EVENTS = 1_000_000


class Scenario(Table):
    """A network, its adversaries and what happens to it."""

    model_config = ConfigDict(
        json_schema_extra={"$schema": "https://json-schema.org/draft/2020-12/schema"}
    )

    version: Version = Field(1, description="Of this format")
    source: Id
    destination: Id
    epsilon: Positive = Field(0.01, description="The bound on the adversaries' KL divergence")
    block_length: Count = 500
    path_loss_exponent: Exponent = 2.0
    model: ModelName = "paper"
    objective: Objective = "capacity"
    seed: Seed = Field(0, description="Draws every fading gain that is not written out")
    pilots: Count = Field(1024, description="Samples in one estimate of a gain")
    pilot_snr_db: Decibels = Field(20.0, description="At a transmitter's fifth-best receiver")
    lease: Annotated[Lease, Field(strict=True)] = DEFAULT_LEASE
    control: Literal["all", "neighbours"] = Field(
        "all", description="In emulation, which nodes can exchange control messages"
    )
    modes: tuple[Mode, ...] = Field(min_length=1, max_length=MAX_MODES)
    nodes: tuple[Node, ...] = Field(min_length=2, max_length=MAX_NODES)
    adversaries: tuple[Adversary, ...] = Field((), max_length=MAX_ADVERSARIES)
    channels: tuple[Channel, ...] = Field((), max_length=MAX_CHANNELS)
    events: tuple[Event, ...] = Field((), max_length=MAX_EVENTS)

    @property
    def rules(self) -> Rules:
        return Rules(
            source=self.source,
            destination=self.destination,
            budget=self.epsilon / self.block_length,
            model=self.model,
            objective=self.objective,
            modes=tuple(mode.limits() for mode in self.modes),
        )

    @property
    def node_ids(self) -> tuple[str, ...]:
        return tuple(node.id for node in self.nodes)

    def after(self, events: Iterable[Event]) -> Self:
        """The scenario as these events' moves and channels leave it."""
        positions = {}
        channels = {channel.key: channel for channel in self.channels}
        for event in events:
            if isinstance(event, MoveEvent):
                positions[event.node] = event.position
            elif isinstance(event, ChannelEvent):
                fields = {name: getattr(event, name) for name in Channel.model_fields}
                channels[event.key] = Channel.model_construct(**fields)

        def moved(receivers: Iterable[Receiver]) -> tuple[Receiver, ...]:
            return tuple(
                one.replace(position=positions[one.id]) if one.id in positions else one
                for one in receivers
            )

        return self.model_copy(
            update={
                "nodes": moved(self.nodes),
                "adversaries": moved(self.adversaries),
                "channels": tuple(channels.values()),
            }
        )

    @model_validator(mode="after")
    def _references_hold(self) -> Self:
        if not self.adversaries:
            raise ValueError("adversaries: there is no adversary, so covertness is undefined")
        if len(self.nodes) ** 2 * len(self.modes) > MAX_LINKS:
            raise ValueError(f"nodes² × modes is above the limit of {MAX_LINKS:,}")
        names = Names(self)
        names.node("source", self.source)
        names.node("destination", self.destination)
        for index, node in enumerate(self.nodes):
            names.check_receiver(f"nodes[{index}]", node)
        for index, adversary in enumerate(self.adversaries):
            names.check_receiver(f"adversaries[{index}]", adversary)
        _unique("channel", ((f"channels[{i}]", c.key) for i, c in enumerate(self.channels)))
        for index, channel in enumerate(self.channels):
            names.check_channel(f"channels[{index}]", channel)
        for index, event in enumerate(self.events):
            names.check_event(f"events[{index}]", event)
        self.rules  # noqa: B018 - building the rules validates them
        return self


class Names:
    """The names that a scenario defines. Each check raises `ValueError` with the place first."""

    def __init__(self, scenario: Scenario) -> None:
        nodes = [(f"nodes[{i}].id", node.id) for i, node in enumerate(scenario.nodes)]
        others = [(f"adversaries[{i}].id", one.id) for i, one in enumerate(scenario.adversaries)]
        _unique("id", nodes + others)
        _unique("mode", ((f"modes[{i}].name", m.name) for i, m in enumerate(scenario.modes)))
        self._nodes = set(scenario.node_ids)
        self._everyone = {name for _, name in nodes + others}
        self._modes = [mode.name for mode in scenario.modes]

    def node(self, place: str, name: str) -> None:
        if name in self._everyone and name not in self._nodes:
            raise ValueError(f"{place}: {name!r} is an adversary, not a node")
        _known(place, "node", name, self._nodes)

    def check_receiver(self, place: str, receiver: Node | Adversary) -> None:
        table = receiver.noise_table
        key = "noise_dbm" if receiver.noise is None else "noise"
        for mode in table or ():
            _known(f"{place}.{key}", "mode", mode, self._modes)
        if isinstance(receiver, Node):
            for mode in receiver.modes or ():
                _known(f"{place}.modes", "mode", mode, self._modes)
        elif table is not None and (absent := [m for m in self._modes if m not in table]):
            # The default of one watt could make the adversary deaf.
            raise ValueError(f"{place}.{key}: no value for mode {absent[0]!r}")

    def check_channel(self, place: str, channel: Channel) -> None:
        self.node(f"{place}.from", channel.transmitter)
        _known(f"{place}.to", "node or adversary", channel.receiver, self._everyone)
        _known(f"{place}.mode", "mode", channel.mode, self._modes)
        if channel.mean is not None and channel.receiver in self._nodes:
            raise ValueError(f"{place}: mean and variance describe channels to adversaries only")

    def check_event(self, place: str, event: Event) -> None:
        if isinstance(event, ProcessEvent):
            self.node(f"{place}.node", event.node)
        elif isinstance(event, PartitionEvent):
            for name in event.nodes:
                self.node(f"{place}.nodes", name)
        elif isinstance(event, DelayEvent) and event.node is not None:
            self.node(f"{place}.node", event.node)
        elif isinstance(event, BlockEvent):
            self.node(f"{place}.from", event.sender)
            self.node(f"{place}.to", event.receiver)
        elif isinstance(event, MoveEvent):
            _known(f"{place}.node", "node or adversary", event.node, self._everyone)
        elif isinstance(event, ChannelEvent):
            self.check_channel(place, event)


def _known(place: str, kind: str, name: str, names: Collection[str]) -> None:
    if name not in names:
        raise ValueError(f"{place}: unknown {kind} {name!r}{suggestion(name, sorted(names))}")


def _unique(kind: str, entries: Iterable[tuple[str, object]]) -> None:
    first: dict[object, str] = {}
    for place, name in entries:
        if first.setdefault(name, place) != place:
            raise ValueError(f"{place}: duplicate {kind} {name!r}, first given at {first[name]}")
