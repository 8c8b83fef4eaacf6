"""The terms that every node of one network must share."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Literal, Self, TypeVar

from pydantic import Field, model_validator

from protocol.files.documents import Table
from protocol.units import from_dbm, to_dbm

MAX_MODES = 64
MAX_NAME_LENGTH = 200
DEFAULT_LEASE = 1.0

T = TypeVar("T")
Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH)]
Positive = Annotated[float, Field(gt=0)]
Lease = Annotated[float, Field(ge=0.1, le=600, description="Seconds that a grant of power lasts")]
ModelName = Literal["paper", "tight"]
Objective = Literal["capacity", "delay"]


class Mode(Table):
    """One kind of radio. It is off, or on between `floor` and `cap` watts."""

    name: Name
    symbol_rate: Positive = 1.0
    min_power: Annotated[float, Field(ge=0)] = 0.0
    max_power: Positive | None = None
    power_step_db: Positive | None = None

    @model_validator(mode="after")
    def _leaves_some_power(self) -> Self:
        if self.floor > self.cap:
            on_grid = " on the grid of power_step_db" if self.power_step_db else ""
            raise ValueError(f"no power{on_grid} lies between min_power and max_power")
        return self

    @cached_property
    def floor(self) -> float:
        """`min_power`, moved up onto the grid."""
        if self.power_step_db is None or self.min_power == 0:
            return self.min_power
        step = self.power_step_db
        return from_dbm(math.ceil(to_dbm(self.min_power) / step - _GRID_SLACK) * step)

    @cached_property
    def cap(self) -> float:
        """`max_power`, moved down onto the grid."""
        if self.power_step_db is None or self.max_power is None:
            return self.max_power or math.inf
        step = self.power_step_db
        return from_dbm(math.floor(to_dbm(self.max_power) / step + _GRID_SLACK) * step)

    @property
    def limited(self) -> bool:
        return self.min_power > 0 or self.max_power is not None or self.power_step_db is not None

    def round_down(self, power: float) -> float:
        """The highest step that is not above `power`."""
        if self.power_step_db is None or power <= 0:
            return power
        step = self.power_step_db
        nearest = round(to_dbm(power) / step)
        on_grid = from_dbm(nearest * step)
        return on_grid if on_grid <= power else from_dbm((nearest - 1) * step)


# A limit written in dBm must not slip a whole step on its way through watts.
_GRID_SLACK = 1e-12


class Rules(Table):
    """Who talks to whom, on which modes, and under what budget."""

    source: Name
    destination: Name
    budget: Positive = Field(description="δ = ε / n, the covertness budget per symbol")
    model: ModelName = "paper"
    objective: Objective = "capacity"
    modes: tuple[Mode, ...] = Field(min_length=1, max_length=MAX_MODES)

    @model_validator(mode="after")
    def _is_solvable(self) -> Self:
        if self.source == self.destination:
            raise ValueError(f"source and destination are both {self.source!r}")
        if self.objective == "delay" and not self.closed_form:
            raise ValueError('objective "delay" needs model "paper" and no power limits')
        return self

    @cached_property
    def closed_form(self) -> bool:
        """Whether shares and powers follow from Γ alone. Otherwise they are searched for."""
        return self.model == "paper" and not any(mode.limited for mode in self.modes)

    @cached_property
    def fixed_weights(self) -> bool:
        """Whether a link has one weight. Otherwise its weight depends on a trial rate."""
        return self.closed_form

    @cached_property
    def mode_names(self) -> tuple[str, ...]:
        return tuple(mode.name for mode in self.modes)

    def by_mode(self, values: Iterable[T]) -> dict[str, T]:
        return dict(zip(self.mode_names, values, strict=True))
