"""One simulated process: the real core, with a clock and a radio of its own."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from protocol.core.leasing.hop import Setting
from protocol.core.node import Node
from protocol.core.routing.router import NextHop
from protocol.link.figures import Powers


@dataclass(frozen=True, slots=True)
class Clock:
    """Starts anywhere, the past included, and runs at its own rate."""

    offset: float
    rate: float

    def local(self, time: float) -> float:
        return self.offset + self.rate * time

    def true(self, reading: float) -> float:
        return (reading - self.offset) / self.rate


@dataclass(eq=False, slots=True)
class Device:
    name: str
    #: How a transcript names it: the id, with a mark for each earlier life.
    label: str
    node: Node
    clock: Clock
    alive: bool = True
    frozen: bool = False
    #: What arrived while it was frozen.
    backlog: list[Callable[[], None]] = field(default_factory=list)
    wake_at: float = math.inf
    #: The latest order that the radio has yet to carry out.
    setting: Setting | None = None
    powers: Powers = ()
    next_hop: NextHop | None = None
    route: tuple[str, ...] = ()
