"""EMANE event logs, read as updates in time order.

The sentences are those of EMANE's own loaders, and `allinformedpathloss` of its test tool, ETCE.
"""

import difflib
import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from coordinator.scenario.importers.cells import (
    as_decibels,
    as_hertz,
    as_name,
    as_number,
    is_missing,
)
from coordinator.scenario.importers.fixes import PositionFix, is_filler, to_metres
from coordinator.scenario.importers.geodesy import MAX_COORDINATE, check_on_earth
from coordinator.scenario.importers.network import (
    MAX_LOSS_DB,
    NO_MODE,
    ImportedNetwork,
    Position,
    check_channel_count,
)
from coordinator.scenario.importers.table import read_lines
from protocol.files.documents import suggestion

_KINDS = ("pathloss", "pathlossex", "allinformedpathloss", "location")


class Pathloss(NamedTuple):
    """Both directions of one pair."""

    time: float
    source: str
    destination: str
    #: `NO_MODE` for the fallback, which serves the frequencies that have no loss of their own.
    mode: str
    forward_db: float
    reverse_db: float


class Location(NamedTuple):
    time: float
    node: str
    position: Position


Update = Pathloss | Location


def read_updates(text: str, network: ImportedNetwork) -> list[Update]:
    """Also enters the nodes, the modes and the lines passed over in `network`."""
    log = _EventLog(network)
    network.rows = read_lines(text, log.read)
    updates: list[Update] = [*log.losses, *log.locations()]
    if not updates:
        raise ValueError("there is no pathloss, pathlossex or location line")
    if log.first_late_line:
        network.assumed.append(
            f"that lines hold from their own times, though EMANE would apply line "
            f"{log.first_late_line} late, since it follows one with a later time"
        )
    if "0" in network.nodes:
        network.assumed.append("that nem:0 is one node, though to EMANE it addresses them all")
    if network.skipped["event type 'antennaprofile'"]:
        network.assumed.append("none of the antenna profiles' gains (--antenna-gain-db)")
    return sorted(updates, key=lambda update: update.time)


