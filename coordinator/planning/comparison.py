"""Het-Opt beside the baselines, and beside a researcher's own ideas."""

from collections.abc import Mapping, Sequence

from coordinator.planning.baselines import all_plans
from coordinator.planning.custom import Weigh, plan_by_weight, plan_of
from coordinator.planning.plan import Plan
from coordinator.scenario.channels import Channels
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError, NoRouteError
from protocol.link.rules import Rules

#: A function that weighs a link, a route, or a finished plan.
Idea = Weigh | Sequence[str] | Plan


def compared(
    scenario: Scenario, channels: Channels, ideas: Mapping[str, Idea], *, max_hops: int
) -> dict[str, Plan | None]:
    """Every algorithm's plan and then every idea's, or None where it finds no route."""
    plans = all_plans(channels, max_hops=max_hops)
    for name, idea in ideas.items():
        if name in plans:
            raise BadInputError(f"{name!r} is the name of a built-in algorithm; choose another")
        try:
            plans[name] = _plan_from(scenario, channels, idea)
        except NoRouteError:
            plans[name] = None
    return plans


def _plan_from(scenario: Scenario, channels: Channels, idea: Idea) -> Plan:
    if callable(idea):
        return plan_by_weight(scenario, channels, idea)
    if isinstance(idea, Plan):
        # The plan may come from another scenario, where it looked better, so judge it again here.
        bursts = channels.rules.for_messages
        return plan_of(scenario, idea.route, None if bursts else [hop.power for hop in idea.hops])
    return plan_of(scenario, idea)


def deciding_figure(rules: Rules) -> str:
    """The figure of a `Plan` that the objective is about."""
    if rules.required_rate:
        return "budget_used"
    if rules.for_messages:
        return "airtime_symbols"
    return "rate" if rules.model == "tight" else rules.objective
