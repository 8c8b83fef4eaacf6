"""Tables of node positions, on a plane or on the Earth."""

import re
from collections.abc import Mapping

from coordinator.importers.cells import as_name, as_number, folded, is_missing, natural_order
from coordinator.importers.columns import METRES
from coordinator.importers.geodesy import MAX_COORDINATE, as_fix, east_north_up
from coordinator.importers.survey import DEFAULT_MODE, Position, Survey
from coordinator.importers.table import Sheet, located

POSITION_LAYOUTS = [("id", "x", "y"), ("id", "lat", "lon")]

_SUMMARY_ROWS = ("total", "totals", "sum", "grand total")
_MAY_BE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def read_positions(sheet: Sheet) -> Survey:
    survey = Survey(modes={DEFAULT_MODE})
    places = survey.start.positions
    marks = _DecimalMarks()
    with located(sheet):
        chosen = sheet.select(*sheet.layout, "z")
        for row in sheet.rows(chosen, survey.skipped):
            survey.rows += 1
            if not row["id"] or all(is_missing(row[axis]) for axis in sheet.layout[1:]):
                survey.skipped["no id or no position"] += 1
            elif folded(row["id"]).rstrip(":") in _SUMMARY_ROWS:
                survey.skipped["row of totals"] += 1
            else:
                name, place = survey.add_node(as_name(row["id"])), _position(row, sheet)
                if places.setdefault(name, place) != place:
                    raise ValueError(f"{name!r} already has another position")
                marks.note(row, sheet.line)
    marks.refuse_ambiguity(sheet.delimiter)
    if not places:
        raise ValueError("no row has an id and a position")
    survey.columns, survey.ignored_columns = sheet.describe(chosen)
    if "lat" in chosen:
        origin = places[min(places, key=natural_order)]
        survey.start.positions = {name: east_north_up(fix, origin) for name, fix in places.items()}
    elif sheet.units["x"] not in METRES:
        survey.assumed.append("that the positions are in metres")
    return survey


def _position(row: Mapping[str, str], sheet: Sheet) -> Position:
    def metres(axis: str) -> float:
        # An axis that states no unit shares that of x.
        unit = sheet.units[axis] or sheet.units.get("x")
        if unit == "deg":
            raise ValueError(f"{axis} is in degrees; name the columns with --column lat= and lon=")
        return as_number(row[axis], axis, MAX_COORDINATE) * METRES.get(unit or "m", 1.0)

    height = () if is_missing(row.get("z", "")) else (metres("z"),)
    if "lat" in row:
        return as_fix(row["lat"], row["lon"], sum(height))
    return metres("x"), metres("y"), *height


class _DecimalMarks:
    """Whether `1,234` is a little over one or over a thousand, judged by the rest of the table."""

    def __init__(self) -> None:
        self._certain: set[str] = set()
        self._doubtful: dict[str, tuple[int, str]] = {}

    def note(self, row: Mapping[str, str], line: int) -> None:
        for role, cell in row.items():
            mark = "," if "," in cell else "."
            if role == "id" or mark not in cell:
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
