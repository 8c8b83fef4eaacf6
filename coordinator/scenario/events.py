"""Checking a scenario's events before anything runs, and those that a program adds later."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from coordinator.scenario.model import Names, Scenario
from coordinator.scenario.paths import AdversaryPaths, FriendlyPaths, written_channels
from coordinator.scenario.schema import ChannelEvent, Event, MoveEvent
from protocol.errors import BadInputError
from protocol.files.documents import Table, validate


class _SingleEvent(Table):
    event: Event


def parse_event(scenario: Scenario, data: dict[str, Any]) -> Event:
    """Check an event as if it stood in the scenario's file."""
    event = validate(_SingleEvent, {"event": data}, data["action"]).event
    try:
        Names(scenario).check_event("event", event)
    except ValueError as error:
        raise BadInputError(f"{data['action']}: {error}") from None
    return event


class EventChecker:
    """Checks each state that moves and channel changes lead to.

    Resolving the whole scenario after every event would be too slow for a long trace, so only the
    paths that an event touches are worked out again.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._nodes = {node.id: node for node in scenario.nodes}
        self._adversaries = {one.id: one for one in scenario.adversaries}
        self._written = written_channels(scenario)

    def advance(self, moment: Sequence[Event]) -> None:
        """Apply the events of one instant. Raises `BadInputError` as `resolve` would after them."""
        moves = [event for event in moment if isinstance(event, MoveEvent)]
        changes = [event for event in moment if isinstance(event, ChannelEvent)]
        for move in moves:
            self._move(move)
        for change in changes:
            self._written[change.mode][change.transmitter, change.receiver] = change

        moved = self._nodes_among(move.node for move in moves)
        senders = self._nodes_among(change.transmitter for change in changes)
        self._check_links(moved, self._nodes)
        self._check_links(self._nodes, moved)
        self._check_links(senders, self._nodes_among(change.receiver for change in changes))
        adversary_moved = any(move.node in self._adversaries for move in moves)
        self._check_exposure(
            self._nodes if adversary_moved else self._nodes_among([*moved, *senders])
        )

    def _move(self, move: MoveEvent) -> None:
        name = move.node
        if name in self._nodes:
            self._nodes[name] = self._nodes[name].model_copy(update={"position": move.position})
        else:
            self._adversaries[name] = self._adversaries[name].moved_to(move.position)

    def _nodes_among(self, names: Iterable[str]) -> list[str]:
        return [name for name in dict.fromkeys(names) if name in self._nodes]

    def _check_links(self, transmitters: Collection[str], receivers: Collection[str]) -> None:
        if transmitters and receivers:
            ends = ([self._nodes[name] for name in names] for names in (transmitters, receivers))
            paths = FriendlyPaths(self._scenario, *ends)
            for mode in self._scenario.modes:
                paths.gains(mode, self._written[mode.name])

    def _check_exposure(self, transmitters: Collection[str]) -> None:
        if transmitters:
            nodes = [self._nodes[name] for name in transmitters]
            paths = AdversaryPaths(self._scenario, nodes, list(self._adversaries.values()))
            for mode in self._scenario.modes:
                paths.leakage(mode, self._written[mode.name])
