"""Scenarios on disk."""

import itertools
import json
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from coordinator.scenario.channels import resolve
from coordinator.scenario.events import EventChecker
from coordinator.scenario.model import Scenario
from coordinator.scenario.schema import Event
from protocol.errors import BadInputError
from protocol.files.atomic import write_file
from protocol.files.documents import read_document, validate


def load_scenario(path: str | PathLike[str]) -> Scenario:
    """Read and check a TOML or JSON scenario. Raises `BadInputError`."""
    return parse_scenario(read_document(_as_path(path)), str(path))


def parse_scenario(data: dict[str, Any], origin: str = "scenario") -> Scenario:
    """Check a scenario given as plain data, in every state that its events lead to."""
    scenario = validate(Scenario, data, origin)
    place = origin
    try:
        resolve(scenario)
        checker = EventChecker(scenario)
        for moment in moments(scenario.events):
            place = f"{origin}: after the events at {moment[0].at:g} s"
            checker.advance(moment)
    except BadInputError as error:
        raise BadInputError(f"{place}: {error}") from None
    return scenario


def moments(events: Sequence[Event]) -> Iterator[list[Event]]:
    """Events in time order, with those of one instant together and in the order written."""
    for _, group in itertools.groupby(sorted(events, key=_time), key=_time):
        yield list(group)


def _time(event: Event) -> float:
    return event.at


def scenario_data(scenario: Scenario, *, resolved: bool = False) -> dict[str, Any]:
    """Plain data that `parse_scenario` reads back. A resolved one spells out every default."""
    data = scenario.model_dump(
        mode="json", by_alias=True, exclude_none=True, exclude_unset=not resolved
    )
    if scenario.for_messages and scenario.sounding_share and not scenario.states_pilots:
        data.pop("pilots", None)  # to state it would be to ask that every node is sounded
    for mode in data["modes"]:
        if "bandwidth_hz" in mode:
            mode.pop("symbol_rate", None)
    return {"version": scenario.version} | data


def scenario_text(scenario: Scenario, *, as_json: bool) -> str:
    data = scenario_data(scenario)
    return json.dumps(data, indent=1) + "\n" if as_json else tomli_w.dumps(data)


def save_scenario(scenario: Scenario, path: str | PathLike[str]) -> None:
    """Write JSON if the name ends in `.json`, and TOML otherwise."""
    if not isinstance(scenario, Scenario):
        raise BadInputError(f"scenario: must be a Scenario, not {type(scenario).__name__}")
    path = _as_path(path)
    text = scenario_text(scenario, as_json=path.suffix.lower() == ".json")
    write_file(path, text, private=scenario.has_messages)


def _as_path(path: str | PathLike[str]) -> Path:
    try:
        return Path(path)
    except TypeError:
        raise BadInputError(f"path: must be a file's name, not {type(path).__name__}") from None
