"""TOML and JSON text as plain data of bounded depth."""

import itertools
import json
import re
import tomllib
from typing import Any, Literal

MAX_NESTING = 100

_TOO_DEEP = f"nested more deeply than the limit of {MAX_NESTING} levels"
# The TOML parser takes quadratic time over one dotted key, so those are found beforehand.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"[\n{{,][ \t\[]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{MAX_NESTING}}}")


def parse_document(text: str, syntax: Literal["TOML", "JSON"]) -> dict[str, Any]:
    """The top-level table. Raises `ValueError` with the place and the cause."""
    if not text.strip():
        raise ValueError("the file is empty")
    if syntax == "TOML" and _DEEP_KEY.search(f"\n{text}"):
        raise ValueError(_TOO_DEEP)
    try:
        if syntax == "JSON":
            data = json.loads(text, object_pairs_hook=_unique_keys)
        else:
            data = tomllib.loads(text)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    except ValueError as error:
        raise ValueError(f"not valid {syntax}: {error}{_excerpt(text, str(error))}") from None
    if not isinstance(data, dict):
        raise ValueError("the top level must be an object")
    _check_depth(data)
    return data


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        keys = sorted(key for key, _ in pairs)
        twice = next(key for key, after in itertools.pairwise(keys) if key == after)
        raise ValueError(f"the key {twice!r:.60} stands twice in one object")
    return table


def _excerpt(text: str, complaint: str) -> str:
    """The text that a parser points at, escaped so that a no-break space and its like show."""
    place = re.search(r"line (\d+),? column (\d+)(?: \(char \d+)?\)$", complaint)
    if place is None:
        return ""
    number, column = map(int, place.groups())
    lines = text.split("\n", number)
    before = "\n".join(lines[: number - 1])[-80:] + lines[number - 1][: column - 1]
    if before.rstrip().endswith(",") and lines[number - 1][column - 1 :].startswith(("}", "]")):
        return "; remove the comma after the last item"
    return f", near {lines[number - 1][max(column - 30, 0) : column + 30]!r}"


def _check_depth(data: dict[str, Any]) -> None:
    level: list[Any] = [data]
    for _ in range(MAX_NESTING):
        members = (one.values() if isinstance(one, dict) else one for one in level)
        level = [one for one in itertools.chain.from_iterable(members) if type(one) in (dict, list)]
        if not level:
            return
    raise ValueError(_TOO_DEEP)
