"""Each agent's last status and exposure, in the terms of a result and its records."""

from collections.abc import Mapping

from coordinator.control.backend_view import BackendView
from coordinator.control.poller import Contact, Poller
from coordinator.planning.plan import finite
from coordinator.runlog.result import AgentState
from coordinator.scenario.channels import Channels
from protocol.link.figures import Powers
from protocol.link.rules import Rules


def named_gains(contact: Contact, rules: Rules) -> dict[str, dict[str, float]]:
    return {transmitter: rules.by_mode(gains) for transmitter, gains in contact.gains.items()}


def named_exposures(channels: Channels) -> dict[str, dict[str, float | None]]:
    by_mode = channels.rules.by_mode
    return {name: by_mode(map(finite, channels.exposure(name))) for name in channels.ids}


def agent_states(
    backend: BackendView, poller: Poller, on_air: Mapping[str, Powers]
) -> tuple[AgentState, ...]:
    rules, answering = backend.channels.rules, set(poller.answering())

    def state(name: str, contact: Contact) -> AgentState:
        status = contact.status if name in answering else None
        return AgentState(
            id=name,
            pid=backend.pid(name),
            up=status is not None,
            next_hop=status.next_hop if status else None,
            cost=status.cost if status else None,
            neighbours=list(status.neighbours) if status else [],
            gains=named_gains(contact, rules) if status else {},
            power=rules.by_mode(on_air.get(name, (0.0,) * len(rules.modes))),
            model=status.model if status else None,
            drops=dict(status.drops) if status else {},
            warnings=[*backend.remarks(name), *(status.warnings if status else ())],
            predicted=sorted(contact.predicted) if status else [],
        )

    return tuple(state(name, contact) for name, contact in poller.contacts.items())
