"""The control network, and what it does to packets."""

from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random

from coordinator.simulation.device import SimulatedDevice

REPLAY_HORIZON = 3.0


@dataclass
class Medium:
    random: Random
    loss: float = 0.0
    duplication: float = 0.0
    #: Each packet takes up to this long, so packets also overtake each other.
    jitter: float = 0.002
    #: A steady delay on top of that: everywhere, and to and from some nodes.
    delay: float = 0.0
    node_delays: dict[str, float] = field(default_factory=dict)
    #: The chance that a copy turns up again as much as `REPLAY_HORIZON` later.
    replay: float = 0.0
    #: Each is one side. It holds ids, or the label of one twin to part it from the other.
    partitions: list[frozenset[str]] = field(default_factory=list)
    #: Pairs of sender and receiver between which nothing passes, in that direction.
    blocked: set[tuple[str, str]] = field(default_factory=set)
    #: Whether two nodes are joined at all, where not all are.
    joined: Callable[[str, str], bool] | None = None

    def delays(self, sender: SimulatedDevice, receiver: SimulatedDevice) -> list[float]:
        """When each copy of a packet arrives."""
        chance = self.random.random
        if self._cut(sender, receiver) or (self.loss and chance() < self.loss):
            return []
        steady = self.delay
        if slow := self.node_delays:
            steady += max(slow.get(sender.name, 0.0), slow.get(receiver.name, 0.0))
        delays = [steady + self.jitter * (0.1 + 0.9 * chance())]
        if self.duplication and chance() < self.duplication:
            delays.append(steady + 2 * self.jitter * chance())
        if self.replay and chance() < self.replay:
            delays.append(REPLAY_HORIZON * chance())
        return delays

    def _cut(self, sender: SimulatedDevice, receiver: SimulatedDevice) -> bool:
        if self.blocked and (sender.name, receiver.name) in self.blocked:
            return True
        if self.joined and not self.joined(sender.name, receiver.name):
            return True
        return bool(self.partitions) and any(
            _inside(sender, side) != _inside(receiver, side) for side in self.partitions
        )


def _inside(device: SimulatedDevice, side: frozenset[str]) -> bool:
    return device.name in side or device.label in side
