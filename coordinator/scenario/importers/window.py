"""Which part of a file's time becomes events, and how finely."""

import math
from dataclasses import dataclass

from coordinator.scenario.model import MAX_EVENTS

#: The latest time that an event of a scenario can have.
MAX_REPLAY_SECONDS = 1e7


@dataclass(frozen=True)
class ReplayWindow:
    """`until` and `every` are in the file's seconds."""

    until: float = math.inf
    #: Changes are gathered into steps of this length. Zero keeps their own times.
    every: float = 0.0
    speed: float = 1.0

    def check_start(self, start: float) -> None:
        if self.until <= start:
            raise ValueError(f"--until is {self.until:g} s, but the replay starts at {start:g} s")

    def step_of(self, elapsed: float) -> int:
        """The first step that comes no sooner."""
        return math.ceil(round(elapsed / self.every, 9))

    def replay_time(self, elapsed: float) -> float:
        if self.every and elapsed / self.speed <= MAX_REPLAY_SECONDS:
            elapsed = self.step_of(elapsed) * self.every
        if elapsed / self.speed > MAX_REPLAY_SECONDS:
            raise ValueError(
                f"the replay would last {elapsed / self.speed:g} s, and the limit is "
                f"{MAX_REPLAY_SECONDS:g} s; use --start, --until or --speed"
            )
        return round(elapsed / self.speed, 9)


def check_event_count(events: int) -> None:
    if events > MAX_EVENTS:
        raise ValueError(f"more events than the limit of {MAX_EVENTS:,}; use --until or --every")
