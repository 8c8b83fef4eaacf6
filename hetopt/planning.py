"""Plans worked out centrally, with no agents."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from coordinator.planning.baselines import solve_with
from coordinator.planning.comparison import Idea, compared
from coordinator.planning.custom import Weigh, plan_by_weight, plan_of
from coordinator.planning.equal_shares import MAX_HOPS
from coordinator.planning.plan import Plan
from coordinator.scenario.channels import Channels, resolve
from coordinator.scenario.files import load_scenario
from coordinator.scenario.model import Scenario
from coordinator.scenario.values import Count
from protocol.errors import BadInputError
from protocol.files.documents import Table, validate

ScenarioOrPath = Scenario | str | PathLike[str]


def solve(
    scenario: ScenarioOrPath, algorithm: str | Weigh = "het-opt", *, max_hops: int | None = None
) -> Plan:
    """The central optimum, or a baseline's plan. Raises `NoRouteError` if there is none.

    In place of a name, `algorithm` may be a function that weighs a `Link`. The plan then has the
    best powers on the lightest route. No route has more than `max_hops` hops.
    """
    network = _scenario(scenario)
    channels = _channels(network, max_hops, "solve")
    if callable(algorithm):
        return plan_by_weight(network, channels, algorithm)
    if not isinstance(algorithm, str):
        raise _wrong_type("algorithm", "a name or a function that weighs a link", algorithm)
    return solve_with(channels, algorithm, max_hops=channels.max_hops or MAX_HOPS)


def evaluate(
    scenario: ScenarioOrPath,
    route: Sequence[str],
    powers: Sequence[Any] | Mapping[str, Any] | None = None,
) -> Plan:
    """The plan of your own route, with the best powers for it or with yours.

    `powers` has an entry for each hop, in a list or by transmitter. An entry gives watts by mode
    name, as `Hop.power` does, or in the order of the modes. They may overspend: see `budget_used`.
    """
    return plan_of(_scenario(scenario), route, powers)


def compare(
    scenario: ScenarioOrPath,
    ideas: Mapping[str, Idea] | None = None,
    *,
    max_hops: int | None = None,
) -> dict[str, Plan | None]:
    """The plans of Het-Opt, the baselines and your `ideas` by name. None stands for no route.

    An idea is a function that weighs a `Link`, a route, or a `Plan`.
    """
    network = _scenario(scenario)
    channels = _channels(network, max_hops, "compare")
    if not isinstance(ideas, Mapping | None):
        raise _wrong_type("ideas", "a dict by name", ideas)
    return compared(network, channels, ideas or {}, max_hops=channels.max_hops or MAX_HOPS)


class _Limit(Table):
    max_hops: Count | None


def _channels(scenario: Scenario, max_hops: object, caller: str) -> Channels:
    limit = validate(_Limit, {"max_hops": max_hops}, caller)
    return replace(resolve(scenario), max_hops=limit.max_hops)


def _scenario(given: object) -> Scenario:
    if isinstance(given, Scenario):
        return given
    if isinstance(given, str | PathLike):
        return load_scenario(given)
    hint = "; parse_scenario makes one from a dict" if isinstance(given, dict) else ""
    raise _wrong_type("scenario", "a Scenario or a file's name", given, hint)


def _wrong_type(name: str, wanted: str, given: object, hint: str = "") -> BadInputError:
    return BadInputError(f"{name}: must be {wanted}, not {type(given).__name__}{hint}")
