"""The parts of `result.json` and `versions.json` that the report shows."""

from typing import Annotated, Literal

from pydantic import Field

from coordinator.runlog.records import Finite, Lenient, Phase


class Versions(Lenient):
    format: Literal[1]
    hetopt: str = ""
    virtual: bool = False
    seed: int | None = None


class PlanSummary(Lenient):
    route: list[str]
    capacity: Finite | None = None
    rate: Finite | None = None
    delay: Finite | None = None
    bits_per_second: Finite | None = None
    budget_used: Finite | None = None
    airtime_symbols: Finite | None = None


class Agent(Lenient):
    id: str
    pid: int | None = None
    up: bool = True
    drops: dict[str, int] | None = None
    warnings: list[str] | None = None


class SentBurst(Lenient):
    t: Finite
    arrived: bool


class Statistic(Lenient):
    deviations: Finite
    silent_deviations: Finite
    uncounted: int = 0


class Movement(Lenient):
    seconds: Finite
    powered: Finite | None
    optimum_held: Finite | None
    peak_budget_true: Finite | None


class Result(PlanSummary):
    verdict: str
    reason: str | None = None
    notes: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    sampled: bool = False
    gains_are_true: bool = True
    central: PlanSummary | None = None
    agents: tuple[Agent, ...] = ()
    phases: tuple[Phase, ...] = ()
    spent: Finite | None = None
    spent_is_bound: bool = False
    movement: Movement | None = None
    #: These are a message's.
    bursts: tuple[SentBurst, ...] | None = None
    length: int | None = None
    received: Annotated[str, Field(pattern="^([0-9a-fA-F]{2})*$")] | None = None
    adversary: Statistic | None = None

    @property
    def is_of_message(self) -> bool:
        return self.bursts is not None
