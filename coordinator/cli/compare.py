"""`hetopt compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coordinator.cli.exports import Exports
from coordinator.cli.options import JsonFlag, ScenarioFile, console, print_json, printable, say
from coordinator.cli.scenarios import SetKeys, read_scenario
from coordinator.cli.solve import MaxHops

if TYPE_CHECKING:
    from rich.table import Table

    from coordinator.planning.comparison import PlanComparison

OwnRoutes = Annotated[
    list[str] | None,
    typer.Option(metavar="S,A,D", help="Add a route of your own; may be repeated."),
]
OwnWeights = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE.py:NAME",
        help="Run this file, and add the route that its function of a link weighs least; "
        "may be repeated.",
    ),
]


def compare(
    scenario: ScenarioFile,
    max_hops: MaxHops = 10,
    route: OwnRoutes = None,
    weight: OwnWeights = None,
    csv: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write each algorithm's figures to a .csv file."),
    ] = None,
    settings: SetKeys = None,
    as_json: JsonFlag = False,
) -> None:
    """Set Het-Opt beside every baseline, and your own ideas, on one scenario."""
    from coordinator.cli.ideas import ideas_from
    from coordinator.cli.tables import assumption_lines, route_lines
    from coordinator.planning.baselines import HET_OPT
    from coordinator.planning.comparison import compared
    from coordinator.planning.solver import optimal_plan
    from coordinator.scenario.channels import resolve
    from protocol.files.atomic import write_file
    from protocol.files.spreadsheet import csv_text

    Exports(csv=csv).spare(scenario)
    network = read_scenario(scenario, settings)
    channels = resolve(network)
    plans = compared(channels, ideas_from(network, route or [], weight or []), max_hops=max_hops)
    if csv:
        write_file(csv, csv_text(plans.rows))
        say(f"Wrote {csv}")
    if as_json:
        print_json(plans.to_dict())
    optimum = plans[HET_OPT] or optimal_plan(channels)  # with no route, this raises with the reason
    for note in optimum.notes:
        say(note)
    if not as_json:
        console().print(_table(plans), route_lines(plans))
        console().print(f"\n Of {HET_OPT}'s plan:\n{assumption_lines(optimum)}")


def _table(plans: "PlanComparison") -> "Table":
    from coordinator.cli.tables import figure_text, plain_table
    from coordinator.planning.display import FIGURE_TEXTS

    figure, ratios = plans.figure, plans.relative
    timed = any(plan and plan.bits_per_second is not None for plan in plans.values())
    names = ["bits_per_second"] if timed else ["capacity", "rate", "delay"]
    if figure == "airtime_symbols":
        names = [figure]
    names += ["bits", "budget_used", "divergence"] if timed else ["divergence"]
    headers = (f"{FIGURE_TEXTS[name].label}\n{FIGURE_TEXTS[name].unit}" for name in names)
    table = plain_table("algorithm")
    for header in (f"{FIGURE_TEXTS[figure].label}\n/ het-opt", *headers):
        table.add_column(header, justify="right", no_wrap=True)
    for name, plan in plans.items():
        ratio = "-" if ratios[name] is None else f"{ratios[name]:.4g}"
        table.add_row(printable(name), ratio, *(figure_text(plan, one, 4) for one in names))
    return table
