"""From a file on disk to a checked scenario, with an account of how it was read."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from coordinator.importers.build import Setting, scenario_from
from coordinator.importers.links import LINK_LAYOUTS, LinkTable
from coordinator.importers.positions import POSITION_LAYOUTS, read_positions
from coordinator.importers.survey import Survey
from coordinator.importers.table import Sheet
from coordinator.scenario.files import parse_scenario
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError
from protocol.files.text import EncodingError, decode_file

#: Makes a survey of a file's text. Its faults are `ValueError`s, with the line where there is one.
Reader = Callable[[str], Survey]


@dataclass(frozen=True)
class Imported:
    scenario: Scenario
    survey: Survey

    def summary(self) -> dict[str, Any]:
        scenario, survey = self.scenario, self.survey
        return {
            "rows": survey.rows,
            "columns": survey.columns,
            "ignored_columns": survey.ignored_columns,
            "nodes": len(scenario.nodes),
            "adversaries": len(scenario.adversaries),
            "modes": [mode.name for mode in scenario.modes],
            "channels": len(scenario.channels),
            "events": len(scenario.events),
            "skipped": dict(survey.skipped),
            "assumed": survey.assumed,
        }


def import_file(
    path: Path,
    reader: Reader,
    setting: Setting,
    *,
    encoding: str | None = None,
    positions: Path | None = None,
) -> Imported:
    """`positions` is a table that places the nodes of a file of links. Raises `BadInputError`."""
    survey = _survey(path, reader, encoding)
    if positions is not None:
        _place(survey, positions, encoding)
    with _blaming(path):
        data = scenario_from(survey, setting)
    return Imported(parse_scenario(data, f"the scenario made from {path}"), survey)


def read_csv(
    text: str, named: Mapping[str, str], tx_power_dbm: float | None, symmetric: bool = False
) -> Survey:
    """A table of links or of positions, whichever its header shows."""
    layouts = [*LINK_LAYOUTS, *POSITION_LAYOUTS]
    # A table may fit several layouts. The one with the most columns that the user named wins.
    layouts.sort(key=lambda layout: -sum(role in named for role in layout))
    sheet = Sheet(text, layouts, named)
    of_links = sheet.layout in LINK_LAYOUTS
    survey = LinkTable(sheet, tx_power_dbm).read() if of_links else read_positions(sheet)
    if symmetric:
        survey.mirror()
    if tx_power_dbm is not None and "rssi" not in sheet.layout:
        survey.assumed.append("that --tx-power-dbm is not needed, as no RSSI is read")
    return survey


def _survey(path: Path, reader: Reader, encoding: str | None) -> Survey:
    try:
        text, assumption = decode_file(path, encoding)
    except EncodingError as error:
        raise BadInputError(f"{error}, or name its code page with --encoding") from None
    with _blaming(path):
        survey = reader(text)
    if assumption:
        survey.assumed.insert(0, f"{assumption} (--encoding)")
    return survey


def _place(survey: Survey, path: Path, encoding: str | None) -> None:
    if survey.unheard_loss is None:
        raise BadInputError("--positions goes with a table of links, not with one of positions")
    table = _survey(path, lambda text: read_positions(Sheet(text, POSITION_LAYOUTS, {})), encoding)
    places = table.start.positions
    survey.start.positions = {name: places[name] for name in survey.nodes & table.nodes}
    if unlinked := table.nodes - survey.nodes:
        survey.skipped["position of a node with no links"] = len(unlinked)
    if unplaced := survey.nodes - table.nodes:
        survey.assumed.append(f"no position for {len(unplaced)} nodes that {path} lacks")


@contextlib.contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise BadInputError(f"{path}: {error}") from None
