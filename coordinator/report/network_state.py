"""The network as a run's events have left it, and the powers that its radios hold."""

from typing import Any

from coordinator.adversary.detection.transmission import Transmission
from coordinator.planning.plan import Plan, error_bound, finite
from coordinator.report.history import History
from coordinator.runlog.stored import StoredResult
from coordinator.runlog.verdict import as_measured
from coordinator.scenario.channels import Channels, resolve
from coordinator.scenario.model import Scenario


def with_measurements(channels: Channels, history: History) -> Channels:
    """The same exposures, with the gains that the agents last measured."""
    inbound = {name: history.latest_gains(name) for name in channels.ids}
    return as_measured(channels, inbound)


class NetworkState:
    """Works out the channels again only after an event."""

    def __init__(self, scenario: Scenario, history: History) -> None:
        self._initial, self._history = scenario, history
        self._scenario, self._channels = scenario, resolve(scenario)
        self._actions_applied = 0

    def is_measured(self, result: StoredResult | None) -> bool:
        """Whether gains come from the agents' measurements, for want of true ones."""
        return not (result.gains_are_true if result else self._channels.gains.any())

    def held(self, time: float, result: StoredResult | None) -> Transmission:
        """What is on the air at a time after the last event."""
        history = self._history
        if self._actions_applied != len(history.run.actions):
            self._scenario = self._initial.after(one.action for one in history.run.actions)
            self._channels = resolve(self._scenario)
            self._actions_applied = len(history.run.actions)
        channels = self._channels
        if self.is_measured(result):
            channels = with_measurements(channels, history)
        route = tuple(history.route.at(time))
        return Transmission(self._scenario, channels, route, history.on_air(time))

    def usable(self, channels: Channels, result: StoredResult | None) -> Channels:
        """The links between agents that are up and in touch with the source."""
        history = self._history
        up = {name for name in channels.ids if history.nodes[name].state.value == "up"}
        if result:
            up -= {agent.id for agent in result.agents if not agent.up}
        return history.impairment.usable(channels, up)


def promise(
    on_air: Transmission, plan: Plan | None, result: StoredResult | None
) -> dict[str, Any] | None:
    """What the powers on the air promise, and what that rests on.

    It is worked out from the radios' records, since a folder's result may not state it.
    """
    if result and result.all_messages:
        return {"brief": [], "assumptions": result.all_messages[-1].assumptions}
    if plan is None or not (on_air.powers or plan.airtime_symbols):
        return None
    # A radio that is on outside the route is no part of the plan, but the adversary hears it.
    heard = on_air.divergence + on_air.channels.rules.sounding_epsilon
    return {
        "errorBound": min(plan.error_bound, error_bound(heard)),
        "bits": finite(plan.bits),
        "brief": plan.assumptions_in_brief,
        "assumptions": (result and result.assumptions) or plan.assumptions,
    }
