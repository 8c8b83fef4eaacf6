"""An EMANE event log as a network at one time, and on request the changes after it."""

import itertools
import math
from collections.abc import Iterable, Sequence

from coordinator.scenario.importers.eel import Location, Pathloss, Update, read_updates
from coordinator.scenario.importers.network import (
    CUT_DB,
    DEFAULT_MODE,
    NO_MODE,
    ImportedNetwork,
    LinkKey,
    Snapshot,
    check_channel_count,
)
from coordinator.scenario.importers.window import ReplayWindow, check_event_count


def read_eel(text: str, start: float | None, window: ReplayWindow | None) -> ImportedNetwork:
    network = ImportedNetwork()
    updates = read_updates(text, network)
    losses = [update for update in updates if isinstance(update, Pathloss)]
    first = (losses or updates)[0].time
    # Lines with negative times prepare a test, which starts at zero.
    start = max(first, 0.0) if start is None else start
    if start < first:
        raise ValueError(f"--start is {start:g} s, but the network is first given at {first:g} s")
    if window:
        window.check_start(start)
    if not network.modes:
        network.add_mode(DEFAULT_MODE)

    emane = _EmaneState(sorted(network.modes))
    network.start = emane.advance(update for update in updates if update.time <= start)
    later = [update for update in updates if update.time > start]
    _place_late_nodes(network, later, measured=bool(losses))
    emane.known.positions |= network.start.positions
    emane.known.present |= network.start.present
    if losses:
        network.weakest_loss = dict.fromkeys(network.modes, _weakest_loss(network.start, losses))
        _add_later_losses_as_doubtful(network, later)
    else:
        network.nodes = set(network.start.positions)
    if window:
        _add_changes(network, emane, later, start, window)
    elif later:
        network.assumed.append(
            f"the network as it is at {start:g} s (--start); "
            f"--events replays the changes up to {later[-1].time:g} s"
        )
    return network


def _weakest_loss(start: Snapshot, losses: Sequence[Pathloss]) -> float:
    """The greatest loss of a link that is not cut: at the start, or failing that at any time."""
    ever = [loss for one in losses for loss in (one.forward_db, one.reverse_db)]
    for some in (start.losses.values(), ever):
        if uncut := [loss for loss in some if loss < CUT_DB]:
            return max(uncut)
    if math.isinf(min(ever)):
        raise ValueError("every path loss is so great that there is no link")
    return min(ever)


def _place_late_nodes(network: ImportedNetwork, later: Sequence[Update], *, measured: bool) -> None:
    firsts = {one.node: one.position for one in reversed(later) if isinstance(one, Location)}
    late = firsts.keys() - network.start.positions.keys()
    network.start.positions = firsts | network.start.positions
    if late and not measured:
        network.assumed.append(f"that {len(late):,} nodes wait where a later line first puts them")
        network.start.present = dict.fromkeys(late, False)
        network.absences = {
            one.node: f"enters at {one.time:g} s"
            for one in later[::-1]
            if isinstance(one, Location) and one.node in late
        }


def _add_later_losses_as_doubtful(network: ImportedNetwork, later: Sequence[Update]) -> None:
    """If the log first gives an adversary's loss at a later time, it may have had it before."""
    firsts: dict[LinkKey, float] = {}
    for one in later:
        if isinstance(one, Pathloss):
            firsts.setdefault((one.source, one.destination, one.mode), one.forward_db)
            firsts.setdefault((one.destination, one.source, one.mode), one.reverse_db)
    network.doubtful_losses = {
        key: loss for key, loss in firsts.items() if key not in network.start.losses
    }


def _add_changes(
    network: ImportedNetwork,
    emane: "_EmaneState",
    later: Sequence[Update],
    start: float,
    window: ReplayWindow,
) -> None:
    wanted = [update for update in later if update.time <= window.until]
    if len(wanted) < len(later):
        network.skipped["update after --until"] = len(later) - len(wanted)
    events = 0
    for at, updates in itertools.groupby(wanted, lambda one: window.replay_time(one.time - start)):
        change = network.changes[at] = emane.advance(updates)
        events += len(change.losses) + len(change.positions)
        check_event_count(events)


class _EmaneState:
    """The state that the updates so far have left."""

    def __init__(self, modes: Sequence[str]) -> None:
        self._modes = modes
        #: As the log gives them, with each pair's fallback under `NO_MODE`.
        self._given: dict[LinkKey, float] = {}
        self.known = Snapshot()

    def advance(self, updates: Iterable[Update]) -> Snapshot:
        """Apply the updates, and return what they leave changed."""
        touched, moved = set(), {}
        for update in updates:
            if isinstance(update, Location):
                moved[update.node] = update.position
            elif update.source != update.destination:
                pair = update.source, update.destination
                self._given[*pair, update.mode] = update.forward_db
                self._given[*pair[::-1], update.mode] = update.reverse_db
                touched.update([pair, pair[::-1]])
        known = self.known
        change = Snapshot(
            positions={n: at for n, at in moved.items() if known.positions.get(n) != at}
        )
        known.positions |= moved
        change.present = {node: True for node in moved if not known.present.pop(node, True)}
        for pair, mode in itertools.product(touched, self._modes):
            loss = self._given.get((*pair, mode), self._given.get((*pair, NO_MODE)))
            if loss is not None and known.losses.get((*pair, mode)) != loss:
                change.losses[*pair, mode] = known.losses[*pair, mode] = loss
                check_channel_count(known.losses)
        return change
