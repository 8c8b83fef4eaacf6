"""Checking what users pass to the public functions."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from coordinator.planning.comparison import Idea
from coordinator.scenario.draft import Draft
from coordinator.scenario.files import load_scenario
from coordinator.scenario.model import Scenario
from coordinator.scenario.values import Count
from protocol.errors import BadInputError
from protocol.files.documents import Table, validate

ScenarioOrPath = Scenario | str | PathLike[str]


def as_scenario(given: object) -> Scenario:
    source = _source(given, "scenario")
    return source if isinstance(source, Scenario) else load_scenario(source)


def as_draft(given: object, name: str = "scenario") -> Draft:
    return Draft.of(_source(given, name))


class _HopLimit(Table):
    max_hops: Count | None


def checked_hops(max_hops: object, caller: str) -> int | None:
    return validate(_HopLimit, {"max_hops": max_hops}, caller).max_hops


def checked_ideas(ideas: object) -> dict[str, Idea]:
    if not isinstance(ideas, Mapping | None):
        raise wrong_type("ideas", "a dict by name", ideas)
    return dict(ideas or {})


def _source(given: object, name: str) -> Scenario | Path:
    if isinstance(given, Scenario):
        return given
    if isinstance(given, str | PathLike):
        return Path(given)
    hint = "; parse_scenario makes one from a dict" if isinstance(given, dict) else ""
    raise wrong_type(name, "a Scenario or a file's name", given, hint)


def wrong_type(name: str, wanted: str, given: object, hint: str = "") -> BadInputError:
    return BadInputError(f"{name}: must be {wanted}, not {type(given).__name__}{hint}")
