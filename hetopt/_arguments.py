"""Checking what users pass to the public functions."""

from os import PathLike
from pathlib import Path

from coordinator.scenario.draft import Draft
from coordinator.scenario.files import load_scenario
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError

ScenarioOrPath = Scenario | str | PathLike[str]


def as_scenario(given: object) -> Scenario:
    source = _source(given, "scenario")
    return source if isinstance(source, Scenario) else load_scenario(source)


def as_draft(given: object, name: str = "scenario") -> Draft:
    return Draft.of(_source(given, name))


def _source(given: object, name: str) -> Scenario | Path:
    if isinstance(given, Scenario):
        return given
    if isinstance(given, str | PathLike):
        return Path(given)
    hint = "; parse_scenario makes one from a dict" if isinstance(given, dict) else ""
    raise wrong_type(name, "a Scenario or a file's name", given, hint)


def wrong_type(name: str, wanted: str, given: object, hint: str = "") -> BadInputError:
    return BadInputError(f"{name}: must be {wanted}, not {type(given).__name__}{hint}")
