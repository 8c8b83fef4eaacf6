"""Movement files of ns-2, as its setdest, BonnMotion and SUMO write them, and ns-3 and CORE read.

They are Tcl. Nothing is run: a line that could move a node is either understood or refused.
"""

import itertools
import math
import re
from collections import defaultdict
from typing import NamedTuple

from coordinator.scenario.importers.cells import as_name, as_number
from coordinator.scenario.importers.geodesy import MAX_COORDINATE
from coordinator.scenario.importers.movement import Trajectory, sample
from coordinator.scenario.importers.network import ImportedNetwork
from coordinator.scenario.importers.table import read_lines
from coordinator.scenario.importers.window import ReplayWindow

_AXES = ("X_", "Y_", "Z_")
_NODE = re.compile(r"\$(?:\w+\((\w+)\)|(?:node|n)_?(\d+))")
_QUOTES = str.maketrans(dict.fromkeys('"“”{}\\', " "))
#: What scripts tell a node without moving it.
_HARMLESS = {"start", "reset", "label", "color", "shape", "radius", "add-mark"}
#: The values of BonnMotion's status.
_STATUSES = (0, 1, 2)


class _MoveCommand(NamedTuple):
    """A timed `setdest` or `set`."""

    time: float
    line: int
    #: The coordinate that a `set` names. None for a `setdest`.
    axis: int | None
    numbers: tuple[float, ...]


def read_ns2(
    text: str, start: float | None, window: ReplayWindow, dimensions: int | None = None
) -> ImportedNetwork:
    network = ImportedNetwork()
    script = _Script(network)
    network.rows = read_lines(text, script.read)
    if not script.first_lines:
        raise ValueError("no line places a node, as '$node_(0) set X_ 10' does")
    if dimensions is None:
        script.refuse_two_readings()
    tracks = {node: script.track(node, flat=dimensions == 2) for node in script.first_lines}
    script.add_switches(tracks)
    sample(tracks, network, start or 0.0, window)
    return network


class _Script:
    def __init__(self, network: ImportedNetwork) -> None:
        self._network = network
        self.first_lines: dict[str, int] = {}
        self._origins: dict[str, dict[int, float]] = defaultdict(dict)
        self._orders: dict[str, list[_MoveCommand]] = defaultdict(list)
        #: The first height that is not zero, to stand in for those left out.
        self._some_height = 0.0
        #: The times of each node's `on` (True) and `off`.
        self._switches: dict[str, list[tuple[float, bool]]] = defaultdict(list)

    def read(self, line: int, text: str) -> None:
        if sum(map(text.count, '"“”')) % 2:
            raise ValueError("a quote is not closed, so the line may be cut short")
        words, time = text.translate(_QUOTES).split(), None
        if words[1:2] == ["at"] and words[0].startswith("$"):
            if len(words) < 4:
                raise ValueError("expected a time and a command after 'at'")
            time, words = as_number(words[2], "the time", MAX_COORDINATE), words[3:]
            if time < 0:
                raise ValueError(f"the time is {time:g}, which is before the start")
        node = _NODE.fullmatch(words[0]) if words else None
        if node and words[1:2] in (["set"], ["setdest"]):
            self._command(line, time, node[1] or node[2], words[1:])
        elif node and words[1:] in (["on"], ["off"]):
            self._switches[_node_id(node[1] or node[2])].append((time or 0.0, words[1] == "on"))
        elif _moves_nothing(words, to_node=bool(node)):
            self._network.skipped["command that moves no node"] += 1
        else:
            raise ValueError(
                f"expected '$node_(ID) set X_ METRES' or "
                f"""'$ns_ at TIME "$node_(ID) setdest X Y SPEED"', not {text!r:.80}"""
            )

    def _command(self, line: int, time: float | None, name: str, words: list[str]) -> None:
        node = self._network.add_node(_node_id(name))
        self.first_lines.setdefault(node, line)
        if words[0] == "setdest":
            if len(words) not in (4, 5):
                raise ValueError(f"setdest takes X, Y and a speed, not {len(words) - 1} values")
            names = ("X", "Y", "the speed") if len(words) == 4 else ("X", "Y", "Z", "the speed")
            numbers = tuple(map(_number, words[1:], names))
            self._orders[node].append(_MoveCommand(time or 0.0, line, None, numbers))
            return
        if len(words) != 3 or words[1] not in _AXES:
            raise ValueError(
                f"set takes X_, Y_ or Z_ and a number, not {' '.join(words[1:])!r:.60}"
            )
        axis, metres = _AXES.index(words[1]), _number(words[2], words[1])
        origin = self._origins[node]
        if axis == 2:
            self._some_height = self._some_height or metres
        if time:
            self._orders[node].append(_MoveCommand(time, line, axis, (metres,)))
            return
        if origin.get(axis, metres) != metres:
            self._network.skipped["first coordinate that a later line replaces"] += 1
        origin[axis] = metres

    def refuse_two_readings(self) -> None:
        """`setdest 10 20 5 1` has a height of 5 and a speed of 1, or a speed of 5 and a status."""
        long = [one for orders in self._orders.values() for one in orders if len(one.numbers) == 4]
        on_the_ground = not self._some_height and any(2 in one for one in self._origins.values())
        if long and on_the_ground and all(one.numbers[3] in _STATUSES for one in long):
            raise ValueError(
                f"line {min(one.line for one in long)}: setdest can be read as X Y Z SPEED and as "
                "X Y SPEED STATUS; say which with --dimensions 3 or 2"
            )

    def add_switches(self, tracks: dict[str, Trajectory]) -> None:
        end = max((one.time for orders in self._orders.values() for one in orders), default=0.0)
        for node, track in tracks.items():
            by_sumo = _sumo_switches(sorted(self._orders[node]), track, end)
            track.switches = sorted(self._switches[node], key=lambda one: one[0]) or by_sumo

    def track(self, node: str, *, flat: bool) -> Trajectory:
        origin = self._origins[node]
        for axis in {0, 1} - origin.keys():
            raise ValueError(
                f"line {self.first_lines[node]}: node {node!r} has no first position; "
                f"add '$node_({node}) set {_AXES[axis]} METRES'"
            )
        if self._some_height and 2 not in origin:
            self._network.unknown_heights.add(node)
        track = Trajectory(0.0, (origin[0], origin[1], origin.get(2, self._some_height)))
        for order in sorted(self._orders[node]):
            here = track.stop(order.time)
            if order.axis is not None:
                track.add(
                    order.time, (*here[: order.axis], *order.numbers, *here[order.axis + 1 :])
                )
                continue
            there, speed = _destination(order, here[2], has_height=2 in origin and not flat)
            if speed:
                track.add(order.time + min(math.dist(here, there) / speed, 1e300), there)
        return track


