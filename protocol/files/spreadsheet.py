"""Rows as CSV that a script or a spreadsheet can open, and in which users' text stays text."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

#: One row of a table, by column. A list of them is what `pandas.DataFrame` takes.
Row = dict[str, Any]

_FORMULA_STARTS = ("=", "+", "-", "@")


def csv_text(
    rows: Sequence[Mapping[str, Any]],
    columns: Iterable[str] | None = None,
    *,
    newline: str = "\r\n",
) -> str:
    """The columns are by default all that the rows have. A missing value is an empty cell."""
    header = list(columns or dict.fromkeys(key for row in rows for key in row))
    file = io.StringIO()
    table = csv.writer(file, lineterminator=newline)
    table.writerow(map(_cell, header))
    table.writerows([_cell(row.get(column)) for column in header] for row in rows)
    text = file.getvalue()
    # Excel reads UTF-8 only after a byte-order mark, but a mark can trip up scripts.
    return text if text.isascii() else "\ufeff" + text


def _cell(value: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running a name as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value
