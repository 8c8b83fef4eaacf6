"""The tables of a scenario file, each valid by itself. `Scenario` checks them together."""

import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from protocol.files.documents import Table
from protocol.link import rules
from protocol.units import from_dbm


def _whole(value: Any) -> Any:
    """500.0 as 500. A float too large to be exact is left to be refused."""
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


Id = Annotated[rules.Name, BeforeValidator(_as_name, json_schema_input_type=str | int)]
# Strict, so that `true` is not read as 1. The bounds keep squares and products finite.
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0), _between(1e-40, 1e40)]
NonNegative = Annotated[Number, Field(ge=0), _between(1e-40, 1e40)]
Decibels = Annotated[Number, Field(ge=-370, le=400)]
Exponent = Annotated[Number, Field(gt=0, le=10)]
Coordinate = Annotated[Number, Field(ge=-1e12, le=1e12)]
Count = Annotated[int, Field(strict=True, ge=1, le=10**15), BeforeValidator(_whole)]
Seed = Annotated[int, Field(strict=True, ge=-(2**64), le=2**64), BeforeValidator(_whole)]
Version = Annotated[int, Field(strict=True, ge=1, le=1), BeforeValidator(_whole)]
Position = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]

# Tagged, so that a bad noise gets one error and not one for each form that it might have had.
_FORM = Discriminator(lambda given: "table" if isinstance(given, dict) else "number")
Noise = Annotated[
    Annotated[Positive, Tag("number")] | Annotated[dict[Id, Positive], Tag("table")], _FORM
]
NoiseDbm = Annotated[
    Annotated[Decibels, Tag("number")] | Annotated[dict[Id, Decibels], Tag("table")], _FORM
]


def _refuse_twins(table: Table, *keys: str) -> None:
    for key in keys:
        if getattr(table, key) is not None and getattr(table, f"{key}_dbm") is not None:
            raise ValueError(f"give {key} or {key}_dbm, not both")


class Mode(Table):
    """One kind of radio."""

    name: Id
    fading: Literal["none", "rayleigh"] = "none"
    path_loss_exponent: Exponent | None = None
    symbol_rate: Positive = Field(1.0, description="Relative to the block length")
    min_power: NonNegative | None = Field(None, description="Watts")
    min_power_dbm: Decibels | None = None
    max_power: Positive | None = Field(None, description="Watts")
    max_power_dbm: Decibels | None = None
    power_step_db: Annotated[Number, Field(ge=1e-3, le=100)] | None = None
    range: Positive | None = Field(None, description="Longer friendly links do not exist")
    measured_only: bool = Field(
        False, strict=True, description="Friendly links exist only where a channel has a loss_db"
    )

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        _refuse_twins(self, "min_power", "max_power")
        self.limits()
        return self

    def limits(self) -> rules.Mode:
        """What agents need to know of the mode."""
        floor = self.min_power if self.min_power_dbm is None else from_dbm(self.min_power_dbm)
        cap = self.max_power if self.max_power_dbm is None else from_dbm(self.max_power_dbm)
        return rules.Mode(
            name=self.name,
            symbol_rate=self.symbol_rate,
            min_power=floor or 0.0,
            max_power=cap,
            power_step_db=self.power_step_db,
        )


class Receiver(Table):
    """What nodes and adversaries have in common."""

    id: Id
    position: Position | None = None
    noise: Noise | None = Field(None, description="Watts; 1 by default")
    noise_dbm: NoiseDbm | None = None

    @model_validator(mode="after")
    def _one_noise(self) -> Self:
        _refuse_twins(self, "noise")
        return self

    @property
    def noise_table(self) -> dict[str, float] | None:
        """The noise as written, if it is given by mode."""
        given = self.noise_dbm if self.noise is None else self.noise
        return given if isinstance(given, dict) else None

    def noise_watts(self, mode: str) -> float:
        given = self.noise_dbm if self.noise is None else self.noise
        value: float | None = given.get(mode) if isinstance(given, dict) else given
        if value is None:
            return 1.0
        return from_dbm(value) if self.noise is None else value


class Node(Receiver):
    """A friendly node."""

    modes: tuple[Id, ...] | None = Field(None, description="Its radios; all modes by default")

    def has(self, mode: str) -> bool:
        return self.modes is None or mode in self.modes


class Adversary(Receiver):
    """A listener. It hears every mode at any distance, and colludes with the others."""

    csi: Literal["known", "statistical"] = "known"


class Channel(Table):
    """One direction on one mode, written out."""

    transmitter: Id = Field(alias="from")
    receiver: Id = Field(alias="to")
    mode: Id
    gain: NonNegative | None = Field(None, description="Power gain on top of the path loss")
    loss_db: Decibels | None = Field(None, description="The whole measured loss")
    mean: Annotated[Number, Field(ge=-1e20, le=1e20)] | None = Field(
        None, description="v, the known part of an adversary's channel"
    )
    variance: NonNegative | None = Field(None, description="s², per component")

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if (self.mean is None) != (self.variance is None):
            raise ValueError("mean and variance go together")
        if (self.gain, self.loss_db, self.mean).count(None) != 2:
            raise ValueError("give exactly one of gain, loss_db, or mean with variance")
        if self.transmitter == self.receiver:
            raise ValueError(f"from and to are both {self.receiver!r}")
        return self

    @property
    def key(self) -> tuple[str, str, str]:
        return self.transmitter, self.receiver, self.mode


class _Timed(Table):
    at: Annotated[Number, Field(ge=0, le=1e7)] = Field(
        description="Seconds after the first agreement"
    )


class ProcessEvent(_Timed):
    """A signal to one agent's process."""

    action: Literal["kill", "restart", "freeze", "resume"]
    node: Id


class PartitionEvent(_Timed):
    """Cut the control network between these nodes and the rest."""

    action: Literal["partition"]
    nodes: tuple[Id, ...] = Field(min_length=1)


class HealEvent(_Timed):
    """End every partition and every block."""

    action: Literal["heal"]


class MoveEvent(_Timed):
    """Move a node or an adversary."""

    action: Literal["move"]
    node: Id
    position: Position


class ChannelEvent(Channel, _Timed):
    """Set one channel."""

    action: Literal["channel"]


class LossEvent(_Timed):
    """Drop each control message between agents with this probability."""

    action: Literal["loss"]
    probability: Annotated[Number, Field(ge=0, le=1)]


class DelayEvent(_Timed):
    """Hold back control messages, to and from one node or everywhere."""

    action: Literal["delay"]
    seconds: Annotated[Number, Field(ge=0, le=3600)] = Field(description="One way; 0 ends it")
    node: Id | None = None


class BlockEvent(_Timed):
    """Let no control message pass from one node to another. The way back stays open."""

    action: Literal["block"]
    sender: Id = Field(alias="from")
    receiver: Id = Field(alias="to")

    @model_validator(mode="after")
    def _two_ends(self) -> Self:
        if self.sender == self.receiver:
            raise ValueError(f"from and to are both {self.receiver!r}")
        return self


Event = Annotated[
    ProcessEvent
    | PartitionEvent
    | HealEvent
    | MoveEvent
    | ChannelEvent
    | LossEvent
    | DelayEvent
    | BlockEvent,
    Field(discriminator="action"),
]
