"""Nodes that move along straight legs, as positions at even steps of time."""

import bisect
import itertools
import math
from collections.abc import Iterator, Mapping

from coordinator.scenario.importers.network import DEFAULT_MODE, ImportedNetwork, Position, Snapshot
from coordinator.scenario.importers.window import ReplayWindow, check_event_count


class Trajectory:
    """One node's waypoints. It rests before the first and after the last."""

    def __init__(self, time: float, place: Position) -> None:
        #: In order. Two that are equal make a jump.
        self.times = [time]
        self.places = [place]
        #: Each time at which the node enters (True) or leaves, in order.
        self.switches: list[tuple[float, bool]] = []

    def add(self, time: float, place: Position) -> None:
        self.times.append(time)
        self.places.append(place)

    def stop(self, time: float) -> Position:
        """End the track at `time`, wherever the node then is."""
        place = self.at(time)
        kept = bisect.bisect_right(self.times, time)
        del self.times[kept:], self.places[kept:]
        self.add(time, place)
        return place

    def at(self, time: float) -> Position:
        after = bisect.bisect_right(self.times, time)
        if not 0 < after < len(self.times):
            return self.places[after - 1 if after else 0]
        part = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        ends = zip(self.places[after - 1], self.places[after], strict=True)
        return tuple(one + part * (other - one) for one, other in ends)

    def is_present(self, time: float) -> bool:
        """Before its first switch, the node is in the state that the switch ends."""
        past = [present for when, present in self.switches if when <= time]
        return past[-1] if past else not (self.switches and self.switches[0][1])

    def legs(self) -> Iterator[tuple[float, float]]:
        """When each move begins and ends."""
        pairs = zip(itertools.pairwise(self.times), itertools.pairwise(self.places), strict=True)
        return (times for times, (one, other) in pairs if one != other)

    def turns(self, begin: float, end: float) -> list[Position]:
        """The waypoints strictly between two times."""
        first, last = bisect.bisect_right(self.times, begin), bisect.bisect_left(self.times, end)
        return self.places[first:last]


def sample(
    tracks: Mapping[str, Trajectory], network: ImportedNetwork, start: float, window: ReplayWindow
) -> None:
    """Enter in `network` where each node is at `start`, and at each step by which it has moved."""
    window.check_start(start)
    network.modes = {DEFAULT_MODE}
    spans = {node: list(_moving_steps(track, start, window)) for node, track in tracks.items()}
    check_event_count(sum(span.stop - span.start for steps in spans.values() for span in steps))

    def time_of(step: int) -> float:
        # Rounded, so that the third step of 0.3 s does not fall just short of a jump at 0.9 s.
        return min(round(start + step * window.every, 9), window.until)

    changes: dict[int, Snapshot] = {}
    for node, track in tracks.items():
        last = network.start.positions[node] = _rounded(track.at(start))
        drift = 0.0
        for step in itertools.chain.from_iterable(spans[node]):
            place = _rounded(track.at(time_of(step)))
            visited = [place, *track.turns(time_of(step - 1), time_of(step))]
            drift = max(drift, *(math.dist(last, other) for other in visited))
            if place != last:
                last = changes.setdefault(step, Snapshot()).positions[node] = place
        network.max_drift[node] = drift
        if not track.is_present(start):
            network.start.present[node] = False
            entries = [when for when, present in track.switches if present and when > start]
            network.absences[node] = f"enters at {entries[0]:g} s" if entries else "has left"
        for when, present in track.switches:
            if start < when <= window.until:
                changes.setdefault(window.step_of(when - start), Snapshot()).present[node] = present
                if not present:
                    network.absences.setdefault(node, f"leaves at {when:g} s")
    for step in sorted(changes):
        at = window.replay_time(step * window.every)
        change = network.changes.setdefault(at, Snapshot())
        change.positions |= changes[step].positions
        change.present |= changes[step].present


def _moving_steps(track: Trajectory, start: float, window: ReplayWindow) -> Iterator[range]:
    """The steps at which the node may be somewhere new, so that a long rest costs nothing."""
    done = 0
    for begin, end in track.legs():
        if end > start and begin <= window.until:
            elapsed = min(end, window.until) - start
            window.replay_time(elapsed)  # refuses a replay that is too long
            first, last = window.step_of(max(begin - start, 0)), window.step_of(elapsed)
            if last > done:
                yield range(max(first, done + 1), last + 1)
                done = last


def _rounded(place: Position) -> Position:
    return tuple(round(metres, 9) + 0.0 for metres in place)  # + 0.0 turns -0.0 to 0.0
