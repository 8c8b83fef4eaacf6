"""What a file says about a network, before any node is given a part in it."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from coordinator.scenario.model import MAX_ADVERSARIES, MAX_CHANNELS, MAX_NODES
from protocol.link.rules import MAX_MODES

#: The name of the only mode of a file that names none.
DEFAULT_MODE = "radio"

Position = tuple[float, ...]
#: Transmitter, receiver and mode.
LinkKey = tuple[str, str, str]


@dataclass
class State:
    """The network at one instant, or what changes at one."""

    losses: dict[LinkKey, float] = field(default_factory=dict)
    positions: dict[str, Position] = field(default_factory=dict)


@dataclass
class Survey:
    nodes: set[str] = field(default_factory=set)
    modes: set[str] = field(default_factory=set)
    start: State = field(default_factory=State)
    #: By seconds after the start.
    changes: dict[float, State] = field(default_factory=dict)
    #: The loss of a pair that an adversary never heard. None if the file has only positions.
    unheard_loss: float | None = None
    #: Losses by transmitter and receiver whose mode is unknown. They count only as exposure.
    modeless: dict[tuple[str, str], float] = field(default_factory=dict)

    rows: int = 0
    columns: dict[str, str] = field(default_factory=dict)
    ignored_columns: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    assumed: list[str] = field(default_factory=list)

    def add_node(self, name: str) -> str:
        self.nodes.add(name)
        if len(self.nodes) > MAX_NODES + MAX_ADVERSARIES:
            raise ValueError(
                f"more ids than the limit of {MAX_NODES:,} nodes and {MAX_ADVERSARIES} adversaries"
            )
        return name

    def add_mode(self, name: str) -> str:
        self.modes.add(name)
        if len(self.modes) > MAX_MODES:
            raise ValueError(f"more modes than the limit of {MAX_MODES}")
        return name

    def mirror(self) -> None:
        """Give each direction that was not measured the loss of the opposite one."""
        measured = self.start.losses
        self.start.losses = {(v, u, mode): db for (u, v, mode), db in measured.items()} | measured
        self.modeless = {(v, u): db for (u, v), db in self.modeless.items()} | self.modeless
        added = len(self.start.losses) - len(measured)
        self.assumed.append(f"the opposite direction's loss on {added:,} channels (--symmetric)")


def check_channel_count(channels: Collection[object]) -> None:
    if len(channels) > MAX_CHANNELS:
        raise ValueError(f"more channels than the limit of {MAX_CHANNELS:,}")
