"""A whole scenario, with every reference between its tables checked."""

import math
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from coordinator.scenario.names import Names as Names
from coordinator.scenario.names import check_unique
from coordinator.scenario.radios import Adversary, Mode, Node, Station
from coordinator.scenario.schema import Channel, ChannelEvent, Event, MoveEvent, SendEvent
from coordinator.scenario.values import (
    Count,
    Decibels,
    Exponent,
    Id,
    Number,
    Positive,
    Seed,
    Version,
)
from protocol.files.documents import Table
from protocol.link.rules import (
    DEFAULT_LEASE,
    MAX_MESSAGES,
    MAX_MODES,
    Lease,
    ModelName,
    Objective,
    Purpose,
    Rules,
)

DEFAULT_BLOCK_LENGTH = 500
DEFAULT_COVERT_PILOTS = 10**8
MAX_NODES = 5000
MAX_ADVERSARIES = 500
#: Bounds the arrays of gains, which hold nodes² × modes numbers.
MAX_LINKS = 100_000_000
MAX_CHANNELS = 2_000_000
MAX_EVENTS = 1_000_000


class Scenario(Table, Purpose):
    """A network, its adversaries and what happens to it."""

    model_config = ConfigDict(
        json_schema_extra={"$schema": "https://json-schema.org/draft/2020-12/schema"}
    )

    version: Version = Field(1, description="Of this format")
    source: Id
    destination: Id
    epsilon: Positive = Field(0.01, description="The bound on the adversaries' KL divergence")
    block_length: Count | None = Field(None, description="Symbols; 500 unless there are bandwidths")
    duration: Positive | None = Field(None, description="Seconds on the air that ε must cover")
    required_bits_per_second: Positive | None = Field(
        None, description="Carry this much, as undetectably as possible"
    )
    collude: bool = Field(True, strict=True, description="Whether adversaries pool what they hear")
    path_loss_exponent: Exponent = 2.0
    model: ModelName = "paper"
    objective: Objective = "capacity"
    seed: Seed = Field(0, description="Draws every fading gain that is not written out")
    sounding_share: Annotated[Number, Field(ge=0, le=0.999)] = Field(
        0.0, description="The part of ε for covert pilots. With 0, pilots are loud"
    )
    pilots: Count = Field(1024, description="Samples in one estimate of a gain; 1e8 if covert")
    pilot_snr_db: Decibels = Field(20.0, description="At a transmitter's fifth-best receiver")
    messages: Annotated[int, Field(strict=True, ge=1, le=MAX_MESSAGES)] = Field(
        1, description="How many messages share one ε equally"
    )
    lease: Annotated[Lease, Field(strict=True)] = DEFAULT_LEASE
    control: Literal["all", "neighbours"] = Field(
        "all", description="In emulation, which nodes can exchange control messages"
    )
    modes: tuple[Mode, ...] = Field(min_length=1, max_length=MAX_MODES)
    nodes: tuple[Node, ...] = Field(min_length=2, max_length=MAX_NODES)
    adversaries: tuple[Adversary, ...] = Field((), max_length=MAX_ADVERSARIES)
    channels: tuple[Channel, ...] = Field((), max_length=MAX_CHANNELS)
    events: tuple[Event, ...] = Field((), max_length=MAX_EVENTS)

    def model_post_init(self, context: Any, /) -> None:
        """Fill in the defaults that depend on other keys.

        They are not marked as set, so `replace` works them out again from the changed keys.
        """
        if self.block_length is None:
            self.model_fields_set.discard("block_length")
            if not (self.has_bandwidths or self.duration):
                vars(self)["block_length"] = DEFAULT_BLOCK_LENGTH
        if self.sounding_share and "pilots" not in self.model_fields_set:
            vars(self)["pilots"] = DEFAULT_COVERT_PILOTS

    @property
    def states_pilots(self) -> bool:
        return "pilots" in self.model_fields_set

    @property
    def has_bandwidths(self) -> bool:
        return any(mode.bandwidth_hz for mode in self.modes)

    @property
    def symbols(self) -> float:
        """n, the symbols that ε covers. With bandwidths they are those of the widest mode."""
        if self.duration:
            return 2 * self._widest_hz * self.duration
        return self.block_length or DEFAULT_BLOCK_LENGTH

    @property
    def _widest_hz(self) -> float:
        return max(mode.bandwidth_hz or 0.0 for mode in self.modes)

    @property
    def rules(self) -> Rules:
        keeps_account = self.epsilon_is_for_life or self.sounding_share
        return Rules(
            source=self.source,
            destination=self.destination,
            budget=self.epsilon * (1 - self.sounding_share) / self.symbols,
            model=self.model,
            objective=self.objective,
            modes=tuple(mode.limits(self._widest_hz) for mode in self.modes),
            duration=self.duration,
            required_bits_per_second=self.required_bits_per_second,
            epsilon=self.epsilon if keeps_account else None,
            sounding_share=self.sounding_share or None,
            messages=self.messages if self.for_messages and self.messages > 1 else None,
        )

    @cached_property
    def quietest_stated_noise(self) -> dict[str, float]:
        """Watts by mode, among the nodes that have it. Infinite if none states a noise."""
        return {
            mode.name: min(
                (
                    node.stated_noise(mode.name) or mode.stated_noise or math.inf
                    for node in self.nodes
                    if node.has(mode.name)
                ),
                default=math.inf,
            )
            for mode in self.modes
        }

    @property
    def node_ids(self) -> tuple[str, ...]:
        return tuple(node.id for node in self.nodes)

    def knows_fades_to(self, adversary: Adversary) -> bool:
        """Whether a plan may count on the fades that the seed draws towards this adversary.

        Nobody can measure the fade towards a listener that never transmits, so a message counts
        on it only if the scenario says so. Held powers follow the paper, which takes it as known.
        """
        if adversary.has_region:
            return False
        return adversary.csi == "known" if adversary.csi else not self.for_messages

    def as_placed(self, moved: Collection[str]) -> Self:
        """With each of these nodes and adversaries exactly at its position.

        A move says where a station is, so its radius is only how far it may get before the next.
        The radius becomes zero and is not removed, so that the fades stay unknown.
        """

        def placed(stations: Iterable[Station]) -> tuple[Station, ...]:
            return tuple(
                one.model_copy(update={"radius": 0.0}) if one.radius and one.id in moved else one
                for one in stations
            )

        return self.model_copy(
            update={"nodes": placed(self.nodes), "adversaries": placed(self.adversaries)}
        )

    @property
    def has_messages(self) -> bool:
        """Whether it holds the text of a message, so that copies of it must be private."""
        return any(isinstance(event, SendEvent) for event in self.events)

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

        def moved(stations: Iterable[Station]) -> tuple[Station, ...]:
            return tuple(
                one.moved_to(positions[one.id]) if one.id in positions else one for one in stations
            )

        return self.model_copy(
            update={
                "nodes": moved(self.nodes),
                "adversaries": moved(self.adversaries),
                "channels": tuple(channels.values()),
            }
        )

    @model_validator(mode="after")
    def _check_time_span(self) -> Self:
        if self.duration and self.block_length:
            raise ValueError("duration: give duration or block_length, not both")
        if self.has_bandwidths:
            for index in (i for i, mode in enumerate(self.modes) if not mode.bandwidth_hz):
                raise ValueError(
                    f"modes[{index}]: the key 'bandwidth_hz' is missing; "
                    "give it on every mode or on none"
                )
            if self.block_length:
                raise ValueError("block_length: with bandwidths, give a duration in its place")
            if not self.epsilon_is_for_life:
                raise ValueError(
                    "the key 'duration' is missing; with bandwidths, say how many seconds "
                    'on the air ε must cover, or give objective = "airtime" for messages'
                )
        elif self.duration:
            raise ValueError("duration: needs a bandwidth_hz on every mode, to count its symbols")
        return self

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        if not self.adversaries:
            raise ValueError("adversaries: there is no adversary, so covertness is undefined")
        if len(self.nodes) ** 2 * len(self.modes) > MAX_LINKS:
            raise ValueError(f"nodes² × modes is above the limit of {MAX_LINKS:,}")
        names = Names(self)
        names.node("source", self.source)
        names.node("destination", self.destination)
        for index, mode in enumerate(self.modes):
            names.check_mode(f"modes[{index}]", mode)
        for index, node in enumerate(self.nodes):
            names.check_station(f"nodes[{index}]", node)
        for index, adversary in enumerate(self.adversaries):
            names.check_station(f"adversaries[{index}]", adversary)
        check_unique("channel", ((f"channels[{i}]", c.key) for i, c in enumerate(self.channels)))
        for index, channel in enumerate(self.channels):
            names.check_channel(f"channels[{index}]", channel)
        for index, event in enumerate(self.events):
            names.check_event(f"events[{index}]", event)
            if isinstance(event, SendEvent) and not self.for_messages:
                raise ValueError(f'events[{index}]: a send event needs objective = "airtime"')
        self.rules  # noqa: B018 - building the rules validates them
        return self
