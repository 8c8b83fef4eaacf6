"""Names and numbers as people and spreadsheets write them. Faults are `ValueError`s."""

import math
import re
import unicodedata

from protocol.link.rules import MAX_NAME_LENGTH

#: What loggers write in a numeric field that has no value: a run of nines, or an integer's limit.
FILLERS = frozenset(
    sign * number
    for sign in (1, -1)
    for number in (
        *(999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999),
        *(2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1),
    )
)

_MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "<na>", "\\n", "nan", "-nan"}
    | {"null", "(null)", "none", "nil", "undefined", "unknown", "missing", "invalid", "timeout"}
    | {"no signal", "no fix", "no data", "inf", "+inf", "-inf", "infinity", "-infinity"}
    | {"#n/a", "#div/0!", "#value!", "#num!"}
)
_NO = frozenset({"0", "0.0", "false", "f", "no", "n", "bad", "fail", "failed", "error", "crc_bad"})
_YES = frozenset({"1", "1.0", "true", "t", "yes", "y"})
_LOST = re.compile(r"time.?out|timed.?out|lost|miss|fail|drop|bad|invalid|(?<!no.)error", re.I)
_SCALES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_WHOLE_WITH_POINT = re.compile(r"(-?\d+)[.,]0+", re.ASCII)
_SCIENTIFIC = re.compile(r"\d\.\d+e\+0\d", re.ASCII | re.IGNORECASE)
_MINUS_SIGNS = str.maketrans("−–", "--")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def says_no(cell: str) -> bool:
    return cell.lower() in _NO


def says_yes(cell: str) -> bool:
    return cell.lower() in _YES


def says_lost(status: str) -> bool:
    """Whether a status in words is that of a packet which did not arrive whole."""
    return bool(_LOST.search(status))


def says_total(cell: str) -> bool:
    return cell.lower().rstrip(":.") in ("total", "totals", "sum", "grand total")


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
    """A level, with or without its unit. Whether a radio could give it is the caller's to judge."""
    if cell[-1:] in "Bbm":
        cell = re.sub(r"(?<=\d) ?d[Bb]m?$", "", cell)
    return as_number(cell, what)


def as_hertz(word: str, what: str) -> float:
    """A frequency such as `2412000000`, `2.412G` or `125 kHz`."""
    number = re.sub(r"(?i)hz$", "", word)
    scale = _SCALES.get(number[-1:])
    hertz = as_number(number[:-1].rstrip() if scale else number.rstrip(), what, 1e15) * (scale or 1)
    if hertz < 0:
        raise ValueError(f"{what} {word!r} is negative")
    return round(hertz, 3)


def folded(name: str) -> str:
    """What is left of a name without its case, width and closing full stop."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def natural_order(name: str) -> tuple[list[str], str]:
    """A sort key that puts n2 before n10, so that a scenario does not depend on row order."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name
