"""A delimited table as people save it: any common separator, under any title, with stray rows."""

import contextlib
import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

from coordinator.scenario.importers import columns
from coordinator.scenario.importers.cells import as_decibels, folded, is_missing, says_total
from protocol.files.documents import suggestion

#: The header must lie within this many lines of the top.
MAX_TITLE_LINES = 200
MAX_HEADER_LENGTH = 20_000

_PADDING = " \t\n\0\xa0\u200b\u3000\ufeff"


def lines(text: str) -> Iterator[str]:
    """Each line with its end, one at a time."""
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def read_lines(text: str, read: Callable[[int, str], None]) -> int:
    """Hand `read` each line's number and its text less any comment. Returns how many had text."""
    count = 0
    for number, line in enumerate(lines(text), start=1):
        # A spreadsheet pads short lines with its separator.
        content = line.partition("#")[0].strip(_PADDING + ",;")
        if content.strip('"'):
            count += 1
            try:
                read(number, content)
            except ValueError as error:
                raise ValueError(f"line {number}: {error}") from None
    return count


class Sheet:
    """The first table in `text` whose header has every role of one of the `layouts`.

    Faults are `ValueError`s. `line` is where the row being read starts.
    """

    def __init__(
        self, text: str, layouts: Sequence[Sequence[str]], named: Mapping[str, str]
    ) -> None:
        top = list(itertools.islice(lines(text), MAX_TITLE_LINES))
        for number, delimiter, headers in _possible_headers(top):
            found = columns.candidates(headers, named)
            if fitting := [layout for layout in layouts if found.keys() >= {*layout}]:
                self.delimiter, self.headers = delimiter, headers
                self.line, self.title = number, top[: number - 1]
                self._found, self._text = found, text
                break
        else:
            raise ValueError(_no_header(top, layouts, named))
        self._named = named
        rivals = [layout for layout in fitting if layout[0] == fitting[0][0]]
        self.layout = min(rivals, key=self._layout_rank)
        self.units: dict[str, str | None] = {}
        self._unit_in_rows: str | None = None
        _check_named(self.line, self.headers, named)

    def is_named(self, role: str) -> bool:
        return role in self._named

    def doubt(self, role: str) -> columns.HeaderDoubt:
        """How doubtful the header of this role's column is. One that the user named is not."""
        if self.is_named(role):
            return columns.HeaderDoubt.NONE
        return columns.doubt_of(self.headers[self._found[role][0]])

    def _layout_rank(self, layout: Sequence[str]) -> tuple[int, int]:
        return -sum(map(self.is_named, layout)), max(map(self.doubt, layout[1:]))

    def select(self, *roles: str, hints: Sequence[str] = ()) -> dict[str, int]:
        """The column of each of these roles that the table has. For `hints`, the first will do."""
        chosen = {role: self._found[role] for role in roles if role in self._found}
        for role, fitting in chosen.items():
            if len(fitting) > 1:
                first, second = (self.headers[column] for column in fitting[:2])
                raise ValueError(
                    f"the columns {first!r} and {second!r} could both be the {role}; "
                    f"choose with --column {role}=HEADER"
                )
        chosen |= {role: self._found[role] for role in hints if role in self._found}
        return {role: fitting[0] for role, fitting in chosen.items()}

    def rows(self, chosen: Mapping[str, int], skipped: Counter[str]) -> Iterator[dict[str, str]]:
        """Each row's cells by role. From the first row on, `units` has the roles' units."""
        self.units = {role: columns.unit_of(self.headers[at]) for role, at in chosen.items()}
        for role in chosen.keys() & {*columns.LEVELS, "x", "y", "z"}:
            self.units[role] = self.units[role] or self._unit_in_rows
        first = True
        for cells in self._cells():
            row = {role: cells[at] if at < len(cells) else "" for role, at in chosen.items()}
            # The last role of a layout is a number, so a unit there cannot be data.
            measure = row[self.layout[-1]]
            if cells == self.headers:
                skipped["repeated header"] += 1
            elif 0 not in chosen.values() and says_total(cells[0]):
                skipped["row of totals"] += 1
            elif first and not re.search(r"\d", measure) and columns.unit_of(measure):
                stated = {role: columns.unit_of(cell) for role, cell in row.items()}
                self.units |= {role: unit for role, unit in stated.items() if unit}
                skipped["row of units"] += 1
            else:
                first = False
                yield row

    def values(self, role: str) -> list[tuple[str, dict[str, int]]]:
        """Each column of this role: its header, and the first line of each value in a measured row.

        This reads the whole table, so do not call it in the middle of `rows`.
        """
        found, line, units = [], self.line, self.units
        for column in self._found.get(role, ()):
            chosen = {one: self._found[one][0] for one in self.layout} | {role: column}
            first_lines: dict[str, int] = {}
            for row in self.rows(chosen, Counter()):
                if not is_missing(row[role]) and not is_missing(row[self.layout[-1]]):
                    first_lines.setdefault(row[role], self.line)
            found.append((self.headers[column], first_lines))
        self.line, self.units = line, units
        return found

    def require_one_value(self, role: str, consequence: str, only: str | None = None) -> None:
        """Refuse a column that is not read, but whose changes would change what rows mean."""
        for header, first_lines in self.values(role):
            usual = only or next(iter(first_lines), "")
            for value, line in first_lines.items():
                if _normal_form(value) != _normal_form(usual):
                    self.line = line
                    raise ValueError(
                        f"{header!r} is {value!r:.40} here and not {usual!r:.40}, {consequence}; "
                        f"correct or remove such rows, or ignore the column with --column {role}="
                    )

    def read_unit_column(self) -> None:
        """Take a unit that each row gives in a column of its own. `unit` may also name a device."""
        for _, cells in self.values("unit"):
            units = [columns.unit_of(cell) for cell in cells]
            if not units or 2 * units.count(None) > len(units):
                continue
            if len(set(units)) > 1:
                self.require_one_value("unit", "so the rows are on different scales")
            if not ("lat" in self.layout and units[0] == "deg"):
                self._unit_in_rows = units[0]

    def describe(self, chosen: Mapping[str, int]) -> tuple[dict[str, str], list[str]]:
        """The headers that were read, by role, and the others."""
        others = [one for at, one in enumerate(self.headers) if one and at not in chosen.values()]
        return {role: self.headers[column] for role, column in chosen.items()}, others

    def _cells(self) -> Iterator[list[str]]:
        above = len(self.title) + 1
        width = len(self.headers) - (self.headers[-1] == "")  # a separator may end each line
        source: Iterator[str] = itertools.islice(lines(self._text), above, None)
        if self.delimiter == " ":
            source = (line.lstrip(" ") for line in source)
        # Strict, or one open quote would swallow the rest of the file in silence.
        reader = csv.reader(source, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        while True:
            self.line = above + reader.line_num + 1
            try:
                cells = [cell.strip(_PADDING) for cell in next(reader)]
            except StopIteration:
                return
            except csv.Error as error:
                raise ValueError(f"a quote is misplaced or a cell too long ({error})") from None
            if any(cells[width:]):
                raise ValueError(
                    f"the row has more cells than the header's {width}; "
                    f"put quotes around any cell that holds {self.delimiter!r}"
                )
            if any(cells):
                yield cells


@contextlib.contextmanager
def located(sheet: Sheet) -> Iterator[None]:
    """Put the line being read in front of any fault."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"line {sheet.line}: {error}") from None


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line that may be a header."""
    line = line[:MAX_HEADER_LENGTH].lstrip("# ").rstrip(" \n")
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip(_PADDING) for cell in cells]


