"""BonnMotion's own `.movements` files: a line of waypoints for each node, counted from 0."""

import itertools
import re
from collections.abc import Sequence

from coordinator.scenario.importers.cells import as_number
from coordinator.scenario.importers.geodesy import MAX_COORDINATE
from coordinator.scenario.importers.movement import Trajectory, sample
from coordinator.scenario.importers.network import ImportedNetwork
from coordinator.scenario.importers.table import read_lines
from coordinator.scenario.importers.window import ReplayWindow

_MARK_OF_3D = re.compile(r'^[ \t"]*# ?3D[ \t",;]*$', re.IGNORECASE | re.MULTILINE)
_FIELDS = ("the time", "x", "y", "z")


def read_bonnmotion(
    text: str, start: float | None, window: ReplayWindow, dimensions: int | None = None
) -> ImportedNetwork:
    if _MARK_OF_3D.search(text):
        if dimensions == 2:
            raise ValueError("--dimensions is 2, but the file has the line #3D")
        dimensions = 3
    reader = _Waypoints(text, dimensions or 2)
    if dimensions is None and not reader.in_a_column and _reads_in_3d(text):
        # The same twelve numbers are four waypoints on a plane, or three with heights.
        raise ValueError(
            "the waypoints can be read as t x y and as t x y z; say which with --dimensions 2 or 3"
        )
    sample(reader.tracks, reader.network, start or 0.0, window)
    return reader.network


def _reads_in_3d(text: str) -> bool:
    try:
        _Waypoints(text, 3)
    except ValueError:
        return False
    return True


class _Waypoints:
    def __init__(self, text: str, dimensions: int) -> None:
        self.network, self._width = ImportedNetwork(), 1 + dimensions
        self.tracks: dict[str, Trajectory] = {}
        #: The DisasterArea model writes a number a line: time, x, y and status, over and over.
        self.in_a_column = False
        self._pending: list[float] = []
        self._line = 0
        self.network.rows = read_lines(text, self._read_line)
        self._finish()

    def _read_line(self, line: int, text: str) -> None:
        words, self._line = _words(text), line
        if not self.tracks and not self._pending:
            self.in_a_column = len(words) == 1
        if self.in_a_column and len(words) == 1:
            self._read_one(words[0])
            return
        if self.in_a_column:
            raise ValueError("the lines above have one number each, and this one has more")
        names = itertools.cycle(_FIELDS[: self._width])
        numbers = [as_number(word, next(names), MAX_COORDINATE) for word in words]
        try:
            self._add_track(numbers)
        except ValueError as error:
            may_be_3d = self._width == 3 and len(numbers) % 4 == 0
            hint = "; for t x y z, give --dimensions 3 or start the file with the line #3D"
            raise ValueError(f"{error}{hint if may_be_3d else ''}") from None

    def _finish(self) -> None:
        if self._pending:
            raise ValueError(f"line {self._line}: the file ends in the middle of a waypoint")
        if not self.tracks:
            raise ValueError("no line has a node's waypoints, as '0 10 20 60 110 20' has")
        if self.in_a_column and self._width == 4:
            raise ValueError("a file with one number on each line has two dimensions, not three")
        if self.in_a_column:
            self.network.assumed.append("that nodes stay switched on, whatever their status")

    def _add_track(self, numbers: Sequence[float]) -> None:
        width = self._width
        if len(numbers) % width:
            fields = "t x y z" if width == 4 else "t x y"
            raise ValueError(f"{len(numbers)} numbers do not make whole waypoints of {fields}")
        for at in range(0, len(numbers), width):
            self._add(numbers[at], tuple(numbers[at + 1 : at + width]), first=at == 0)

    def _read_one(self, word: str) -> None:
        what = ("the time", "x", "y", "the status")[len(self._pending)]
        self._pending.append(as_number(word, what, MAX_COORDINATE))
        if len(self._pending) == 4:
            (time, x, y, status), self._pending = self._pending, []
            if status not in (0, 1, 2):
                raise ValueError(f"the status is {word!r}, not 0, 1 or 2")
            self._add(time, (x, y), first=time == 0 or not self.tracks)

    def _add(self, time: float, place: tuple[float, ...], *, first: bool) -> None:
        if time < 0:
            raise ValueError(f"the time is {time:g}, which is before the start")
        if first:
            track = self.tracks[self.network.add_node(str(len(self.tracks)))] = Trajectory(
                time, place
            )
            track.switches = [(time, True)] if time else []
            return
        track = self.tracks[str(len(self.tracks) - 1)]
        if time < track.times[-1]:
            raise ValueError(
                f"the waypoints' time goes back from {track.times[-1]:g} to {time:g} s"
            )
        if time == track.times[-1] and place != track.places[-1]:
            raise ValueError(f"the waypoints give two places at {time:g} s")
        track.add(time, place)


def _words(text: str) -> list[str]:
    """A comma is a decimal mark if anything else separates the numbers."""
    words = text.replace('"', " ").replace(";", " ").replace(", ", " ").split()
    return words[0].split(",") if len(words) == 1 and words[0].count(",") > 1 else words
