"""What the adversaries listen for: the powers of a scenario's plan, or those that a run held."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, Field

from coordinator.central.plan import hop_divergence
from coordinator.central.solver import optimal_plan
from coordinator.scenario.channels import Channels, resolve
from coordinator.scenario.files import load_scenario, moments
from protocol.errors import BadInputError, NoRouteError
from protocol.files.documents import read_document, validate
from protocol.link.figures import Powers

_MAX_SCALE = 1e12

_Watts = dict[str, Annotated[float, Field(ge=0, le=1e100, strict=True)]]


@dataclass(frozen=True)
class Transmission:
    channels: Channels
    #: By transmitter.
    powers: dict[str, Powers]

    @property
    def epsilon(self) -> float:
        return self.channels.rules.budget * self.channels.block_length

    @property
    def divergence(self) -> float:
        hops = (hop_divergence(self.channels, *hop) for hop in self.powers.items())
        return self.channels.block_length * sum(hops)

    def scaled(self, factor: float) -> Self:
        if not 1 / _MAX_SCALE <= factor <= _MAX_SCALE:
            raise BadInputError(
                f"scale: must lie between {1 / _MAX_SCALE:g} and {_MAX_SCALE:g}, not {factor:g}"
            )
        louder = {node: tuple(factor * p for p in powers) for node, powers in self.powers.items()}
        return replace(self, powers=louder)


class _Hop(BaseModel):
    transmitter: str = Field(alias="from")
    power: _Watts


class _Agent(BaseModel):
    id: str
    power: _Watts | None = None


class _Result(BaseModel):
    """The part of a run's result that says who transmits."""

    hops: list[_Hop]
    agents: list[_Agent] = []


def load_transmission(path: Path) -> Transmission:
    """From a scenario file or a run folder. Raises `NoRouteError` if nothing transmits."""
    if path.is_dir():
        return _held_in_run(path)
    channels = resolve(load_scenario(path))
    hops = optimal_plan(channels).hops
    return Transmission(channels, {hop.transmitter: tuple(hop.power.values()) for hop in hops})


def _held_in_run(folder: Path) -> Transmission:
    scenario = load_scenario(folder / "scenario.json")
    events = (event for moment in moments(scenario.events) for event in moment)
    channels = resolve(scenario.after(events))
    origin = folder / "result.json"
    result = validate(_Result, read_document(origin), origin)

    # An adversary also hears a radio that is on when it is no part of the route.
    held = {one.id: (f"agents[{i}]", one.power or {}) for i, one in enumerate(result.agents)}
    held |= {hop.transmitter: (f"hops[{i}]", hop.power) for i, hop in enumerate(result.hops)}
    modes, powers = channels.rules.mode_names, {}
    for node, (place, watts) in held.items():
        if node not in channels.index:
            raise BadInputError(f"{origin}: {place}: the scenario has no node {node!r}")
        if unknown := sorted(watts.keys() - modes):
            raise BadInputError(f"{origin}: {place}.power: the scenario has no mode {unknown[0]!r}")
        if any(watts.values()):
            powers[node] = tuple(watts.get(mode, 0.0) for mode in modes)
    if not powers:
        raise NoRouteError(f"{origin}: the run ended with every radio silent: nothing to detect")
    return Transmission(channels, powers)
