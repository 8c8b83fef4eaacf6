"""`hetopt compare`."""

from typing import TYPE_CHECKING, Any

from coordinator.cli.options import JsonFlag, ScenarioFile, console, print_json, printable, say
from coordinator.cli.solve import MaxHops

if TYPE_CHECKING:
    from rich.table import Table

_FIGURES = ("capacity", "rate", "delay", "divergence")


def compare(scenario: ScenarioFile, max_hops: MaxHops = 10, as_json: JsonFlag = False) -> None:
    """Set Het-Opt beside every baseline on one scenario."""
    from coordinator.central.baselines import HET_OPT, all_plans
    from coordinator.central.cuts import explain_no_route
    from coordinator.central.plan import Plan, plan_data
    from coordinator.scenario.channels import resolve
    from coordinator.scenario.files import load_scenario
    from protocol.errors import NoRouteError

    channels = resolve(load_scenario(scenario))
    rules = channels.rules
    figure = "rate" if rules.model == "tight" else rules.objective
    plans = all_plans(channels, max_hops=max_hops)
    optimum = plans[HET_OPT]

    def relative(plan: Plan | None) -> float | None:
        if plan is None or optimum is None:
            return None
        ratio: float = getattr(plan, figure) / getattr(optimum, figure)
        return ratio

    results = {name: plan_data(plan) | {"relative": relative(plan)} for name, plan in plans.items()}
    if as_json:
        print_json({"figure": figure, "algorithms": results})
    if optimum is None:
        raise NoRouteError(explain_no_route(channels))
    for note in optimum.notes:
        say(note)
    if not as_json:
        console().print(_table(figure, results))


def _table(figure: str, results: dict[str, dict[str, Any]]) -> "Table":
    from coordinator.cli.tables import plain_table, route_text

    table = plain_table("algorithm", f"{figure} / het-opt", *_FIGURES, "route")
    table.columns[-1].justify = "left"
    for name, result in results.items():
        numbers = (result[key] for key in ("relative", *_FIGURES))
        cells = ("-" if number is None else f"{number:.4g}" for number in numbers)
        table.add_row(printable(name), *cells, route_text(result["route"]))
    return table
