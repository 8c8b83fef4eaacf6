"""What a file says about a network, before the user says which nodes are adversaries."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from coordinator.scenario.model import MAX_ADVERSARIES, MAX_CHANNELS, MAX_NODES
from protocol.link.rules import MAX_MODES

#: The name of the only mode of a file that names none.
DEFAULT_MODE = "radio"
#: In a `LinkKey`, stands for a mode that the file does not give.
NO_MODE = ""
#: Emulators' scripts write this loss, or a greater one, to cut a link.
CUT_DB = 200.0
#: The greatest loss that a scenario holds. A greater one is no link.
MAX_LOSS_DB = 400.0

Position = tuple[float, ...]
#: Transmitter, receiver and mode.
LinkKey = tuple[str, str, str]


@dataclass
class Snapshot:
    """The network at one instant, or what changes at one."""

    #: Infinite where there is no link.
    losses: dict[LinkKey, float] = field(default_factory=dict)
    positions: dict[str, Position] = field(default_factory=dict)
    #: True for a node that enters and False for one that leaves. The start lists those away.
    present: dict[str, bool] = field(default_factory=dict)


@dataclass
class ImportedNetwork:
    nodes: set[str] = field(default_factory=set)
    modes: set[str] = field(default_factory=set)
    start: Snapshot = field(default_factory=Snapshot)
    #: By seconds after the start.
    changes: dict[float, Snapshot] = field(default_factory=dict)
    #: By mode, the loss of the weakest link that was heard. Empty if the file has only positions.
    weakest_loss: dict[str, float] = field(default_factory=dict)
    #: Losses from rows that are not trusted, such as corrupt frames. They never make a link, but
    #: an adversary gets one if it is less than the loss that it would otherwise have.
    doubtful_losses: dict[LinkKey, float] = field(default_factory=dict)
    #: By receiver and mode, then by a packet's origin: the least loss from whoever relayed it.
    relayed: dict[tuple[str, str], dict[str, float]] = field(default_factory=dict)
    #: The weakest link's received power in dBm, if the file gives received powers.
    faintest_dbm: float | None = None
    #: Nodes whose height is unknown. Their positions hold a stand-in for it.
    unknown_heights: set[str] = field(default_factory=set)
    #: The line of each node that is listed with no position.
    unplaced: dict[str, int] = field(default_factory=dict)
    #: How far each node really gets, within one step, from where the last `move` event put it.
    max_drift: dict[str, float] = field(default_factory=dict)
    #: For each node that is away at some time, words such as "enters at 300 s".
    absences: dict[str, str] = field(default_factory=dict)

    rows: int = 0
    columns: dict[str, str] = field(default_factory=dict)
    ignored_columns: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    assumed: list[str] = field(default_factory=list)

    @property
    def measured(self) -> bool:
        """Whether links come from the file's losses, and not from distances."""
        return bool(self.weakest_loss)

    def add_doubtful(self, key: LinkKey, loss: float) -> None:
        self.doubtful_losses[key] = min(loss, self.doubtful_losses.get(key, loss))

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

    def make_symmetric(self) -> None:
        """Give each direction that was not measured the loss of the opposite one."""
        measured = self.start.losses
        self.start.losses = {(v, u, mode): db for (u, v, mode), db in measured.items()} | measured
        for (u, v, mode), db in list(self.doubtful_losses.items()):
            if (v, u, mode) not in measured:
                self.add_doubtful((v, u, mode), db)
        added = len(self.start.losses) - len(measured)
        self.assumed.append(f"the opposite direction's loss on {added:,} channels (--symmetric)")


def check_channel_count(channels: Collection[object]) -> None:
    if len(channels) > MAX_CHANNELS:
        raise ValueError(f"more channels than the limit of {MAX_CHANNELS:,}")
