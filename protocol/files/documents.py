"""TOML and JSON files as validated models, with errors that name the place and the cause."""

import difflib
import functools
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from protocol.errors import BadInputError
from protocol.files.syntax import parse_document
from protocol.files.text import read_text

MAX_ERRORS_SHOWN = 5

# Our words for the errors in which pydantic names a Python type that a user would not know.
_CAUSES = {
    "tuple_type": "must be a list",
    "model_type": "must be a table",
    "model_attributes_type": "must be a table",
    "string_unicode": "must be valid Unicode",
}

# A line that is appended to a TOML file joins the last table, however far below it stands.
_BELONGS_AT_THE_TOP = "it is a top-level key, so move it above the first [table] or [[table]]"

_PLAIN = frozenset({str, int, float, bool, type(None)})

Model = TypeVar("Model", bound=BaseModel)


class UnknownKeyError(ValueError):
    """`validate` adds what the user may have meant: a similar key, or one of the top level."""

    def __init__(self, cause: str, key: str, known: Iterable[str]) -> None:
        super().__init__(cause + suggestion(key, known))
        self.cause, self.key = cause, key


class Table(BaseModel):
    """A table in a user's file: immutable, with finite numbers and no unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys_and_plain_values(cls, data: Any) -> Any:
        if isinstance(data, dict):
            fields = cls.__pydantic_fields__
            known = _keys(cls)
            for key, value in data.items():
                if key not in known and key not in fields:
                    raise UnknownKeyError(f"unknown key {key!r:.60}", str(key), known)
                if type(value) not in _PLAIN:
                    data = data | {key: _without_numpy(value)}
        return data

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed."""
        kept = {name: getattr(self, name) for name in self.model_fields_set}
        return validate(type(self), kept | changes, type(self).__name__.lower())


def _without_numpy(value: Any, depth: int = 2) -> Any:
    """NumPy's numbers and arrays as Python's, as deep as a list of corners. Agents lack numpy."""
    if type(value).__module__ == "numpy" and hasattr(value, "tolist"):
        return value.tolist()
    if depth and type(value) in (list, tuple):
        # A dict in a list is left alone here, since it becomes a `Table`, which converts it.
        return [one if type(one) is dict else _without_numpy(one, depth - 1) for one in value]
    if depth and type(value) is dict:
        return {key: _without_numpy(one, 0) for key, one in value.items()}
    return value


@functools.cache
def _keys(table: type[Table]) -> tuple[str, ...]:
    return tuple(field.alias or name for name, field in table.__pydantic_fields__.items())


def suggestion(word: str, choices: Iterable[str]) -> str:
    """`; did you mean 'x'?` for the choice nearest to `word`, or nothing if none is near."""
    by_lowercase = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word[:200].lower(), by_lowercase, n=1, cutoff=0.5)
    return f"; did you mean {by_lowercase[nearest[0]]!r}?" if nearest else ""


def read_document(path: Path) -> dict[str, Any]:
    """The top-level table of a TOML or JSON file. No TOML file can start with a brace."""
    text = read_text(path)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        return parse_document(text, "JSON" if is_json else "TOML")
    except ValueError as error:
        raise BadInputError(f"{path}: {error}") from None


def validate(model: type[Model], data: Any, origin: str | Path) -> Model:
    """`data` as a `model`, or a `BadInputError` with one line for each fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = error.errors(include_url=False)
    # A list with a faulty entry is also reported as too short, which would only mislead.
    faults = [fault for fault in faults if fault["type"] != "too_short"] or faults
    top_keys = _keys(model) if issubclass(model, Table) else ()
    lines = [f"{origin}: {_describe(fault, data, top_keys)}" for fault in faults[:MAX_ERRORS_SHOWN]]
    if len(faults) > MAX_ERRORS_SHOWN:
        lines.append(f"{origin}: and {len(faults) - MAX_ERRORS_SHOWN} more faults")
    raise BadInputError("\n".join(lines))


def _describe(fault: ErrorDetails, data: Any, top_keys: Sequence[str]) -> str:
    missing = fault["type"] == "missing"
    place = _place(fault["loc"][:-1] if missing else fault["loc"], data)
    if missing:
        cause = f"the key {fault['loc'][-1]!r} is missing"
    elif fault["type"] == "value_error":
        error = fault["ctx"]["error"]
        misplaced = isinstance(error, UnknownKeyError) and error.key in top_keys
        cause = f"{error.cause}; {_BELONGS_AT_THE_TOP}" if misplaced else str(error)
    elif fault["type"] == "union_tag_invalid":
        key, given, choices = (fault["ctx"][k] for k in ("discriminator", "tag", "expected_tags"))
        cause = f"{key} must be one of {choices}, not {given!r:.60}"
    elif fault["type"] == "union_tag_not_found":
        cause = f"the key {fault['ctx']['discriminator']} is missing"
    else:
        cause = _CAUSES.get(fault["type"]) or _reworded(fault["msg"])
        cause += _as_written(fault["input"])
    return f"{place}: {cause}" if place else cause


def _reworded(message: str) -> str:
    return re.sub(r"^\w+ should", "must", message).replace(" after validation", "")


def _as_written(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return f", not {json.dumps(value)}"
    if isinstance(value, str):
        return f", not the text {value!r:.60}"
    # Python refuses to print an integer of thousands of digits.
    printable = isinstance(value, float) or (isinstance(value, int) and value.bit_length() < 200)
    return f", not {value!r}" if printable else ""


def _place(location: Sequence[int | str], data: Any) -> str:
    """A path such as `nodes[2].noise`, less the union tags that pydantic puts in locations."""
    place = ""
    for step in location:
        if isinstance(data, dict) and step in data:
            place += f".{step}" if place else str(step)
        elif isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            place += f"[{step}]"
        else:
            continue
        data = data[step]
    return place
