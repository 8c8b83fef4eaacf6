"""Events that come from a program and not from a file."""

from typing import Any

from coordinator.scenario.model import Names, Scenario
from coordinator.scenario.schema import Event
from protocol.errors import BadInputError
from protocol.files.documents import Table, validate


class _Lone(Table):
    event: Event


def parse_event(scenario: Scenario, data: dict[str, Any]) -> Event:
    """Check an event as if it stood in the scenario's file."""
    event = validate(_Lone, {"event": data}, data["action"]).event
    try:
        Names(scenario).check_event("event", event)
    except ValueError as error:
        raise BadInputError(f"{data['action']}: {error}") from None
    return event