def _normal_form(cell: str) -> str | float:
    """The same for `0` and `0.0`, and for `Up` and `up`."""
    try:
        return as_decibels(cell, "")
    except ValueError:
        return folded(cell)


def _possible_headers(top: Sequence[str]) -> Iterator[tuple[int, str, list[str]]]:
    # Spaces come last, or a title such as "RSSI from node to node" would pass for the header.
    for delimiters in (",;\t|", " "):
        for (number, line), delimiter in itertools.product(enumerate(top, start=1), delimiters):
            if any(headers := split(line, delimiter)):
                yield number, delimiter, headers


def _check_named(number: int, headers: Sequence[str], named: Mapping[str, str]) -> None:
    found = columns.candidates(headers, named)
    for role, name in named.items():
        if name and role not in found:
            hint = suggestion(name, headers)
            raise ValueError(f"line {number}: no column is called {name!r}{hint}")


def _no_header(top: list[str], layouts: Sequence[Sequence[str]], named: Mapping[str, str]) -> str:
    """Explain by the line that comes nearest to being a header."""
    rows = [
        (number, headers, columns.candidates(headers, named).keys())
        for number, _, headers in _possible_headers(top)
    ]
    if not rows:
        return "the file is empty"
    number, headers, roles = max(rows, key=lambda row: (len(row[2]), len(row[1]) > 1, -row[0]))
    _check_named(number, headers, named)
    lacking = min(([role for role in layout if role not in roles] for layout in layouts), key=len)
    needs = " or ".join(f"({', '.join(layout)})" for layout in layouts)
    return (
        f"line {number}: found no column for {lacking[0]!r} among {headers!r:.300}. "
        f"The header must have {needs}; name a column with --column ROLE=HEADER"
    )