def _sumo_switches(
    orders: list[_MoveCommand], track: Trajectory, end: float
) -> list[tuple[float, bool]]:
    """When a car enters and leaves. `end` is the time of the file's last command.

    SUMO's traceExporter places every car at time 0, but writes a `setdest` for it only at the steps
    at which it is on the road. The first names the place where it already is, as no other tool's
    does. A node with one such line and no speed was parked on purpose, and stays.
    """
    if not orders or orders[0].axis is not None or orders[0].numbers[:2] != track.places[0][:2]:
        return []
    switches = [(orders[0].time, True)] if orders[0].time else []
    steps = {round(then.time - one.time, 6) for one, then in itertools.pairwise(orders)}
    sampled = len(steps) == 1 if steps else orders[0].numbers[-1] > 0
    step = max(steps, default=1.0)  # SUMO's default
    gone = round(orders[-1].time + step, 6)
    # A node that is still on its way well after its last line was sent on a journey, not sampled.
    if sampled and step and gone <= end and track.times[-1] <= gone + step:
        switches.append((gone, False))
    return switches


def _node_id(word: str) -> str:
    name = as_name(word)
    return str(int(name)) if name.isdecimal() else name


def _destination(
    order: _MoveCommand, height: float, *, has_height: bool
) -> tuple[tuple[float, ...], float]:
    """BonnMotion adds a Z before the speed in three dimensions, or else a status after it."""
    x, y, *rest = order.numbers
    if len(rest) == 2 and has_height:
        height, speed = rest
    elif len(rest) == 1 or rest[1] in _STATUSES:
        speed = rest[0]
    else:
        raise ValueError(
            f"line {order.line}: setdest has four values, but the node has no first Z_, "
            "or --dimensions is 2"
        )
    if speed < 0:
        raise ValueError(f"line {order.line}: the speed is {speed:g}, which is negative")
    return (x, y, height), speed


def _number(word: str, what: str) -> float:
    return as_number(word, what, MAX_COORDINATE)


def _moves_nothing(words: list[str], *, to_node: bool) -> bool:
    if not words or not {"setdest", *_AXES}.isdisjoint(words):
        return False
    if to_node:
        return words[1:] == ["random-motion", "0"] or not _HARMLESS.isdisjoint(words[1:2])
    return words[0] in ("set", "puts") or bool(re.fullmatch(r"\$(god|ns|\w*Agent)_?", words[0]))
