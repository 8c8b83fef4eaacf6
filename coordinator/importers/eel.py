"""EMANE event logs, read as updates in time order."""

from collections.abc import Iterator
from typing import NamedTuple

from coordinator.importers.cells import as_decibels, as_name, as_number
from coordinator.importers.geodesy import MAX_COORDINATE, as_fix
from coordinator.importers.survey import Position, Survey
from coordinator.importers.table import lines

#: In a `pathlossex` entry, the frequency that stands for all those not listed.
FALLBACK_HZ = 0


class Pathloss(NamedTuple):
    """Both directions of one pair."""

    time: float
    source: str
    destination: str
    #: None for a plain `pathloss`, which holds on every frequency.
    hertz: int | None
    forward_db: float
    reverse_db: float


class Location(NamedTuple):
    time: float
    node: str
    fix: Position


Update = Pathloss | Location


def mode_name(hertz: int) -> str:
    return f"{hertz / 1e6:.6f}".rstrip("0").rstrip(".") + "MHz"


def read_updates(text: str, survey: Survey) -> list[Update]:
    """Also enters the nodes, the modes and the lines passed over in `survey`."""
    updates: list[Update] = []
    for number, line in enumerate(lines(text), start=1):
        if words := line.partition("#")[0].replace('"', " ").split():
            survey.rows += 1
            try:
                updates.extend(_sentence(words, survey))
            except ValueError as error:
                raise ValueError(f"line {number}: {error}") from None
    if not updates:
        raise ValueError("there is no pathloss, pathlossex or location line")
    return sorted(updates, key=lambda update: update.time)


def _sentence(words: list[str], survey: Survey) -> Iterator[Update]:
    if len(words) < 3:
        raise ValueError(f"expected a time, nem:ID and an event type, not {' '.join(words)!r:.60}")
    # Logs give a time of -Inf to what holds from the start.
    time = 0.0 if words[0].lower() == "-inf" else as_number(words[0], "the time")
    kind, arguments = words[2].lower(), words[3:]
    if kind not in ("pathloss", "pathlossex", "location"):
        survey.skipped[f"event type {kind[:30]!r}"] += 1
        return
    node = _nem(words[1], survey)
    if kind == "location":
        yield Location(time, node, _fix(arguments))
        return
    if not arguments:
        raise ValueError(f"{kind} has no entry")
    for entry in arguments:
        other, *fields = entry.split(",")
        if not fields:
            raise ValueError(f"the entry {entry!r:.60} has no loss")
        other = _nem(other, survey)
        if kind == "pathloss":
            yield Pathloss(time, node, other, None, *_both_ways(fields, entry))
            continue
        for frequency, *losses in (one.split(":") for one in fields):
            yield Pathloss(time, node, other, _hertz(frequency, survey), *_both_ways(losses, entry))


def _nem(word: str, survey: Survey) -> str:
    module, _, number = word.partition(":")
    if module.lower() != "nem" or not number:
        raise ValueError(f"expected nem:ID, not {word!r:.60}")
    name = as_name(number)
    return survey.add_node(str(int(name)) if name.isdecimal() else name)


def _hertz(word: str, survey: Survey) -> int:
    scale = {"K": 1e3, "M": 1e6, "G": 1e9}.get(word[-1:])
    hertz = round(as_number(word[:-1] if scale else word, "the frequency", 1e15) * (scale or 1))
    if hertz < 0:
        raise ValueError(f"the frequency {word!r} is negative")
    if hertz != FALLBACK_HZ:
        survey.add_mode(mode_name(hertz))
    return hertz


def _both_ways(losses: list[str], entry: str) -> tuple[float, float]:
    if not 1 <= len(losses) <= 2:
        raise ValueError(f"the entry {entry!r:.60} must have a loss, and at most a reverse loss")
    forward = as_decibels(losses[0], "the loss")
    return forward, as_decibels(losses[1], "the reverse loss") if losses[1:] else forward


def _fix(arguments: list[str]) -> Position:
    system, _, place = " ".join(arguments).lower().partition(" ")
    fields = [field.strip() for field in place.split(",")]
    if system != "gps" or len(fields) < 3 or fields[3:] not in ([], ["msl"], ["agl"]):
        raise ValueError("expected location gps LATITUDE,LONGITUDE,ALTITUDE[,msl|agl]")
    return as_fix(fields[0], fields[1], as_number(fields[2], "the altitude", MAX_COORDINATE))
