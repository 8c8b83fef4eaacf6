"""Checking every state that a scenario's events lead to, before anything runs."""

from collections.abc import Collection, Iterable, Sequence

from coordinator.scenario.model import Scenario
from coordinator.scenario.paths import AdversaryPaths, FriendlyPaths, written_channels
from coordinator.scenario.schema import ChannelEvent, Event, MoveEvent


class Replay:
    """Follows moves and channel changes, and works out only the paths that each one touches."""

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

        moved = self._friends(move.node for move in moves)
        senders = self._friends(change.transmitter for change in changes)
        self._check_links(moved, self._nodes)
        self._check_links(self._nodes, moved)
        self._check_links(senders, self._friends(change.receiver for change in changes))
        watched_anew = any(move.node in self._adversaries for move in moves)
        self._check_exposure(self._nodes if watched_anew else self._friends([*moved, *senders]))

    def _move(self, move: MoveEvent) -> None:
        name = move.node
        if name in self._nodes:
            self._nodes[name] = self._nodes[name].model_copy(update={"position": move.position})
        else:
            self._adversaries[name] = self._adversaries[name].moved_to(move.position)

    def _friends(self, names: Iterable[str]) -> list[str]:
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
