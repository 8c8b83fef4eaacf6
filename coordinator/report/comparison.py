"""The agents' plan beside the central one and the baselines, on the network as it now stands."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coordinator.central.baselines import HET_OPT, all_plans
from coordinator.central.plan import Plan, plan_data
from coordinator.checking.optimality import held_plan
from coordinator.checking.verdict import as_measured
from coordinator.environment.control import Impairment
from coordinator.report.history import History
from coordinator.report.result import PlanSummary, Result
from coordinator.scenario.channels import Channels, resolve
from coordinator.scenario.model import Scenario


def with_measurements(channels: Channels, history: History) -> Channels:
    """The same exposures, with the gains that the agents last measured."""
    inbound = {name: dict(history.nodes[name].gains.value or ()) for name in channels.ids}
    return as_measured(channels, inbound)


class Comparison:
    """Solves the baselines again only when the network has changed."""

    def __init__(self, scenario: Scenario, history: History) -> None:
        self._scenario, self._history = scenario, history
        self._channels = resolve(scenario)
        self._actions_applied = 0
        self._solved: tuple[Channels, Mapping[str, Plan | None]] | None = None
        rules = scenario.rules
        #: The figure that the scenario optimises.
        self.figure: str = "rate" if rules.model == "tight" else rules.objective
        #: Whether the last `rows` stood on measured gains, for want of true ones.
        self.measured = False

    def rows(self, result: Result | None) -> list[dict[str, Any]]:
        """The agents first, then the central plan, then the baselines from best to worst."""
        channels = self._standing(result)
        plans = {name: _summary(plan) for name, plan in self._plans(channels).items()}
        central = plans.pop(HET_OPT)
        if result:
            agents, central = PlanSummary(**result.model_dump()), result.central or central
        else:
            agents = _summary(
                held_plan(channels, self._history.route.value, self._history.on_air())
            )
        baselines = sorted(plans.items(), key=lambda entry: -self._merit(entry[1]))
        best = self._merit(central)
        return [
            {"name": name, "relative": self._merit(plan) / best if best else None, **dict(plan)}
            for name, plan in [("agents", agents), ("central", central), *baselines]
        ]

    def _standing(self, result: Result | None) -> Channels:
        """The channels after every event, among the agents that are in touch with the source."""
        history = self._history
        if self._actions_applied != len(history.actions):
            self._channels = resolve(self._scenario.after(event for _, event in history.actions))
            self._actions_applied = len(history.actions)
        up = {name for name, node in history.nodes.items() if node.state.value == "up"}
        if result:
            up -= {agent.id for agent in result.agents if not agent.up}
        control, source = Impairment(history.partitions.value, history.loss), self._scenario.source
        in_reach = {name for name in up if not control.cut(source, name)}
        self.measured = not (result.gains_are_true if result else self._channels.gains.any())
        channels = with_measurements(self._channels, history) if self.measured else self._channels
        return channels.among(in_reach)

    def _plans(self, channels: Channels) -> Mapping[str, Plan | None]:
        if self._solved is None or not _alike(self._solved[0], channels):
            self._solved = channels, all_plans(channels)
        return self._solved[1]

    def _merit(self, plan: PlanSummary) -> float:
        """More is better, whatever the figure."""
        value: float = getattr(plan, self.figure) or 0.0
        return 1 / value if self.figure == "delay" and value else value


def _alike(one: Channels, other: Channels) -> bool:
    return one.leakage is other.leakage and np.array_equal(one.gains, other.gains)


def _summary(plan: Plan | None) -> PlanSummary:
    return PlanSummary(**plan_data(plan))
