"""BonnMotion's own `.movements` files: a line of waypoints for each node, counted from 0."""

import itertools
import re
from collections.abc import Sequence

from coordinator.scenario.importers.cells import as_number
from coordinator.scenario.importers.geodesy import MAX_COORDINATE
from coordinator.scenario.importers.movement import Trajectory, sample
from coordinator.scenario.importers.survey import ImportedNetwork
from coordinator.scenario.importers.table import read_lines
from coordinator.scenario.importers.window import Window

_MARK_OF_3D = re.compile(r'^[ \t"]*# ?3D[ \t",;]*$', re.IGNORECASE | re.MULTILINE)
_FIELDS = ("the time", "x", "y", "z")


def read_bonnmotion(text: str, start: float | None, window: Window) -> ImportedNetwork:
    survey = ImportedNetwork()
    reader = _Waypoints(survey, width=4 if _MARK_OF_3D.search(text) else 3)
    survey.rows = read_lines(text, reader.read)
    reader.finish()
    sample(reader.tracks, survey, start or 0.0, window)
    return survey


class _Waypoints:
    def __init__(self, survey: ImportedNetwork, width: int) -> None:
        self._survey, self._width = survey, width
        self.tracks: dict[str, Trajectory] = {}
        #: The DisasterArea model writes a number a line: time, x, y and status, over and over.
        self._in_a_column = False
        self._pending: list[float] = []
        self._line = 0

    def read(self, line: int, text: str) -> None:
        words, self._line = _words(text), line
        if not self.tracks and not self._pending:
            self._in_a_column = len(words) == 1
        if self._in_a_column and len(words) == 1:
            self._read_one(words[0])
            return
        if self._in_a_column:
            raise ValueError("the lines above have one number each, and this one has more")
        names = itertools.cycle(_FIELDS[: self._width])
        numbers = [as_number(word, next(names), MAX_COORDINATE) for word in words]
        try:
            self._add_track(numbers)
        except ValueError as error:
            may_be_3d = self._width == 3 and len(numbers) % 4 == 0
            hint = "; if they are t x y z, start the file with the line #3D" if may_be_3d else ""
            raise ValueError(f"{error}{hint}") from None

    def finish(self) -> None:
        if self._pending:
            raise ValueError(f"line {self._line}: the file ends in the middle of a waypoint")
        if not self.tracks:
            raise ValueError("no line has a node's waypoints, as '0 10 20 60 110 20' has")
        if self._in_a_column:
            self._survey.assumed.append("that nodes stay switched on, whatever their status")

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
            self.tracks[self._survey.add_node(str(len(self.tracks)))] = Trajectory(time, place)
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
