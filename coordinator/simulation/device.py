"""One simulated process: the real core, with a clock, a disk and a radio of its own."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from agents.measuring.estimates import LinkEstimates
from agents.radios.base import Reading
from protocol.core.leasing.orders import PowerOrder
from protocol.core.node import NodeCore
from protocol.core.persistence import PersistentState
from protocol.core.routing.router import NextHop
from protocol.link.figures import Powers
from protocol.link.rules import Rules
from protocol.messages.delivery import BurstAssignment
from protocol.messages.packet import Packet
from protocol.messages.sounding import PilotAnnouncement


@dataclass(frozen=True, slots=True)
class Clock:
    """Starts anywhere, the past included, and runs at its own rate."""

    offset: float
    rate: float

    def local(self, time: float) -> float:
        return self.offset + self.rate * time

    def true(self, reading: float) -> float:
        return (reading - self.offset) / self.rate


class Configuration(NamedTuple):
    rules: Rules
    lease: float


@dataclass(eq=False, slots=True)
class Disk:
    """What outlives a process."""

    persistent: PersistentState
    #: The version of the stored adversary model.
    model: int = 0
    #: It finishes no write until this time.
    stalled_until: float = 0.0
    #: The numbers of the messages that have been stored.
    inbox: frozenset[int] = frozenset()
    #: What covert pilots have shown, as `LinkEstimates.sounded` has it.
    sounded: Mapping[str, Mapping[str, Reading]] = field(default_factory=dict)


@dataclass(eq=False, slots=True)
class SimulatedDevice:
    name: str
    #: How a transcript names it: the id, with a mark for each earlier life.
    label: str
    configuration: Configuration
    node: NodeCore
    clock: Clock
    disk: Disk
    #: The modes whose radios work.
    working: Collection[str]
    estimates: LinkEstimates
    #: Seconds by which its wall clock is ahead of UTC.
    utc_error: float = 0.0
    alive: bool = True
    frozen: bool = False
    #: What arrived while it was frozen.
    backlog: list[Callable[[], None]] = field(default_factory=list)
    wake_at: float = math.inf
    #: Called with the packets of each step, by a fault that waits for one of them.
    tap: Callable[[list[Packet]], None] | None = None

    #: The radio takes one order at a time, and then the newest of those that came meanwhile.
    radio_busy: bool = False
    waiting_order: PowerOrder | None = None
    unwritten: PersistentState | None = None
    powers: Powers = ()
    #: The burst that its radio may have on the air, and until when.
    permit: tuple[int, float] = 0, -math.inf
    #: The burst that its radio listens for, and the one that it has yet to begin.
    listening: BurstAssignment | None = None
    unsent: BurstAssignment | None = None
    #: The energy that it has had of that burst, and of those that it repeats.
    energy: float = 0.0
    #: By transmitter: the pilots that it listens for, and what it read if they were on the air.
    pilots: dict[str, tuple[PilotAnnouncement, dict[str, Reading] | None]] = field(
        default_factory=dict
    )

    #: The number of the last message that it has decoded.
    decoded: int = 0

    #: The newest adversary model that it has been handed.
    model: int = 0
    next_hop: NextHop | None = None
    route: tuple[str, ...] = ()
