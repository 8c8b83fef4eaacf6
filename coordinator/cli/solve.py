"""`hetopt solve`."""

from coordinator.cli.options import JsonFlag, ScenarioFile, console, print_json, say


def solve(scenario: ScenarioFile, as_json: JsonFlag = False) -> None:
    """Find the central optimum, with no agents."""
    from coordinator.central.plan import plan_data
    from coordinator.central.solver import optimal_plan
    from coordinator.cli.tables import figures_table, hops_table
    from coordinator.scenario.channels import resolve
    from coordinator.scenario.files import load_scenario
    from protocol.errors import NoRouteError

    try:
        plan = optimal_plan(resolve(load_scenario(scenario)))
    except NoRouteError as error:
        if as_json:
            print_json(plan_data(None) | {"verdict": "no-route", "reason": str(error)})
        raise
    for note in plan.notes:
        say(note)
    if as_json:
        print_json(plan.to_dict())
    else:
        console().print(hops_table(plan), figures_table({"het-opt": plan}))
