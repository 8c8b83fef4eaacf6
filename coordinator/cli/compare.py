"""`hetopt compare`."""

from typing import TYPE_CHECKING, Annotated

import typer

from coordinator.cli.options import JsonFlag, ScenarioFile, console, print_json, printable, say
from coordinator.cli.solve import MaxHops

if TYPE_CHECKING:
    from rich.table import Table

    from coordinator.planning.plan import Plan


def compare(
    scenario: ScenarioFile,
    max_hops: MaxHops = 10,
    route: Annotated[
        list[str] | None,
        typer.Option(metavar="S,A,D", help="Add a route of your own; may be repeated."),
    ] = None,
    weight: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE.py:NAME",
            help="Run this file, and add the route that its function of a link weighs least; "
            "may be repeated.",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Set Het-Opt beside every baseline, and your own ideas, on one scenario."""
    from coordinator.cli.ideas import ideas_from
    from coordinator.cli.tables import assumption_lines, route_lines
    from coordinator.planning.baselines import HET_OPT
    from coordinator.planning.comparison import compared, deciding_figure
    from coordinator.planning.plan import finite, plan_data
    from coordinator.planning.solver import optimal_plan
    from coordinator.scenario.channels import resolve
    from coordinator.scenario.files import load_scenario

    network = load_scenario(scenario)
    channels = resolve(network)
    figure = deciding_figure(channels.rules)
    ideas = ideas_from(network, route or [], weight or [])
    plans = compared(network, channels, ideas, max_hops=max_hops)
    best = getattr(plans[HET_OPT], figure, None)
    ratios = {
        name: finite(getattr(plan, figure) / best) if plan and best else None
        for name, plan in plans.items()
    }
    if as_json:
        results = {name: plan_data(p) | {"relative": ratios[name]} for name, p in plans.items()}
        print_json({"figure": figure, "algorithms": results})
    optimum = plans[HET_OPT] or optimal_plan(channels)  # with no route, this raises with the reason
    for note in optimum.notes:
        say(note)
    if not as_json:
        console().print(_table(figure, plans, ratios), route_lines(plans))
        console().print(f"\n Of {HET_OPT}'s plan:\n{assumption_lines(optimum)}")


def _table(
    figure: str, plans: "dict[str, Plan | None]", ratios: dict[str, float | None]
) -> "Table":
    from coordinator.cli.tables import FIGURE_TEXTS, figure_text, plain_table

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
