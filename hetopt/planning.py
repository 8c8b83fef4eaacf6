"""Plans worked out centrally, with no agents."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from coordinator.planning.baselines import solve_with
from coordinator.planning.comparison import Idea, PlanComparison, compared
from coordinator.planning.custom import Weigh, plan_by_weight, plan_of
from coordinator.planning.equal_shares import MAX_HOPS
from coordinator.planning.plan import Plan
from coordinator.scenario.channels import Channels, resolve
from coordinator.scenario.model import Scenario
from hetopt._arguments import ScenarioOrPath, as_scenario, checked_hops, checked_ideas, wrong_type


def solve(
    scenario: ScenarioOrPath, algorithm: str | Weigh = "het-opt", *, max_hops: int | None = None
) -> Plan:
    """The central optimum, or a baseline's plan, worked out with no agents.

    Args:
        scenario: A `Scenario`, or the name of its file.
        algorithm: "het-opt", "per-link-dep", "best-mode", or "MODE-only" such as "awgn-only". Or
            a function that weighs a `Link`: the plan then has the best powers on the lightest
            route.
        max_hops: The most hops that the route may have.

    Raises:
        NoRouteError: If there is no covert route. Its message says why.
    """
    network = as_scenario(scenario)
    channels = _channels(network, max_hops, "solve")
    if callable(algorithm):
        return plan_by_weight(network, channels, algorithm)
    if not isinstance(algorithm, str):
        raise wrong_type("algorithm", "a name or a function that weighs a link", algorithm)
    return solve_with(channels, algorithm, max_hops=channels.max_hops or MAX_HOPS)


def evaluate(
    scenario: ScenarioOrPath,
    route: Sequence[str],
    powers: Sequence[Any] | Mapping[str, Any] | None = None,
) -> Plan:
    """The plan of your own route, with the best powers for it or with yours.

    Args:
        scenario: A `Scenario`, or the name of its file.
        route: The ids of the nodes, from the source to the destination.
        powers: An entry for each hop, in a list or by transmitter. An entry gives watts by mode
            name, as `Hop.power` does, or in the order of the modes. They may overspend, which
            the plan's `budget_used` and `notes` then show.

    Raises:
        NoRouteError: If no powers are given, and none are covert on this route.
    """
    return plan_of(as_scenario(scenario), route, powers)


def compare(
    scenario: ScenarioOrPath,
    ideas: Mapping[str, Idea] | None = None,
    *,
    max_hops: int | None = None,
) -> PlanComparison:
    """Het-Opt beside the baselines and your own ideas, on one scenario.

    Args:
        scenario: A `Scenario`, or the name of its file.
        ideas: By name: a function that weighs a `Link`, a route, or a `Plan`.
        max_hops: The most hops that any algorithm's route may have.

    Returns:
        A dict of plans by name, with None where there is no route.
    """
    channels = _channels(as_scenario(scenario), max_hops, "compare")
    return compared(channels, checked_ideas(ideas), max_hops=channels.max_hops or MAX_HOPS)


def _channels(scenario: Scenario, max_hops: object, caller: str) -> Channels:
    return replace(resolve(scenario), max_hops=checked_hops(max_hops, caller))
