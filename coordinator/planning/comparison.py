"""Het-Opt beside the baselines, and beside a researcher's own ideas."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from coordinator.planning.baselines import HET_OPT, algorithms, all_plans
from coordinator.planning.custom import Weigh, plan_by_weight, plan_of
from coordinator.planning.display import FIGURE_TEXTS, Display, Displayed, route_text
from coordinator.planning.plan import Plan, chief_figures, finite, plan_data, plan_row
from coordinator.scenario.channels import Channels
from protocol.errors import BadInputError, NoRouteError
from protocol.files.spreadsheet import Row
from protocol.link.rules import Rules

#: A function that weighs a link, a route, or a finished plan.
Idea = Weigh | Sequence[str] | Plan


class PlanComparison(Displayed, dict[str, Plan | None]):
    """A dict of plans by algorithm, with None where there is no route. It prints as a table."""

    #: The name of the figure that the scenario's objective is about, such as "capacity".
    figure: str

    @property
    def relative(self) -> dict[str, float | None]:
        """By algorithm: its `figure` divided by Het-Opt's."""
        best = getattr(self.get(HET_OPT), self.figure, None)
        return {
            name: finite(getattr(plan, self.figure) / best) if plan and best else None
            for name, plan in self.items()
        }

    @property
    def rows(self) -> list[Row]:
        """One dict of figures for each algorithm, which `pandas.DataFrame` takes as it is."""
        return [
            {"algorithm": name, "relative": ratio} | plan_row(self[name])
            for name, ratio in self.relative.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `hetopt compare --json` prints."""
        plans = {name: plan_data(self[name]) | {"relative": r} for name, r in self.relative.items()}
        return {"figure": self.figure, "algorithms": plans}

    def _display(self) -> Display:
        carried = chief_figures(self.values())
        shown = self.figure if self.figure in carried else carried[-1]
        label, unit, _ = FIGURE_TEXTS[shown]
        rows = [
            {
                "algorithm": name,
                f"{FIGURE_TEXTS[self.figure].label} / {HET_OPT}": ratio,
                f"{label} ({unit})": getattr(plan := self[name], shown, None),
                "budget used (%)": 100 * plan.budget_used if plan else None,
                "route": route_text(plan.route if plan else ()),
            }
            for name, ratio in self.relative.items()
        ]
        notes = dict.fromkeys(note for plan in self.values() if plan for note in plan.notes)
        return Display(["Comparison"], rows, notes)


def compared(
    channels: Channels,
    ideas: Mapping[str, Idea],
    *,
    max_hops: int,
    only: Collection[str] | None = None,
) -> PlanComparison:
    """Every algorithm's plan and then every idea's, or `only` those with these names."""
    built_in = algorithms(channels)
    for name in ideas.keys() & built_in:
        raise BadInputError(f"{name!r} is the name of a built-in algorithm; choose another")
    wanted = [name for name in (*built_in, *ideas) if only is None or name in only]
    names = (name for name in wanted if name not in ideas)
    plans = PlanComparison(all_plans(channels, max_hops=max_hops, names=names))
    plans.figure = deciding_figure(channels.rules)
    for name in (name for name in wanted if name in ideas):
        try:
            plans[name] = _plan_from(channels, ideas[name])
        except NoRouteError:
            plans[name] = None
    return plans


def _plan_from(channels: Channels, idea: Idea) -> Plan:
    scenario = channels.scenario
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
