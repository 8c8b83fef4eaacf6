"""The tables of modes, nodes and adversaries."""

import statistics
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from coordinator.scenario.polygons import check_polygon, holds
from coordinator.scenario.values import (
    AntennaGain,
    AntennaGains,
    Bandwidth,
    Corner,
    Decibels,
    Exponent,
    Frequency,
    Id,
    Noise,
    NoiseDbm,
    NoiseFigure,
    NonNegative,
    Number,
    Position,
    Positive,
)
from protocol.files.documents import Table
from protocol.link import rules
from protocol.units import from_db, from_dbm

MAX_CORNERS = 10_000


def _refuse_both_units(table: Table, *keys: str) -> None:
    for key in keys:
        if getattr(table, key) is not None and getattr(table, f"{key}_dbm") is not None:
            raise ValueError(f"give {key} or {key}_dbm, not both")


class Mode(Table):
    """One kind of radio."""

    name: Id
    frequency_hz: Frequency | None = Field(None, description="Adds the loss of the first metre")
    bandwidth_hz: Bandwidth | None = Field(None, description="On every mode or on none")
    shares_band_with: tuple[Id, ...] | None = Field(
        None, description="Modes that overlap this one, where frequencies do not show it"
    )
    noise_figure_db: NoiseFigure | None = Field(None, description="Of the nodes; 0 by default")
    noise: Positive | None = Field(None, description="Watts, at nodes that state none")
    noise_dbm: Decibels | None = None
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
    def _check_limits(self) -> Self:
        _refuse_both_units(self, "min_power", "max_power")
        self.limits()
        return self

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        _refuse_both_units(self, "noise")
        if self.noise_figure_db is not None and self.stated_noise is not None:
            raise ValueError("give a noise or a noise_figure_db, not both")
        if self.bandwidth_hz is None:
            if self.noise_figure_db is not None:
                raise ValueError("noise_figure_db needs a bandwidth_hz")
        elif "symbol_rate" in self.model_fields_set:
            raise ValueError("give bandwidth_hz or symbol_rate, not both")
        elif self.frequency_hz and self.bandwidth_hz > 2 * self.frequency_hz:
            raise ValueError("bandwidth_hz is more than twice frequency_hz; are they swapped?")
        return self

    @property
    def stated_noise(self) -> float | None:
        """In watts."""
        return self.noise if self.noise_dbm is None else from_dbm(self.noise_dbm)

    @property
    def band(self) -> tuple[float, float] | None:
        """The centre and the width in hertz. The width is zero if it is not given."""
        return (self.frequency_hz, self.bandwidth_hz or 0.0) if self.frequency_hz else None

    def limits(self, widest_hz: float | None = None) -> rules.ModeLimits:
        """What agents need to know of the mode. With bandwidths, the widest has a rate of one."""
        width = self.bandwidth_hz
        floor = self.min_power if self.min_power_dbm is None else from_dbm(self.min_power_dbm)
        cap = self.max_power if self.max_power_dbm is None else from_dbm(self.max_power_dbm)
        return rules.ModeLimits(
            name=self.name,
            symbol_rate=width / widest_hz if width and widest_hz else self.symbol_rate,
            min_power=floor or 0.0,
            max_power=cap,
            power_step_db=self.power_step_db,
            bandwidth_hz=width,
        )


class Station(Table):
    """What nodes and adversaries have in common."""

    id: Id
    position: Position | None = None
    radius: NonNegative | None = Field(None, description="It is anywhere this near its position")
    noise: Noise | None = Field(None, description="Watts")
    noise_dbm: NoiseDbm | None = None
    noise_figure_db: NoiseFigure | None = Field(None, description="Its own, on every mode")

    @model_validator(mode="after")
    def _check_noise(self) -> Self:
        _refuse_both_units(self, "noise")
        for_all_modes = isinstance(self.noise, float) or isinstance(self.noise_dbm, float)
        if for_all_modes and self.noise_figure_db is not None:
            raise ValueError("give a noise or a noise_figure_db, not both")
        return self

    @property
    def noise_table(self) -> dict[str, float] | None:
        """The noise as written, if it is given by mode."""
        given = self.noise_dbm if self.noise is None else self.noise
        return given if isinstance(given, dict) else None

    def stated_noise(self, mode: str) -> float | None:
        """In watts."""
        given = self.noise_dbm if self.noise is None else self.noise
        value: float | None = given.get(mode) if isinstance(given, dict) else given
        if value is None:
            return None
        return from_dbm(value) if self.noise is None else value

    def moved_to(self, position: tuple[float, ...]) -> Self:
        return self.replace(position=position)


def _refuse_radius_without_centre(station: Station) -> None:
    if station.radius is not None and station.position is None:
        raise ValueError("radius needs a position")


class Node(Station):
    """A friendly node."""

    modes: tuple[Id, ...] | None = Field(None, description="Its radios; all modes by default")
    antenna_gain_db: AntennaGains | None = Field(
        None, description="Multiplies all that it sends and hears; one number, or a table by mode"
    )

    @model_validator(mode="after")
    def _check_radius(self) -> Self:
        _refuse_radius_without_centre(self)
        return self

    def has(self, mode: str) -> bool:
        return self.modes is None or mode in self.modes

    def antenna_gain(self, mode: str) -> float:
        """As a ratio, which is the same in every direction, and so towards adversaries too."""
        given = self.antenna_gain_db
        return from_db((given.get(mode) if isinstance(given, dict) else given) or 0.0)


class Adversary(Station):
    """A listener. It hears every mode at any distance."""

    csi: Literal["known", "statistical"] | None = Field(
        None, description="Of drawn fades towards it: statistical for messages, and else known"
    )
    antenna_gain_db: AntennaGain = 0.0
    path_loss_exponent: Exponent | None = Field(
        None, description="Of the paths to it, on every mode; that of the nodes' paths by default"
    )
    area: tuple[Corner, ...] | None = Field(
        None, max_length=MAX_CORNERS, description="It is anywhere in this polygon, at any height"
    )
    keep_out: Positive | None = Field(None, description="It is at least this far from every node")

    @field_validator("area")
    @classmethod
    def _check_area(cls, area: tuple[Corner, ...] | None) -> tuple[Corner, ...] | None:
        if area is not None:
            check_polygon(area)
        return area

    @model_validator(mode="after")
    def _check_region(self) -> Self:
        if self.radius is not None and self.area:
            raise ValueError("give radius or area, not both")
        _refuse_radius_without_centre(self)
        if self.area and self.position and not holds(self.area, self.position):
            raise ValueError("position lies outside the area; leave it out, or widen the area")
        return self

    @property
    def has_region(self) -> bool:
        return (self.radius, self.area, self.keep_out) != (None, None, None)

    @property
    def anchor(self) -> tuple[float, ...] | None:
        """The point that a move puts in the new place: its position, or its corners' mean."""
        if self.position or not self.area:
            return self.position
        return tuple(map(statistics.fmean, zip(*dict.fromkeys(self.area), strict=True)))

    def moved_to(self, position: tuple[float, ...]) -> Self:
        if not (self.area and self.anchor):
            return super().moved_to(position)
        east, north = position[0] - self.anchor[0], position[1] - self.anchor[1]
        area = [(x + east, y + north) for x, y in self.area]
        return self.replace(area=area, position=position if self.position else None)
