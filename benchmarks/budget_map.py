"""The time that the map of the budget takes, for 35 nodes on a grid of 200 by 200."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.findings import Finding, report
from coordinator.adversary.detection.budget_map import BudgetMap, MapFrame
from coordinator.adversary.detection.sources import powers_of
from coordinator.adversary.detection.transmission import Transmission
from coordinator.planning.solver import optimal_plan
from coordinator.report.export.bands import landmarks
from coordinator.report.export.plot_budget import save_budget_map
from coordinator.scenario.channels import resolve
from coordinator.scenario.generate import generate_scenario


def planned() -> Transmission:
    scenario = generate_scenario(35)
    channels = resolve(scenario)
    plan = optimal_plan(channels)
    return Transmission(scenario, channels, plan.route, powers_of(plan))


def grid() -> Iterator[Finding]:
    """The work grows with the transmitters, so the worst case has every node on the air."""
    plan = planned()
    everyone = replace(plan, powers=dict.fromkeys(plan.scenario.node_ids, (1.0, 1.0)))
    for transmission in (plan, everyone):
        start = time.perf_counter()
        budget = BudgetMap(transmission)
        budget.spent(*budget.widen(MapFrame.around(landmarks(plan.scenario))).axes(200))
        took = time.perf_counter() - start
        yield f"The map with {len(transmission.powers)} of 35 nodes sending: {took:.3f} s", took < 1


def picture() -> Iterator[Finding]:
    plan = planned()
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        save_budget_map(plan, None, Path(folder) / "map.png")
        yield f"The plan's map, drawn and saved as PNG: {time.perf_counter() - start:.2f} s", None


if __name__ == "__main__":
    report(grid, picture)
