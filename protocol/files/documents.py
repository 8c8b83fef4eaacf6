"""TOML and JSON files as validated models, with errors that name the place and the cause."""

import difflib
import itertools
import json
import tomllib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from protocol.errors import BadInputError
from protocol.files.text import read_text

MAX_ERRORS_SHOWN = 5

Model = TypeVar("Model", bound=BaseModel)


class Table(BaseModel):
    """A table in a user's file: immutable, with finite numbers and no unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            fields = cls.__pydantic_fields__
            for key in data.keys() - fields.keys():
                known = [field.alias or name for name, field in fields.items()]
                if key not in known:
                    raise ValueError(f"unknown key {key!r}{suggestion(str(key), known)}")
        return data

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed."""
        kept = {name: getattr(self, name) for name in self.model_fields_set}
        return validate(type(self), kept | changes, type(self).__name__.lower())


def suggestion(word: str, choices: Iterable[str]) -> str:
    """`; did you mean 'x'?` for the choice nearest to `word`, or nothing if none is near."""
    by_lowercase = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lowercase, n=1, cutoff=0.5)
    return f"; did you mean {by_lowercase[nearest[0]]!r}?" if nearest else ""


def read_document(path: Path) -> dict[str, Any]:
    """The top-level table of a TOML or JSON file. No TOML file can start with a brace."""
    text = read_text(path)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        data = json.loads(text, object_pairs_hook=_unique_keys) if is_json else tomllib.loads(text)
    except RecursionError:
        raise BadInputError(f"{path}: nested too deeply") from None
    except ValueError as error:
        raise BadInputError(f"{path}: not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    if not isinstance(data, dict):
        raise BadInputError(f"{path}: the top level must be an object")
    return data


def validate(model: type[Model], data: Any, origin: str | Path) -> Model:
    """`data` as a `model`, or a `BadInputError` with one line for each fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = error.errors(include_url=False)
    # A list with a faulty entry is also reported as too short, which would only mislead.
    faults = [fault for fault in faults if fault["type"] != "too_short"] or faults
    lines = [f"{origin}: {_describe(fault, data)}" for fault in faults[:MAX_ERRORS_SHOWN]]
    if len(faults) > MAX_ERRORS_SHOWN:
        lines.append(f"{origin}: and {len(faults) - MAX_ERRORS_SHOWN} more faults")
    raise BadInputError("\n".join(lines))


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        keys = sorted(key for key, _ in pairs)
        twice = next(key for key, after in itertools.pairwise(keys) if key == after)
        raise ValueError(f"the key {twice!r} stands twice in one object")
    return table


def _describe(fault: ErrorDetails, data: Any) -> str:
    missing = fault["type"] == "missing"
    place = _place(fault["loc"][:-1] if missing else fault["loc"], data)
    if missing:
        cause = f"the key {fault['loc'][-1]!r} is missing"
    elif fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] == "union_tag_invalid":
        key, given, choices = (fault["ctx"][k] for k in ("discriminator", "tag", "expected_tags"))
        cause = f"{key} must be one of {choices}, not {given!r}"
    elif fault["type"] == "union_tag_not_found":
        cause = f"the key {fault['ctx']['discriminator']} is missing"
    else:
        cause = fault["msg"].replace("Input should", "must").replace("Tuple should", "must")
        cause = cause.replace("a valid tuple", "a list").replace(" after validation", "")
        if isinstance(fault["input"], str | int | float):
            cause += f", not {fault['input']!r:.60}"
    return f"{place}: {cause}" if place else cause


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