class _EventLog:
    def __init__(self, network: ImportedNetwork) -> None:
        self._network = network
        self.losses: list[Pathloss] = []
        self.first_late_line = 0
        self._time = -math.inf
        self._fixes: list[PositionFix] = []
        #: By line, a fix's time and whether its height is above the ground.
        self._details: dict[int, tuple[float, bool]] = {}

    def read(self, line: int, text: str) -> None:
        words = (
            " ".join(text.replace('"', " ").split()).replace(", ", ",").replace(" ,", ",").split()
        )
        if len(words) < 3:
            raise ValueError(f"expected a time, nem:ID and an event type, not {text!r:.60}")
        time = self._time_of(words[0])
        kind, arguments = words[2].lower(), words[3:]
        if kind not in _KINDS:
            # To pass over a misspelt loss would leave an adversary deaf.
            if "pathlos" in kind or difflib.get_close_matches(kind[:30], _KINDS, cutoff=0.8):
                raise ValueError(f"unknown event type {kind[:30]!r}{suggestion(kind, _KINDS)}")
            self._network.skipped[f"event type {kind[:30]!r}"] += 1
            return
        if time < self._time:
            self.first_late_line = self.first_late_line or line
        self._time = time
        if kind == "location":
            self._locate(line, self._nem(words[1]), arguments)
        elif not arguments:
            raise ValueError(f"{kind} has no entry")
        elif kind == "allinformedpathloss":
            self.losses.extend(self._all_pairs(words[1], arguments))
        else:
            self.losses.extend(self._entries(kind, self._nem(words[1]), arguments))

    def locations(self) -> list[Location]:
        fixes = self._fixes
        if not all(above_ground for _, above_ground in self._details.values()):
            # Beside heights above the sea, one above the ground is unknown.
            fixes = [
                one._replace(place=one.place[:2]) if self._details[one.line][1] else one
                for one in fixes
            ]
        placed = to_metres(fixes, self._network, degrees=True, above_sea=True)
        return [Location(self._details[line][0], node, place) for line, node, place in placed]

    def _time_of(self, word: str) -> float:
        """-Inf means "at once": from the start, but not ahead of the lines above it."""
        if word.lower() in ("-inf", "-infinity"):
            return min(self._time, 0.0)
        return as_number(word, "the time")

    def _entries(self, kind: str, node: str, entries: list[str]) -> Iterator[Pathloss]:
        for entry in entries:
            other, *fields = entry.split(",")
            if not fields:
                raise ValueError(f"the entry {entry!r:.60} has no loss")
            other = self._nem(other)
            if kind == "pathloss":
                yield Pathloss(self._time, node, other, NO_MODE, *_both_ways(fields, entry))
                continue
            for frequency, *losses in (one.split(":") for one in fields):
                mode = self._mode(frequency)
                yield Pathloss(self._time, node, other, mode, *_both_ways(losses, entry))

    def _all_pairs(self, word: str, arguments: list[str]) -> Iterator[Pathloss]:
        if not re.fullmatch(r"(?ai)nem:\d{1,5}(-\d{1,5})?(,\d{1,5}(-\d{1,5})?)*", word):
            raise ValueError(f"expected ids such as nem:1-3,7, not {word!r:.60}")
        if arguments[1:] or "," in arguments[0]:
            raise ValueError("allinformedpathloss takes one loss, for every pair and both ways")
        loss = _loss(arguments[0], "the loss")
        nodes: set[str] = set()
        for span in word[len("nem:") :].split(","):
            ends = sorted(map(int, span.split("-")))
            nodes |= {self._network.add_node(str(n)) for n in range(ends[0], ends[-1] + 1)}
        check_channel_count(range(len(self.losses) + len(nodes) * (len(nodes) - 1)))
        for one, other in itertools.combinations(nodes, 2):
            yield Pathloss(self._time, one, other, NO_MODE, loss, loss)

    def _locate(self, line: int, node: str, arguments: list[str]) -> None:
        system, _, place = " ".join(arguments).lower().partition(" ")
        fields = place.split(",")
        if system != "gps" or len(fields) < 2 or fields[3:] not in ([], ["msl"], ["agl"]):
            raise ValueError("expected location gps LATITUDE,LONGITUDE[,ALTITUDE[,msl|agl]]")
        names = "the latitude", "the longitude", "the altitude"
        if fields[2:] and is_missing(fields[2]):
            fields = fields[:2]
        unknown = all(map(is_missing, fields[:2]))
        fix = () if unknown else tuple(map(_coordinate, fields, names))
        if unknown or is_filler(*fix[:2], degrees=True):
            self._network.skipped["no fix"] += 1
            self._network.unplaced.setdefault(node, line)
            return
        check_on_earth(*fix[:2])
        self._fixes.append(PositionFix(line, node, fix))
        self._details[line] = self._time, fields[3:] == ["agl"]

    def _nem(self, word: str) -> str:
        module, _, number = word.partition(":")
        if module.lower() != "nem" or not number:
            raise ValueError(f"expected nem:ID, not {word!r:.60}")
        name = as_name(number)
        if "," in name or "-" in name:
            raise ValueError(f"{word!r:.60} is not one id; only allinformedpathloss takes several")
        if name[0] == "0" and re.fullmatch("0+[1-7][0-7]+", name):
            raise ValueError(
                f"{word!r} is node {int(name, 8)} to EMANE, which reads it as octal, and node "
                f"{int(name)} to ETCE; write it without the leading zero"
            )
        if name[0] == "0" and re.fullmatch("(?i)0x[0-9a-f]+", name):
            name = str(int(name, 16))
        return self._network.add_node(str(int(name)) if name.isdecimal() else name)

    def _mode(self, frequency: str) -> str:
        hertz = round(as_hertz(frequency, "the frequency"))
        if hertz == 0:
            return NO_MODE
        return self._network.add_mode(f"{hertz / 1e6:.6f}".rstrip("0").rstrip(".") + "MHz")


def _coordinate(word: str, what: str) -> float:
    return as_number(word, what, MAX_COORDINATE / 10)


def _both_ways(losses: list[str], entry: str) -> tuple[float, float]:
    if not 1 <= len(losses) <= 2:
        raise ValueError(f"the entry {entry!r:.60} must have a loss, and at most a reverse loss")
    forward = _loss(losses[0], "the loss")
    return forward, _loss(losses[1], "the reverse loss") if losses[1:] else forward


def _loss(word: str, what: str) -> float:
    if word.lower() in ("inf", "+inf", "infinity"):
        return math.inf
    loss = as_decibels(word, what)
    if loss < 0:
        raise ValueError(f"{what} is {word!r}, but no path amplifies; a loss is in positive dB")
    return loss if loss <= MAX_LOSS_DB else math.inf
