"""From a file on disk to a checked scenario, with an account of how it was read."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from coordinator.scenario.files import parse_scenario
from coordinator.scenario.importers.build import scenario_from
from coordinator.scenario.importers.cells import folded
from coordinator.scenario.importers.columns import role_of
from coordinator.scenario.importers.links import LINK_LAYOUTS, LevelOptions, LinkTable
from coordinator.scenario.importers.network import ImportedNetwork
from coordinator.scenario.importers.positions import POSITION_LAYOUTS, read_positions
from coordinator.scenario.importers.settings import ImportSettings
from coordinator.scenario.importers.table import Sheet
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError
from protocol.files.text import EncodingError, decode_file

#: Reads a file's text. Its faults are `ValueError`s, with the line where there is one.
Reader = Callable[[str], ImportedNetwork]
_LOOKED_AT = 100_000
_NUMBER = r"-?\d+(\.\d+)?(E-?\d+)?"
#: By the command that reads it, a format's name and a line that only it has.
_FORMATS = {
    "ns2": ("an ns-2 movement file", r"^[^#\n]{0,60}\$\w+\(\w+\)\s+(set\s+[XYZ]_|setdest)\s"),
    "eel": ("an EMANE event log", r"^[ \t]*(-inf|[-\d.]+)[ \t]+nem:\d"),
    "k7": ("a K7 trace", r"\A\{.*\}\n.*\bmean_rssi\b"),
    "bonnmotion": (
        "a BonnMotion movement file",
        rf"\A(#.*\n)*0\.0( {_NUMBER}){{2}}(( {_NUMBER}){{3}}| ?$)|\A#3D$",
    ),
    "csv": ("a table", r"\A[a-z_ ]{0,30}([,;\t][a-z][\w ()]{0,30}){2,}$"),
}


@dataclass(frozen=True)
class ImportResult:
    scenario: Scenario
    network: ImportedNetwork

    def summary(self) -> dict[str, Any]:
        scenario, network = self.scenario, self.network
        return {
            "rows": network.rows,
            "columns": network.columns,
            "ignored_columns": network.ignored_columns,
            "nodes": len(scenario.nodes),
            "adversaries": len(scenario.adversaries),
            "modes": [mode.name for mode in scenario.modes],
            "channels": len(scenario.channels),
            "events": len(scenario.events),
            "skipped": dict(network.skipped),
            "assumed": network.assumed,
        }


@dataclass(frozen=True)
class Importer:
    #: As in `hetopt import COMMAND`.
    command: str
    read: Reader
    #: A table that places the nodes of a file of links, and the columns that the user named in it.
    positions: Path | None = None
    position_columns: Mapping[str, str] = field(default_factory=dict)
    #: Whether a node has no links before it enters a movement file, and after it leaves.
    skip_absent: bool = False


def import_file(
    path: Path, importer: Importer, settings: ImportSettings, encoding: str | None = None
) -> ImportResult:
    """Raises `BadInputError`."""
    network = _read(path, importer, encoding)
    if importer.positions is not None:
        _place(network, importer.positions, importer.position_columns, encoding)
    with _naming_the_file(path):
        data = scenario_from(network, settings, skip_absent=importer.skip_absent)
    return ImportResult(
        parse_scenario(data, f"{path}: with these flags it gives no scenario"), network
    )


def read_csv(
    text: str, named: Mapping[str, str], options: LevelOptions, symmetric: bool = False
) -> ImportedNetwork:
    """A table of links or of positions, whichever its header shows."""
    layouts = [*LINK_LAYOUTS, *POSITION_LAYOUTS]
    # A table may fit several layouts. The one with the most columns that the user named wins.
    layouts.sort(key=lambda layout: -sum(role in named for role in layout))
    sheet = Sheet(text, layouts, named)
    if options.rssi_offset_db is not None and "rssi" not in sheet.layout:
        raise ValueError("--rssi-offset-db applies to an RSSI, and none is read from this file")
    of_links = sheet.layout in LINK_LAYOUTS
    network = LinkTable(sheet, options).read() if of_links else read_positions(sheet)
    if symmetric:
        network.make_symmetric()
    if options.tx_power_dbm is not None and "rssi" not in sheet.layout:
        network.assumed.append("that --tx-power-dbm is not needed, as no RSSI is read")
    return network


def _read(path: Path, importer: Importer, encoding: str | None) -> ImportedNetwork:
    try:
        text, assumption = decode_file(path, encoding)
    except EncodingError as error:
        raise BadInputError(f"{error}, or name its code page with --encoding") from None
    with _naming_the_file(path):
        try:
            network = importer.read(text)
        except ValueError as error:
            raise ValueError(mistaken_format(text, importer.command) or error) from None
    if assumption:
        network.assumed.insert(0, f"{assumption} (--encoding)")
    return network


def _place(
    network: ImportedNetwork, path: Path, named: Mapping[str, str], encoding: str | None
) -> None:
    if not network.measured:
        raise BadInputError("--positions goes with a table of links, not with one of positions")
    read = functools.partial(_positions_of, network.nodes, named)
    table = _read(path, Importer("csv", read), encoding)
    places = table.start.positions
    network.start.positions = {name: places[name] for name in network.nodes & table.nodes}
    if unlinked := table.nodes - network.nodes:
        network.skipped["position of a node with no links"] = len(unlinked)
    if unplaced := network.nodes - table.nodes:
        network.assumed.append(f"no position for {len(unplaced)} nodes that {path} lacks")


def _positions_of(nodes: set[str], named: Mapping[str, str], text: str) -> ImportedNetwork:
    """Of several columns of ids, such as names and addresses, reads the one that has `nodes`."""
    headers = Sheet(text, POSITION_LAYOUTS, named).headers
    ids = [named["id"]] if "id" in named else [one for one in headers if role_of(one) == "id"]
    tables, faults = [], []
    for header in ids:
        try:
            tables.append(read_positions(Sheet(text, POSITION_LAYOUTS, {**named, "id": header})))
        except ValueError as error:
            faults.append(error)
    # Tools disagree on the case of an address's letters.
    spellings = {folded(name): name for name in sorted(nodes)}
    for table in tables:
        places = table.start.positions
        respelt = {spellings.get(folded(name), name): at for name, at in places.items()}
        table.start.positions = respelt | {name: places[name] for name in nodes & table.nodes}
        table.nodes = set(table.start.positions)
    best = max(tables, key=lambda table: len(table.nodes & nodes), default=None)
    if best is None or (faults and best.nodes.isdisjoint(nodes)):
        raise faults[0]
    return best


@contextlib.contextmanager
def _naming_the_file(path: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise BadInputError(f"{path}: {error}") from None


def mistaken_format(text: str, command: str) -> str | None:
    """Advice, if `text` is plainly for another importer than `command`."""
    for other, (name, sign) in _FORMATS.items():
        if re.search(sign, text[:_LOOKED_AT], re.IGNORECASE | re.MULTILINE):
            # A K7 trace is a table, and either importer's own complaint is the better one.
            if other == command or {other, command} == {"csv", "k7"}:
                return None
            return f"this is {name}; read it with 'hetopt import {other}'"
    return None
