"""A transmitter's calibration, read from a CSV file as labs keep them.

A misread row could make a burst louder than its charge. So a row is never skipped for being
unreadable, and a unit is never guessed.
"""

import csv
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from protocol.files.text import read_text
from protocol.units import to_dbm

#: The header must lie within this many lines of the top.
_MAX_TITLE_LINES = 200

#: The words by which a header shows what its column holds. The first role that fits is taken, so
#: "carrier frequency" is a frequency and "leakage power" is the leakage.
_ROLE_WORDS = {
    "frequency": {"frequency", "freq"},
    "attenuation": {"attenuation", "attenuator", "atten", "att", "pad", "loss", "offset"},
    "leakage": {"leakage", "leak", "feedthrough", "carrier", "lo"},
    "gain": {"gain", "txgain"},
    "power": {"power", "pwr", "pout", "txpower", "output", "signal", "level"},
}
#: A header with one of these is about something else, as "noise power" and "RX gain" are.
_OTHER_WORDS = {"noise", "rx", "antenna", "error", "std", "stdev", "uncertainty", "tolerance"}
_OTHER_WORDS |= {"input", "drive", "ref", "reference", "target", "nominal", "expected", "supply"}
_NEEDED = ("gain", "power", "leakage")

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_WATTS = {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "μw": 1e-6, "nw": 1e-9}
_UNITS = {"db", "dbm", "dbc", "dbw", "dbfs", "%", *_HERTZ, *_WATTS}
#: A spreadsheet's errors, such as #N/A, #REF! and ####, are unreadable cells and not comments.
_COMMENT = re.compile(r"\s*(```|#(?!#+[,;\t]|[A-Z][A-Z/]))")
_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?)\s*(\S*)", re.ASCII)


class _Column(NamedTuple):
    position: int
    header: str
    unit: str | None


def read_calibration(path: Path, frequency_hz: float) -> list[dict[str, float]]:
    """The rows as `calibration` has them. Faults are `ValueError`s that name the file and line.

    If the table has a column of frequencies, only the rows at `frequency_hz` are taken.
    """
    lines = unicodedata.normalize("NFKC", read_text(path)).split("\n")
    try:
        return _read_table(lines, frequency_hz)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _read_table(lines: list[str], frequency_hz: float) -> list[dict[str, float]]:
    header_line, delimiter = _find_header(lines)
    headers = _cells(lines[header_line - 1].lstrip("# "), delimiter)
    columns = _columns(headers, header_line)
    rows: dict[float, tuple[int, dict[str, float]]] = {}
    for index, (number, cells) in enumerate(_rows(lines, header_line, delimiter)):
        try:
            if cells == headers:
                continue
            if any(cells[len(headers) :]):
                raise ValueError("the row has more cells than the header")
            cells += [""] * len(headers)
            if index == 0 and (with_units := _with_row_of_units(columns, cells)):
                columns = with_units
            elif row := _read_row(columns, cells, frequency_hz):
                first, same_gain = rows.setdefault(row["gain"], (number, row))
                if same_gain != row:
                    raise ValueError(f"line {first} has the gain {row['gain']:g} too")
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    if not rows:
        at = f" at the radio's frequency_hz of {frequency_hz:.10g}" * ("frequency" in columns)
        raise ValueError(f"the table has no rows{at}")
    return [row for _, row in rows.values()]


def _find_header(lines: list[str]) -> tuple[int, str]:
    """The number of the line that names the needed columns, and the delimiter that it uses."""
    top = list(enumerate(lines[:_MAX_TITLE_LINES], start=1))
    lacking, nearest = list(_NEEDED), 1
    # Spaces come last, or a title such as "power and leakage by gain" would pass for the header.
    for delimiters in (",;\t|", " "):
        for (number, line), delimiter in itertools.product(top, delimiters):
            try:
                roles = set(map(_role, _cells(line.lstrip("# "), delimiter)))
            except ValueError:
                continue
            missing = [role for role in _NEEDED if role not in roles]
            if not missing:
                return number, delimiter
            if len(missing) < len(lacking):
                lacking, nearest = missing, number
    if not "".join(lines).strip():
        raise ValueError("the file is empty")
    raise ValueError(
        f"line {nearest}: found no column for the {lacking[0]}; "
        "the header must have gain, power_dbm and leakage_dbm"
    )


def _columns(headers: list[str], line: int) -> dict[str, _Column]:
    columns: dict[str, _Column] = {}
    for position, header in enumerate(headers):
        if (role := _role(header)) in columns:
            both = f"{columns[role].header!r:.60} and {header!r:.60}"
            raise ValueError(f"line {line}: {both} could both be the {role}; remove one")
        if role:
            columns[role] = _Column(position, header, _unit(header))
    return columns


