"""`hetopt solve`."""

from typing import Annotated

import typer

from coordinator.cli.exports import Exports, HopsCsvFile, NetJsonFile, PlotFile
from coordinator.cli.options import JsonFlag, ScenarioFile, console, print_json, say
from coordinator.cli.scenarios import SetKeys, read_scenario

MaxHops = Annotated[int, typer.Option(min=1, help="The hop limit of per-link-dep.")]


def solve(
    scenario: ScenarioFile,
    algorithm: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="het-opt, or a baseline: MODE-only (such as awgn-only), per-link-dep, best-mode.",
        ),
    ] = "het-opt",
    max_hops: MaxHops = 10,
    plot: PlotFile = None,
    csv: HopsCsvFile = None,
    netjson: NetJsonFile = None,
    settings: SetKeys = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the central optimum or a baseline, with no agents."""
    from coordinator.cli.tables import assumption_lines, figures_table, hops_table, route_lines
    from coordinator.planning.baselines import solve_with
    from coordinator.planning.plan import plan_data
    from coordinator.scenario.channels import resolve
    from protocol.errors import NoRouteError

    exports = Exports(plot, csv, netjson)
    exports.spare(scenario)
    network = read_scenario(scenario, settings)
    try:
        plan = solve_with(resolve(network), algorithm, max_hops=max_hops)
    except NoRouteError as error:
        exports.write(network, None)
        if as_json:
            print_json(plan_data(None) | {"verdict": "no-route", "reason": str(error)})
        raise
    exports.write(network, plan)
    for note in plan.notes:
        say(note)
    if as_json:
        print_json({"algorithm": algorithm} | plan.to_dict())
    else:
        plans = {algorithm: plan}
        console().print(hops_table(plan), figures_table(plans), route_lines(plans))
        console().print("\n" + assumption_lines(plan))
