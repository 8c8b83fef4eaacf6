"""The parts of `result.json` and `versions.json` that the report shows."""

from typing import Literal

from coordinator.records import Finite, Lenient, Phase


class Versions(Lenient):
    format: Literal[1]
    hetopt: str = ""


class PlanSummary(Lenient):
    route: list[str]
    capacity: Finite | None = None
    rate: Finite | None = None
    delay: Finite | None = None
    bits_per_second: Finite | None = None
    budget_used: Finite | None = None


class Agent(Lenient):
    id: str
    pid: int | None = None
    up: bool = True
    drops: dict[str, int] | None = None
    warnings: list[str] | None = None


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
