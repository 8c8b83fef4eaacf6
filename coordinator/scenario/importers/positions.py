"""Tables of node positions, on a plane or on the Earth."""

import re
from collections.abc import Mapping

from coordinator.scenario.importers.cells import as_name, as_number, is_missing, says_no, says_total
from coordinator.scenario.importers.columns import METRES, counts_backwards, names_altitudes
from coordinator.scenario.importers.fixes import PositionFix, is_filler, to_metres
from coordinator.scenario.importers.geodesy import MAX_COORDINATE, as_degrees, check_on_earth
from coordinator.scenario.importers.network import DEFAULT_MODE, ImportedNetwork, Position
from coordinator.scenario.importers.table import Sheet, located

POSITION_LAYOUTS = [("id", "x", "y"), ("id", "lat", "lon")]

#: Coordinates this large are of a map grid such as UTM. Beside smaller ones, a zone is a room.
_GRID_METRES = 100_000.0
_MAY_BE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def read_positions(sheet: Sheet) -> ImportedNetwork:
    network = ImportedNetwork(modes={DEFAULT_MODE})
    degrees = "lat" in sheet.layout
    with located(sheet):
        sheet.read_unit_column()
        chosen = sheet.select(*sheet.layout, "z", hints=["fix"] if degrees else [])
    network.columns, network.ignored_columns = sheet.describe(chosen)
    fixes = _fixes(sheet, chosen, network)
    if not fixes:
        raise ValueError("no row has an id and a position")
    with located(sheet):
        if degrees:
            sheet.require_one_value("hemisphere", "so some coordinates lack their sign")
        elif any(abs(at) > _GRID_METRES for one in fixes for at in one.place[:2]):
            sheet.require_one_value("zone", "so the positions do not share one origin")
    if not degrees and sheet.units["x"] not in METRES:
        _refuse_degrees([one.place for one in fixes], sheet)
        network.assumed.append("that the positions are in metres")
    above_sea = names_altitudes(network.columns.get("z", ""), beside_degrees=degrees)
    metre = _metres_in("z", sheet) if "z" in chosen else 1.0
    scales = (1.0, 1.0) if degrees else (_metres_in("x", sheet), _metres_in("y", sheet))
    places = network.start.positions
    for line, name, place in to_metres(
        fixes, network, degrees=degrees, above_sea=above_sea, scales=(*scales, metre)
    ):
        if places.setdefault(name, place) != place:
            raise ValueError(f"line {line}: {name!r} already has another position")
    network.nodes = set(places)
    return network


def _fixes(sheet: Sheet, chosen: Mapping[str, int], network: ImportedNetwork) -> list[PositionFix]:
    marks = _DecimalMarks()
    fixed: list[PositionFix] = []
    unfixed: list[PositionFix] = []
    with located(sheet):
        for row in sheet.rows(chosen, network.skipped):
            network.rows += 1
            if says_total(row["id"]):
                network.skipped["row of totals"] += 1
            elif not row["id"] or (place := _place(row, sheet, network.columns)) is None:
                network.skipped["no id or no position"] += 1
                network.unplaced.setdefault(as_name(row["id"]), sheet.line)
            else:
                fix = PositionFix(sheet.line, network.add_node(as_name(row["id"])), place)
                lost = says_no(row.get("fix", "")) or row.get("fix", "").lower() == "no fix"
                (unfixed if lost else fixed).append(fix)
                marks.note(row, sheet.line)
    marks.refuse_ambiguity(sheet.delimiter)
    # A receiver with no fix repeats its last one. If none has a fix, the places were typed in.
    for line, name, _ in unfixed if fixed else ():
        network.skipped["no fix"] += 1
        network.unplaced.setdefault(name, line)
    return fixed or unfixed


def _place(row: Mapping[str, str], sheet: Sheet, headers: Mapping[str, str]) -> Position | None:
    """In the table's own units, with a height if the row has one."""
    axes, degrees = sheet.layout[1:], "lat" in row
    if all(is_missing(row[axis]) for axis in axes):
        return None
    if degrees:
        north, east = (-1 if counts_backwards(headers[axis]) else 1 for axis in axes)
        first = as_degrees(row["lat"], "the latitude", "NS", north)
        second = as_degrees(row["lon"], "the longitude", "EW", east)
    else:
        first, second = (_length(row, axis, sheet) for axis in axes)
    if is_filler(first, second, degrees=degrees):
        return None
    if degrees:
        check_on_earth(first, second)
    return first, second, *(() if is_missing(row.get("z", "")) else [_length(row, "z", sheet)])


def _length(row: Mapping[str, str], axis: str, sheet: Sheet) -> float:
    return as_number(row[axis], axis, MAX_COORDINATE / max(_metres_in(axis, sheet), 1))


def _metres_in(axis: str, sheet: Sheet) -> float:
    # An axis that states no unit shares that of x.
    unit = sheet.units[axis] or sheet.units.get("x")
    if unit == "deg":
        raise ValueError(f"{axis} is in degrees; name the columns with --column lat= and lon=")
    return METRES.get(unit or "m", 1.0)


def _refuse_degrees(places: list[Position], sheet: Sheet) -> None:
    """Mapping programs call longitude x and latitude y. As metres, those would be one spot."""
    axes = [[place[axis] for place in places] for axis in (0, 1)]
    spread = max(max(axis) - min(axis) for axis in axes)
    furthest = max(abs(at) for axis in axes for at in axis)
    if 0 < spread < 0.5 and 2 < furthest <= 180 and not sheet.is_named("x"):
        raise ValueError(
            "x and y look like degrees; name the columns with --column lon=HEADER and "
            "--column lat=HEADER, or with --column x=HEADER if they are metres"
        )


class _DecimalMarks:
    """Whether `1,234` is a little over one or over a thousand, judged by the rest of the table."""

    def __init__(self) -> None:
        self._certain: set[str] = set()
        self._doubtful: dict[str, tuple[int, str]] = {}

    def note(self, row: Mapping[str, str], line: int) -> None:
        for role, cell in row.items():
            mark = "," if "," in cell else "."
            if role in ("id", "fix") or mark not in cell:
                continue
            if role in ("x", "y", "z") and _MAY_BE_THOUSANDS.fullmatch(cell):
                self._doubtful.setdefault(mark, (line, cell))
            else:
                self._certain.add(mark)

    def refuse_ambiguity(self, delimiter: str) -> None:
        likely = self._certain or {"," if delimiter == ";" else "."}
        for mark, (line, cell) in self._doubtful.items():
            if likely != {mark}:
                raise ValueError(
                    f"line {line}: the {mark!r} in {cell!r} could mark decimals or thousands; "
                    "write numbers with one kind of decimal mark and none between thousands"
                )
