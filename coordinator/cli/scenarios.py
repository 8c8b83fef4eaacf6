"""How every command reads its scenario, with the changes that `--set` asks for."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from protocol.errors import BadInputError

if TYPE_CHECKING:
    from coordinator.scenario.draft import Draft
    from coordinator.scenario.model import Scenario

SetKeys = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the scenario, as in epsilon=0.02 or adversaries[0].radius=5; "
        "may be repeated.",
    ),
]


def read_draft(source: Path | Scenario, settings: Sequence[str] | None) -> Draft:
    """`source` is the user's file, or the scenario that a command uses when it is given none."""
    from coordinator.scenario.draft import Draft
    from coordinator.scenario.overrides import parse_overrides

    return Draft.of(source).changed(parse_overrides(settings or ()))


def read_scenario(source: Path | Scenario, settings: Sequence[str] | None) -> Scenario:
    return read_draft(source, settings).checked()


def refuse_settings(settings: Sequence[str] | None, given: str) -> None:
    """For the forms of a command that read no scenario, where `--set` must not pass unnoticed."""
    if settings:
        raise BadInputError(f"--set: it changes a scenario, but {given}")
