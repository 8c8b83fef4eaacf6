"""The control network, and what it does to packets."""

from dataclasses import dataclass, field
from random import Random


@dataclass
class Medium:
    random: Random
    loss: float = 0.0
    duplication: float = 0.0
    #: Each packet takes up to this long, so packets also overtake each other.
    delay: float = 0.002
    #: The chance that a copy turns up again as much as `REPLAY_HORIZON` later.
    replay: float = 0.0
    partitions: list[frozenset[str]] = field(default_factory=list)
    #: Pairs of sender and receiver between which nothing passes, in that direction.
    blocked: set[tuple[str, str]] = field(default_factory=set)

    def delays(self, sender: str, receiver: str) -> list[float]:
        """When each copy of a packet arrives."""
        chance = self.random.random
        if self.cut(sender, receiver) or (self.loss and chance() < self.loss):
            return []
        delays = [self.delay * (0.1 + 0.9 * chance())]
        if self.duplication and chance() < self.duplication:
            delays.append(2 * self.delay * chance())
        if self.replay and chance() < self.replay:
            delays.append(REPLAY_HORIZON * chance())
        return delays

    def cut(self, sender: str, receiver: str) -> bool:
        if self.blocked and (sender, receiver) in self.blocked:
            return True
        return bool(self.partitions) and any(
            (sender in side) != (receiver in side) for side in self.partitions
        )


REPLAY_HORIZON = 3.0
