"""The agents' plan beside the central one and the baselines, on the network as it now stands."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coordinator.planning.baselines import HET_OPT, all_plans
from coordinator.planning.comparison import deciding_figure
from coordinator.planning.plan import Plan, plan_data
from coordinator.runlog.optimality import SEARCH_TOLERANCE
from coordinator.runlog.stored import PlanSummary, StoredResult
from coordinator.scenario.channels import Channels
from protocol.link.rules import Rules

_LESS_IS_BETTER = ("delay", "budget_used", "airtime_symbols")


class Comparison:
    """Solves the baselines again only when the network has changed."""

    def __init__(self, rules: Rules) -> None:
        self._required = rules.required_bits_per_second or 0.0
        self._solved: tuple[Channels, Mapping[str, Plan | None]] | None = None
        #: The figure that the scenario optimises.
        self.figure = _figure(rules)

    def rows(
        self, channels: Channels, held: Plan | None, result: StoredResult | None
    ) -> list[dict[str, Any]]:
        """The agents first, then the central plan, then the baselines from best to worst."""
        plans = {name: _summary(plan) for name, plan in self._plans(channels).items()}
        agents, central = _summary(held), plans.pop(HET_OPT)
        if result and result.is_of_message:  # Its figures are a real code's, and no plan's.
            central = result.central or central
        elif result:
            agents, central = PlanSummary(**result.model_dump()), result.central or central
        baselines = sorted(plans.items(), key=lambda entry: -self._merit(entry[1]))
        best = self._merit(central)
        return [
            {"name": name, "relative": self._merit(plan) / best if best else None, **dict(plan)}
            for name, plan in [("agents", agents), ("central", central), *baselines]
        ]

    def _plans(self, channels: Channels) -> Mapping[str, Plan | None]:
        if self._solved is None or not _alike(self._solved[0], channels):
            self._solved = channels, all_plans(channels)
        return self._solved[1]

    def _merit(self, plan: PlanSummary) -> float:
        """A score in which more is better. It is zero for a plan below the required rate."""
        if (plan.bits_per_second or 0.0) < self._required * (1 - SEARCH_TOLERANCE):
            return 0.0
        value: float = getattr(plan, self.figure) or 0.0
        return 1 / value if self.figure in _LESS_IS_BETTER and value else value


def _figure(rules: Rules) -> str:
    figure = deciding_figure(rules)
    return "bits_per_second" if figure == "rate" and rules.symbols_per_second else figure


def _alike(one: Channels, other: Channels) -> bool:
    return one.leakage is other.leakage and np.array_equal(one.gains, other.gains)


def _summary(plan: Plan | None) -> PlanSummary:
    return PlanSummary(**plan_data(plan))
