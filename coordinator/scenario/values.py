"""The kinds of value in a scenario file, each with its range."""

import unicodedata
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from protocol.link import rules

#: In hertz. No radio of this kind works below 1 MHz, so a smaller number is a frequency that was
#: written in kHz, MHz or GHz by mistake.
_LOWEST_FREQUENCY = 1e6


def _whole(value: Any) -> Any:
    """Read 500.0 as 500. A float too large to be exact stays a float, so validation refuses it."""
    exact = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    return int(value) if exact else value


def _as_name(value: Any) -> Any:
    """Ids written 7, 7.0 and "7" are one id, and so are the two ways to store an accent."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value)
    value = _whole(value)
    return str(value) if type(value) is int and value.bit_length() < 200 else value


def _between(low: float, high: float) -> AfterValidator:
    def check(value: float) -> float:
        if value != 0 and not low <= value <= high:
            raise ValueError(f"must lie between {low:g} and {high:g}, not {value:g}")
        return value

    return AfterValidator(check)


def _in_hertz(frequency: float) -> float:
    if frequency < _LOWEST_FREQUENCY:
        meant = "MHz, write {:g}e6" if frequency < 1e5 else "kHz, write {:g}e3"
        meant = "GHz, write {:g}e9" if frequency < 10 else meant
        raise ValueError(
            f"must be in hertz, and at least 1e6; for {frequency:g} {meant.format(frequency)}"
        )
    return frequency


Id = Annotated[rules.Name, BeforeValidator(_as_name, json_schema_input_type=str | int)]
# Strict, so that `true` is not read as 1. The bounds keep squares and products finite.
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0), _between(1e-40, 1e40)]
NonNegative = Annotated[Number, Field(ge=0), _between(1e-40, 1e40)]
Decibels = Annotated[Number, Field(ge=-370, le=400)]
Exponent = Annotated[Number, Field(gt=0, le=10)]
Coordinate = Annotated[Number, Field(ge=-1e12, le=1e12)]
Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Count = Annotated[int, Field(strict=True, ge=1, le=10**15), BeforeValidator(_whole)]
Seed = Annotated[int, Field(strict=True, ge=-(2**64), le=2**64), BeforeValidator(_whole)]
Version = Annotated[int, Field(strict=True, ge=1, le=1), BeforeValidator(_whole)]
Position = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]
Corner = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=2)]
Frequency = Annotated[Number, Field(gt=0, le=1e15), AfterValidator(_in_hertz)]
Bandwidth = Annotated[Number, Field(gt=0), _between(1e-3, 1e13)]
NoiseFigure = Annotated[Number, Field(ge=0, le=200)]
AntennaGain = Annotated[Number, Field(ge=-100, le=100)]

# Tagged, so that a bad noise gets one error and not one for each form that it might have had.
_FORM = Discriminator(lambda given: "table" if isinstance(given, dict) else "number")
Noise = Annotated[
    Annotated[Positive, Tag("number")] | Annotated[dict[Id, Positive], Tag("table")], _FORM
]
NoiseDbm = Annotated[
    Annotated[Decibels, Tag("number")] | Annotated[dict[Id, Decibels], Tag("table")], _FORM
]
AntennaGains = Annotated[
    Annotated[AntennaGain, Tag("number")] | Annotated[dict[Id, AntennaGain], Tag("table")], _FORM
]
