"""SigMF recordings, opened for the detector."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, Field
from sigmf import SigMFFile
from sigmf.error import SigMFError

from agents.modem.chips import Samples
from protocol.errors import BadInputError
from protocol.files.documents import validate
from protocol.files.syntax import parse_document
from protocol.files.text import read_text

#: Recordings that differ in one of these differ whether or not anything was sent.
_CONDITIONS = (
    "core:sample_rate",
    "core:frequency",
    "core:hw",
    "hetopt:gain",
    "hetopt:unit",
    "hetopt:mode",
    "hetopt:adversary",
)


class _Global(BaseModel):
    datatype: str = Field(alias="core:datatype", pattern="^c[fiu](8|(16|32|64)_[lb]e)$")
    channels: int = Field(1, alias="core:num_channels", ge=1, le=1, strict=True)
    trailing: int = Field(0, alias="core:trailing_bytes", ge=0, strict=True)
    role: str | None = Field(None, alias="hetopt:role")


class _Description(BaseModel):
    whole: _Global = Field(alias="global")
    captures: list[dict[str, Any]] = []


class Recorded(NamedTuple):
    path: Path
    role: str | None
    conditions: dict[str, Any]
    file: Any

    @property
    def samples(self) -> int:
        return int(self.file.sample_count)

    def read(self, start: int, count: int) -> Samples:
        samples = np.asarray(self.file.read_samples(start, count), np.complex64)
        if not np.isfinite(samples).all():
            raise BadInputError(f"{self.path}: a sample after number {start:,} is not a number")
        return samples


def load_recordings(on_air: Path, silence: Path) -> tuple[list[Recorded], list[Recorded]]:
    """Each path is one recording, or a folder from which those of the right role are taken."""
    heard, silent = _gather(on_air, "overheard"), _gather(silence, "silence")
    if both := {one.path.resolve() for one in heard} & {one.path.resolve() for one in silent}:
        raise BadInputError(f"{min(both)}: it cannot be its own silence")
    first, *others = *heard, *silent
    for other in others:
        for key, value in other.conditions.items():
            if value != first.conditions[key]:
                raise BadInputError(
                    f"{other.path}: {key} is {value!r:.60}, and {first.conditions[key]!r:.60} in "
                    f"{first.path}; test only recordings of one receiver at one setting"
                )
    return heard, silent


def _gather(path: Path, role: str) -> list[Recorded]:
    if not path.is_dir():
        stem = path.with_suffix("") if path.suffix.startswith(".sigmf") else path
        return [_open(Path(f"{stem}.sigmf-meta"))]
    everything = map(_open, sorted(path.glob("*.sigmf-meta")))
    found = [one for one in everything if one.role in (role, None)]
    if not found:
        raise BadInputError(f"{path}: it holds no SigMF recording of the role {role!r}")
    return found


def _open(path: Path) -> Recorded:
    data = path.with_suffix(".sigmf-data")
    try:
        document = parse_document(read_text(path), "JSON")
        described = validate(_Description, document, path)
        if not data.is_file() or not data.stat().st_size:
            raise BadInputError(f"{data}: the samples are missing")
        with warnings.catch_warnings(action="error", category=UserWarning):
            file = SigMFFile({"captures": [], "annotations": []} | document, data_file=data)
    except (SigMFError, OSError, ValueError, TypeError, KeyError, UserWarning) as error:
        raise BadInputError(f"{path}: {error}") from None
    fields = document["global"] | next(iter(described.captures), {})
    return Recorded(path, described.whole.role, {key: fields.get(key) for key in _CONDITIONS}, file)
