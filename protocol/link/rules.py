"""The terms that every node of one network must share."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Literal, Self, TypeVar

from pydantic import Field, model_validator

from protocol.files.documents import Table
from protocol.units import from_dbm, to_dbm

MAX_MODES = 64
MAX_NAME_LENGTH = 200
MAX_MESSAGES = 100_000
DEFAULT_LEASE, MAX_LEASE = 1.0, 600

T = TypeVar("T")
Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH)]
Positive = Annotated[float, Field(gt=0)]
Lease = Annotated[
    float, Field(ge=0.1, le=MAX_LEASE, description="Seconds that a grant of power lasts")
]
ModelName = Literal["paper", "tight"]
Objective = Literal["capacity", "delay", "airtime"]


class ModeLimits(Table):
    """One kind of radio. It is off, or on between `floor` and `cap` watts."""

    name: Name
    symbol_rate: Positive = 1.0
    min_power: Annotated[float, Field(ge=0)] = 0.0
    max_power: Positive | None = None
    power_step_db: Positive | None = None
    bandwidth_hz: Positive | None = None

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

    def round_up(self, power: float) -> float:
        """The lowest step that is not below `power`."""
        below = self.round_down(power)
        if self.power_step_db is None or below == power:
            return power
        return from_dbm((round(to_dbm(below) / self.power_step_db) + 1) * self.power_step_db)


# A limit written in dBm must not slip a whole step on its way through watts.
_GRID_SLACK = 1e-12


class Purpose:
    """What a network is for. `Rules` and a scenario have the same keys, and share these answers."""

    if TYPE_CHECKING:
        objective: Objective
        duration: float | None

    @property
    def for_messages(self) -> bool:
        """Whether routes carry messages, a burst at a time. Otherwise radios hold their powers."""
        return self.objective == "airtime"

    @property
    def epsilon_is_for_life(self) -> bool:
        """Whether all that ever goes on the air must add up to ε. Otherwise ε is for one block."""
        return self.for_messages or self.duration is not None


class Rules(Table, Purpose):
    """Who talks to whom, on which modes, and under what budget."""

    source: Name
    destination: Name
    budget: Positive = Field(description="δ = ε / n, the covertness budget per symbol")
    model: ModelName = "paper"
    objective: Objective = "capacity"
    modes: tuple[ModeLimits, ...] = Field(min_length=1, max_length=MAX_MODES)
    #: Seconds on the air, for each hop, that ε covers. Without them, ε is for one block.
    duration: Positive | None = None
    required_bits_per_second: Positive | None = None
    #: ε, where it has to last the network's life: with a duration, covert pilots or messages.
    epsilon: Positive | None = None
    #: The part of ε for covert pilots, which δ leaves out. Without one, pilots are loud.
    sounding_share: Annotated[float, Field(gt=0, lt=1)] | None = None
    #: How many messages share one ε equally. None is one.
    messages: Annotated[int, Field(strict=True, ge=1, le=MAX_MESSAGES)] | None = None

    @model_validator(mode="after")
    def _is_solvable(self) -> Self:
        if self.source == self.destination:
            raise ValueError(f"source and destination are both {self.source!r}")
        if self.objective == "delay" and not self.closed_form:
            raise ValueError('objective "delay" needs model "paper" and no power limits')
        if self.required_bits_per_second and not (
            self.symbols_per_second and self.model == "tight" and self.objective == "capacity"
        ):
            raise ValueError(
                'required_bits_per_second: needs model "tight", a bandwidth_hz on every mode, '
                "and no other objective"
            )
        return self

    @model_validator(mode="after")
    def _keeps_to_epsilon(self) -> Self:
        """Rules can be written by hand, and keys that contradict each other could overspend."""
        rate = self.symbols_per_second
        for mode in self.modes:
            if not math.isclose(2 * (mode.bandwidth_hz or 0), (rate or 0) * mode.symbol_rate):
                raise ValueError("bandwidth_hz: must be in proportion to symbol_rate on all modes")
        if (self.epsilon_is_for_life or self.sounding_share) and self.epsilon is None:
            raise ValueError('epsilon: needed with duration, sounding_share or objective "airtime"')
        if self.duration and not math.isclose(
            self.budget * (rate or 0) * self.duration, self.plan_epsilon
        ):
            raise ValueError("budget: must be the plan's ε over the symbols of one duration")
        return self

    @property
    def ends(self) -> tuple[str, str]:
        return self.source, self.destination

    @cached_property
    def closed_form(self) -> bool:
        """Whether the best powers follow from Γ alone. Otherwise they are searched for."""
        return self.model == "paper" and not any(mode.limited for mode in self.modes)

    @cached_property
    def fixed_weights(self) -> bool:
        """Whether a link has one weight. Otherwise its weight depends on a trial rate."""
        return self.closed_form or self.for_messages or self.required_rate is not None

    @cached_property
    def symbols_per_second(self) -> float | None:
        """Of a mode whose `symbol_rate` is one. A bandwidth W holds 2W real symbols a second."""
        mode = self.modes[0]
        return 2 * mode.bandwidth_hz / mode.symbol_rate if mode.bandwidth_hz else None

    @cached_property
    def required_rate(self) -> float | None:
        """`required_bits_per_second` in nats per symbol."""
        if self.required_bits_per_second and self.symbols_per_second:
            return self.required_bits_per_second * math.log(2) / self.symbols_per_second
        return None

    @property
    def sounding_epsilon(self) -> float:
        """What all covert pilots together may spend."""
        return (self.epsilon or 0.0) * (self.sounding_share or 0.0)

    @property
    def plan_epsilon(self) -> float:
        """What held powers and bursts may spend over the network's life. Zero without `epsilon`."""
        return (self.epsilon or 0.0) - self.sounding_epsilon

    def message_part(self, part: float | None, left: float) -> float:
        """The fraction of what is `left` of ε that a message may spend, given its own `part`."""
        if part is not None:
            return part
        equal = (self.epsilon or 0.0) / (self.messages or 1)
        return equal / left if left > equal else 1.0

    @cached_property
    def mode_names(self) -> tuple[str, ...]:
        return tuple(mode.name for mode in self.modes)

    def by_mode(self, values: Iterable[T]) -> dict[str, T]:
        return dict(zip(self.mode_names, values, strict=True))
