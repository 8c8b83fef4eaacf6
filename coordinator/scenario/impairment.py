"""What is wrong with the control network between emulated agents."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from coordinator.scenario import schema
from coordinator.scenario.channels import Channels


@dataclass(frozen=True)
class Impairment:
    """The faults that the events so far have left in place.

    The coordinator's own messages are exempt from all of them.
    """

    partitions: tuple[tuple[str, ...], ...] = ()
    loss: float = 0.0
    #: Whether the whole network is switched off, as it is while a reserved message crosses.
    off: bool = False
    #: The (sender, receiver) pairs between which no control message passes.
    blocks: tuple[tuple[str, str], ...] = ()
    #: Seconds one way. A node's own delay takes the place of the general one.
    delay: float = 0.0
    node_delays: Mapping[str, float] = field(default_factory=dict)
    #: Each node's radio neighbours, if control passes only between those.
    neighbours: Mapping[str, frozenset[str]] | None = None

    def after(self, event: schema.Event) -> Self:
        match event:
            case schema.PartitionEvent():
                return replace(self, partitions=(*self.partitions, event.nodes))
            case schema.BlockEvent():
                return replace(self, blocks=(*self.blocks, (event.sender, event.receiver)))
            case schema.HealEvent():
                return replace(self, partitions=(), blocks=())
            case schema.LossEvent():
                return replace(self, loss=event.probability)
            case schema.DelayEvent(node=str(node)):
                return replace(self, node_delays={**self.node_delays, node: event.seconds})
            case schema.DelayEvent():
                return replace(self, delay=event.seconds, node_delays={})
        return self

    def confined_to(self, channels: Channels) -> Self:
        """With control only between nodes that have a radio link, in either direction."""
        neighbours = {name: frozenset(channels.neighbours(name)) for name in channels.ids}
        return replace(self, neighbours=neighbours)

    @property
    def longest_delay(self) -> float:
        return max((self.delay, *self.node_delays.values()))

    def delay_between(self, one: str, other: str) -> float:
        own = (self.node_delays[name] for name in (one, other) if name in self.node_delays)
        return max(own, default=self.delay)

    def passes(self, sender: str, receiver: str) -> bool:
        """Whether a message can go directly from the one to the other."""
        return sender == receiver or not (
            self.off
            or self.loss == 1
            or (sender, receiver) in self.blocks
            or any((sender in side) != (receiver in side) for side in self.partitions)
            or (self.neighbours is not None and receiver not in self.neighbours[sender])
        )

    def cut(self, one: str, other: str) -> bool:
        """Whether messages between the two fail to pass directly in at least one direction."""
        return not (self.passes(one, other) and self.passes(other, one))

    def in_touch_with(self, node: str, up: Collection[str]) -> set[str]:
        """The nodes of `up` that this one reaches over two-way control links, itself included."""
        frontier = [node] if node in up else []
        rest = set(up) - {node}
        while frontier and rest:
            one = frontier.pop()
            found = {other for other in rest if not self.cut(one, other)}
            rest -= found
            frontier.extend(found)
        return set(up) - rest

    def usable(self, channels: Channels, up: Collection[str]) -> Channels:
        """The links that a route can use: control must pass both ways between their two ends."""
        channels = channels.among(self.in_touch_with(channels.rules.source, up))
        kept = np.ones((len(channels.ids),) * 2, dtype=bool)
        for pair in self.blocks:
            one, other = (channels.index[name] for name in pair)
            kept[one, other] = kept[other, one] = False
        return replace(channels, gains=channels.gains * kept[..., None])