def _rows(lines: list[str], header_line: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines[header_line:], start=header_line + 1):
        if _COMMENT.match(line):
            continue
        try:
            cells = _cells(line, delimiter)
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
        if any(cells):
            yield number, cells


def _with_row_of_units(columns: dict[str, _Column], cells: list[str]) -> dict[str, _Column] | None:
    """The columns with the units that this row gives, or None if it is a row of numbers."""
    stated = {role: cells[column.position] for role, column in columns.items()}
    is_unit = (_unit(cell) or cell in ("", "-") for cell in stated.values())
    if not all(is_unit) or any(re.search(r"\d", cell) for cell in stated.values()):
        return None
    return {
        role: column._replace(unit=_one_unit(column, _unit(stated[role])))
        for role, column in columns.items()
    }


def _read_row(
    columns: dict[str, _Column], cells: list[str], frequency_hz: float
) -> dict[str, float] | None:
    """None for a row that was measured at another frequency."""
    if column := columns.get("frequency"):
        value, unit = _quantity(column, cells)
        if unit not in _HERTZ:
            raise ValueError(f"{column.header!r:.60} needs a unit, as in 'frequency_mhz'")
        if not math.isclose(value * _HERTZ[unit], frequency_hz, rel_tol=1e-6):
            return None
    if (column := columns.get("attenuation")) and _quantity(column, cells)[0]:
        raise ValueError(
            f"{column.header!r:.60} may or may not be counted in the powers; give the powers at "
            "one place, remove the column, and set attenuation_db to the loss from that place on"
        )
    gain, unit = _quantity(columns["gain"], cells)
    if unit not in (None, "db"):
        raise ValueError(f"{columns['gain'].header!r:.60} must be the device's setting, in dB")
    power = _dbm(columns["power"], cells)
    leakage, unit = _quantity(columns["leakage"], cells)
    if unit == "dbc" and leakage > 0:
        raise ValueError(f"a leakage of {leakage:g} dBc is above the signal; is it -{leakage:g}?")
    leakage = power + leakage if unit == "dbc" else _dbm(columns["leakage"], cells)
    return {"gain": gain, "power_dbm": power, "leakage_dbm": leakage}


def _dbm(column: _Column, cells: list[str]) -> float:
    value, unit = _quantity(column, cells)
    if unit in _WATTS and value * _WATTS[unit] > 0:
        value = to_dbm(value * _WATTS[unit])
    elif unit == "dbw":
        value += 30
    elif unit != "dbm":
        raise ValueError(
            f"{column.header!r:.60} is not known to be a power; if it is in dBm, say so in the "
            "header, as in 'power_dbm' and 'leakage_dbm'"
        )
    if not -300 <= value <= 100:
        raise ValueError(f"{column.header!r:.60} must lie between -300 and 100 dBm, not {value:g}")
    return value


def _quantity(column: _Column, cells: list[str]) -> tuple[float, str | None]:
    """A cell's number, and its unit, which may stand in the cell or above it."""
    cell = cells[column.position]
    match = _QUANTITY.fullmatch(cell.lower().replace("−", "-").replace("–", "-"))
    value = float(match[1].replace(",", ".")) if match else math.nan
    if match and match[2] in ("", *_UNITS) and math.isfinite(value):
        return value, _one_unit(column, match[2])
    found = f"{cell!r:.60}" if cell else "an empty cell"
    raise ValueError(f"{column.header!r:.60} must be a number such as -41.5, not {found}")


def _one_unit(column: _Column, stated: str | None) -> str | None:
    if stated and column.unit not in (None, stated):
        raise ValueError(f"{column.header!r:.60} is in {column.unit}, and cannot be in {stated}")
    return stated or column.unit


def _cells(line: str, delimiter: str) -> list[str]:
    reader = csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return [cell.strip() for cell in next(reader, [])]
    except csv.Error as error:
        raise ValueError(f"a quote is misplaced or a cell too long ({error})") from None


def _role(header: str) -> str | None:
    words = set(_words(header))
    roles = (role for role, known in _ROLE_WORDS.items() if words & known)
    return None if words & _OTHER_WORDS else next(roles, None)


def _unit(text: str) -> str | None:
    """The unit in a header. One with several, such as "power (dBm/Hz)", has none that is known."""
    return "/".join(word for word in _words(text) if word in _UNITS) or None


def _words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:100])  # txGain, but not dBm or mW
    return re.findall(r"[^\W_]+|%", spaced.lower())
