"""The best adversary, played against a plan or a run."""

from os import PathLike
from pathlib import Path
from typing import Annotated

from pydantic import Field

from coordinator.adversary.detection.outcome import DetectionResult, detect_in, under_test
from coordinator.adversary.detection.sources import (
    load_transmission,
    optimal_transmission,
    transmission_of,
)
from coordinator.planning.plan import Plan, scenario_of
from coordinator.scenario.model import Scenario
from coordinator.scenario.values import Number, Whole
from hetopt._arguments import ScenarioOrPath, as_draft, wrong_type
from protocol.files.documents import Table, validate


class _DetectOptions(Table):
    scale: Number
    trials: Annotated[Whole, Field(ge=1, le=10_000_000)] | None
    seed: Annotated[Whole, Field(ge=0)]


def detect(
    target: Plan | ScenarioOrPath,
    *,
    against: ScenarioOrPath | None = None,
    scale: float = 1.0,
    trials: int | None = None,
    seed: int = 0,
    every_sample: bool = False,
) -> DetectionResult:
    """Measure how often the adversaries' best test errs, as `hetopt detect` does.

    Args:
        target: A `Plan`, a scenario for Het-Opt's plan of it, or the folder of a run.
        against: Another scenario, whose adversaries hear the same powers.
        scale: Multiplies every power.
        trials: With the transmission, and as many without. By default 200,000, or 10,000 with
            `every_sample`.
        seed: Draws the symbols and the noise.
        every_sample: Draw each sample, and not just the energy of a block.

    Returns:
        The measured error and the verdict. Being detected is a verdict, and raises nothing.

    Raises:
        NoRouteError: If there is no transmission to test.
    """
    options = validate(_DetectOptions, {"scale": scale, "trials": trials, "seed": seed}, "detect")
    if isinstance(target, Plan):
        planned = transmission_of(target, scenario_of(target))
    elif isinstance(target, Scenario):
        planned = optimal_transmission(target)
    elif isinstance(target, str | PathLike):
        planned = load_transmission(Path(target))
    else:
        raise wrong_type("target", "a Plan, a Scenario, or the name of a file or folder", target)
    other = None if against is None else as_draft(against, "against")
    heard, notes = under_test(planned, options.scale, other)
    detection = detect_in(heard, options.trials, options.seed, every_sample=bool(every_sample))
    return DetectionResult(detection, heard, options.scale, notes)
