"""Changing single keys of a scenario, each named by a path such as `adversaries[0].radius`."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from protocol.errors import BadInputError
from protocol.files.documents import suggestion
from protocol.files.syntax import parse_document

#: Values by path. None removes the key, so that its default applies.
Overrides = Mapping[str, Any]

_QUOTED = r""""[^"]*"|'[^']*'"""
_STEP = rf"""\.?([^.\[\]="'\s]+)|\[({_QUOTED}|[^\[\]"']+)\]"""
_PATH = re.compile(rf"(?![.\[])(?:{_STEP})++")
_MOST_STEPS = 8
#: The keys by which a list's tables can be picked, as in `nodes[A]` and `modes[wifi]`.
_NAME_KEYS = ("id", "name")


def with_overrides(document: dict[str, Any], overrides: Overrides) -> dict[str, Any]:
    """A changed copy of a scenario's plain data. Only the paths are checked, not the values."""
    for path, value in overrides.items():
        steps = re.findall(_STEP, path) if isinstance(path, str) and _PATH.fullmatch(path) else []
        if not 0 < len(steps) <= _MOST_STEPS:
            raise BadInputError(f"{path!r:.80} is no key, nor a path like adversaries[0].radius")
        try:
            document = _changed(document, [key or picked for key, picked in steps], value)
        except ValueError as error:
            raise BadInputError(f"{path}: {error}") from None
    return document


def _changed(data: Any, steps: Sequence[str], value: Any) -> Any:
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if isinstance(data, list | tuple):
        picked = _picked(data, step)
        entries = (_changed(one, rest, value) if i in picked else one for i, one in enumerate(data))
        return [one for one in entries if one is not None]
    key = step.strip("\"'")
    if data is None and (value is None or step.isdecimal() or step == "*"):
        if value is None:
            return None
        raise ValueError(f"the scenario has no such list to take [{step}] from")
    if not isinstance(data, dict | None):
        raise ValueError(f"{key!r} cannot be set inside the single value {data!r:.40}")
    table = dict(data or {})
    table[key] = _changed(table.get(key), rest, value)
    if table[key] is None:
        del table[key]
    return table


def _picked(entries: Sequence[Any], step: str) -> Sequence[int]:
    """The entries that `[step]` stands for: all for `*`, or one by its place or by its name."""
    if step == "*":
        return range(len(entries))
    if re.fullmatch(r"-?[0-9]{1,9}", step):
        if not -len(entries) <= int(step) < len(entries):
            raise ValueError(f"there is no [{step}] in a list of {len(entries)}, counted from 0")
        return [int(step) % len(entries)]
    names = {
        unicodedata.normalize("NFC", str(one[key])): place
        for place, one in enumerate(entries)
        for key in _NAME_KEYS
        if isinstance(one, dict) and key in one
    }
    name = unicodedata.normalize("NFC", step.strip("\"'"))
    if name not in names:
        hint = suggestion(name, names) or "; pick one as in [0], by its id, or all with [*]"
        raise ValueError(f"no entry of the list is called {name!r}{hint}")
    return [names[name]]


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """From the `KEY=VALUE` of each `--set`. Where a key is repeated, the last one counts."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        path, text = _split(assignment, "--set", "KEY=VALUE")
        overrides.pop(path, None)
        overrides[path] = _parse_value(text)
    return overrides


def parse_variations(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """From the `KEY=V1,V2` of each `--vary`. A comma inside brackets or quotes divides nothing."""
    variations: dict[str, list[Any]] = {}
    for assignment in assignments:
        path, text = _split(assignment, "--vary", "KEY=V1,V2")
        if path in variations:
            raise BadInputError(f"--vary {path}: it is given twice; list its values together")
        values, depth = [""], 0
        for token in re.findall(rf"{_QUOTED}|.", text, re.DOTALL):
            depth += (token in "[{") - (token in "]}")
            if token == "," and not depth:
                values.append("")
            else:
                values[-1] += token
        if not all(value.strip() for value in values):
            raise BadInputError(f"--vary {assignment}: one of the values is empty")
        variations[path] = list(map(_parse_value, values))
    return variations


def _split(assignment: str, flag: str, form: str) -> tuple[str, str]:
    found = re.fullmatch(rf"((?:{_QUOTED}|[^=])++)=(.*\S.*)", assignment, re.DOTALL)
    if found is None:
        raise BadInputError(f"{flag} {assignment}: must be {form}")
    return found[1].strip(), found[2]


def _parse_value(text: str) -> Any:
    """As in TOML. Anything else is text, so that a name needs no quotes, and `null` is None."""
    text = text.strip()
    if text == "null":
        return None
    if re.fullmatch(r"[+-]?(\.[0-9]+|[0-9]+\.)([eE][+-]?[0-9]+)?", text):  # TOML refuses .5 and 5.
        return float(text)
    try:
        (value,) = parse_document(f"value = {text}", "TOML").values()
    except ValueError:
        return text
    return value if isinstance(value, str | int | float | list | dict) else text  # a date is a name


def value_text(value: Any) -> str:
    """A value as `--set` would take it, near enough to name it in a message or on an axis."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {value_text(one)}" for key, one in value.items()) + "}"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def overrides_text(overrides: Overrides) -> str:
    return ", ".join(f"{path}={value_text(value):.60}" for path, value in overrides.items())
