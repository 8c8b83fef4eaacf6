"""`overheard.json` and the best test's statistic, as the page draws them."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from coordinator.runlog.records import Finite, Lenient
from coordinator.runlog.stored import StoredResult
from protocol.files.documents import read_document, validate

_Positive = Annotated[Finite, Field(gt=0)]


class _Heard(Lenient):
    power: tuple[Finite, ...] = ()
    samples: tuple[tuple[Finite, Finite], ...] = ()


class _PictureFile(Lenient):
    version: Literal[1]
    symbols: tuple[_Positive, ...] = ()
    noise_deviation: tuple[_Positive, ...] = ()
    overheard: _Heard = _Heard()
    silence: _Heard = _Heard()

    @model_validator(mode="after")
    def _has_every_span(self) -> Self:
        lists = self.noise_deviation, self.overheard.power, self.silence.power
        if any(len(one) != len(self.symbols) for one in lists):
            raise ValueError("noise_deviation and each power must be as long as symbols")
        return self

    def side(self, heard: _Heard) -> dict[str, Any]:
        """Each span's power is given in standard deviations above that of the noise."""
        spans = zip(heard.power, self.noise_deviation, strict=True)
        excess = [round((power - 1) / deviation, 2) for power, deviation in spans]
        return {"excess": excess, "samples": heard.samples}


def overheard(path: Path, result: StoredResult | None) -> dict[str, Any] | None:
    if not (result and result.adversary):
        return None
    picture = validate(_PictureFile, read_document(path) if path.exists() else {"version": 1}, path)
    return {
        "test": result.adversary.model_dump(),
        "symbols": picture.symbols,
        "withMessage": picture.side(picture.overheard),
        "noiseAlone": picture.side(picture.silence),
    }
