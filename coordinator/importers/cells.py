"""Names and numbers as people and spreadsheets write them. Faults are `ValueError`s."""

import math
import re
import unicodedata

from protocol.link.rules import MAX_NAME_LENGTH

#: Far beyond any radio. Below it, no comma can be one between thousands.
MAX_DECIBELS = 1000.0

_MISSING = frozenset({"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"})
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_WHOLE_WITH_POINT = re.compile(r"(-?\d+)[.,]0+", re.ASCII)
_SCIENTIFIC = re.compile(r"\d\.\d+e\+0\d", re.ASCII | re.IGNORECASE)
_MINUS_SIGNS = str.maketrans("−–", "--")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def as_name(cell: str) -> str:
    """An id or a mode. `1.0` is `1`, since a column with gaps turns integers into floats."""
    if whole := _WHOLE_WITH_POINT.fullmatch(cell):
        cell = whole[1]
    elif _SCIENTIFIC.fullmatch(cell) and float(cell).is_integer():
        cell = str(int(float(cell)))
    if len(cell) > MAX_NAME_LENGTH:
        raise ValueError(f"{cell[:30]!r}... is longer than {MAX_NAME_LENGTH} characters")
    return unicodedata.normalize("NFC", cell)


def as_number(cell: str, what: str, limit: float = math.inf) -> float:
    """A finite number, with a decimal point or a decimal comma."""
    plain = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_MINUS_SIGNS)
    if not _NUMBER.fullmatch(plain[:100]) or len(plain) > 100:
        raise ValueError(f"{what} is {cell!r:.60}, not a plain number such as -12.5")
    number = float(plain.replace(",", "."))
    if not abs(number) < limit:
        raise ValueError(f"{what} is {cell!r}, which is out of range")
    return number


def as_decibels(cell: str, what: str) -> float:
    return as_number(cell, what, MAX_DECIBELS)


def folded(name: str) -> str:
    """What is left of a name without its case, width and closing full stop."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def natural_order(name: str) -> tuple[list[str], str]:
    """A sort key that puts n2 before n10, so that a scenario does not depend on row order."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name
