"""An EMANE event log as a network at one time, and on request the changes after it."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from coordinator.importers.eel import (
    FALLBACK_HZ,
    Location,
    Pathloss,
    Update,
    mode_name,
    read_updates,
)
from coordinator.importers.geodesy import east_north_up
from coordinator.importers.survey import DEFAULT_MODE, State, Survey, check_channel_count
from coordinator.scenario.model import MAX_EVENTS


@dataclass(frozen=True)
class Window:
    """Which changes become events. `until` and `every` are in the log's seconds."""

    until: float = math.inf
    #: Changes are gathered into steps of this length. Zero keeps their own times.
    every: float = 0.0
    speed: float = 1.0

    def replay_time(self, elapsed: float) -> float:
        if self.every:
            elapsed = math.ceil(round(elapsed / self.every, 9)) * self.every
        return round(elapsed / self.speed, 9)


def read_eel(text: str, start: float | None, window: Window | None) -> Survey:
    survey = Survey()
    updates = read_updates(text, survey)
    losses = [update for update in updates if isinstance(update, Pathloss)]
    first = (losses or updates)[0].time
    start = first if start is None else start
    if start < first:
        raise ValueError(f"--start is {start:g} s, but the network is first given at {first:g} s")
    if window and window.until <= start:
        raise ValueError(f"--until is {window.until:g} s, but the replay starts at {start:g} s")
    if losses:
        survey.unheard_loss = max(max(one.forward_db, one.reverse_db) for one in losses)
    if not survey.modes:
        survey.add_mode(DEFAULT_MODE)

    network = _Network(sorted(survey.modes), updates)
    survey.start = network.advance(update for update in updates if update.time <= start)
    survey.start.positions = network.first_positions | survey.start.positions
    network.known.positions |= survey.start.positions
    later = [update for update in updates if update.time > start]
    if window:
        _add_changes(survey, network, later, start, window)
    elif later:
        survey.assumed.append(
            f"the network as it is at {start:g} s (--start); "
            f"--events replays the changes up to {later[-1].time:g} s"
        )
    return survey


def _add_changes(
    survey: Survey, network: "_Network", later: Sequence[Update], start: float, window: Window
) -> None:
    wanted = [update for update in later if update.time <= window.until]
    if len(wanted) < len(later):
        survey.skipped["update after --until"] = len(later) - len(wanted)
    events = 0
    for at, updates in itertools.groupby(wanted, lambda one: window.replay_time(one.time - start)):
        change = survey.changes[at] = network.advance(updates)
        events += len(change.losses) + len(change.positions)
        if events > MAX_EVENTS:
            raise ValueError(
                f"more events than the limit of {MAX_EVENTS:,}; use --until or --every"
            )


class _Network:
    """The state that the updates so far have left."""

    def __init__(self, modes: Sequence[str], updates: Sequence[Update]) -> None:
        self._modes = modes
        #: By transmitter and receiver, the loss on each mode. The key "" is the fallback.
        self._pairs: dict[tuple[str, str], dict[str, float]] = {}
        self.known = State()
        fixes = {one.node: one.fix for one in reversed(updates) if isinstance(one, Location)}
        self._origin = fixes[min(fixes)] if fixes else ()
        self.first_positions = {n: east_north_up(fix, self._origin) for n, fix in fixes.items()}

    def advance(self, updates: Iterable[Update]) -> State:
        """Apply the updates, and return what they leave changed."""
        touched, moved = set(), {}
        for update in updates:
            if isinstance(update, Location):
                moved[update.node] = east_north_up(update.fix, self._origin)
            elif update.source != update.destination:
                pair = update.source, update.destination
                self._set(pair, update.hertz, update.forward_db)
                self._set(pair[::-1], update.hertz, update.reverse_db)
                touched.update([pair, pair[::-1]])
        known = self.known
        change = State(positions={n: at for n, at in moved.items() if known.positions.get(n) != at})
        known.positions |= moved
        for pair, mode in itertools.product(touched, self._modes):
            loss = self._pairs[pair].get(mode, self._pairs[pair].get(""))
            if loss is not None and known.losses.get((*pair, mode)) != loss:
                change.losses[*pair, mode] = known.losses[*pair, mode] = loss
                check_channel_count(known.losses)
        return change

    def _set(self, pair: tuple[str, str], hertz: int | None, loss: float) -> None:
        if hertz is None:
            self._pairs[pair] = {"": loss}
        else:
            mode = "" if hertz == FALLBACK_HZ else mode_name(hertz)
            self._pairs.setdefault(pair, {})[mode] = loss
