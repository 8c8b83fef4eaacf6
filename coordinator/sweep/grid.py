"""The points of a sweep, and the scenario of each trial at a point."""

import itertools
import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from coordinator.control.sending.request import for_messages
from coordinator.scenario.draft import Draft
from coordinator.scenario.model import MAX_NODES, Scenario
from coordinator.scenario.overrides import value_text
from coordinator.scenario.radios import Node
from coordinator.scenario.regions import leaves_no_room, places_of
from protocol.errors import BadInputError

MAX_POINTS = 10_000
#: A relay is placed again while it stands nearer to an adversary than that one's `keep_out`.
_MOST_DRAWS = 1000


@dataclass(frozen=True)
class GridPoint:
    """One combination of the varied values."""

    values: dict[str, Any]
    scenario: Scenario
    #: For errors: the file, and what was changed in it.
    origin: str
    #: The ids of the relays that each trial places afresh.
    scattered: frozenset[str] = frozenset()
    #: The least and the greatest x and y of the scenario's nodes, between which relays are placed.
    spans: tuple[tuple[float, float], ...] = ()

    def drawn(self, trial: int) -> Scenario:
        """It depends on the trial's number alone, so every point has the same fades and places."""
        scenario, seed = self.scenario, self.scenario.seed + trial
        nodes = tuple(
            _placed(node, self.spans, scenario, seed) if node.id in self.scattered else node
            for node in scenario.nodes
        )
        return scenario.model_copy(update={"seed": seed, "nodes": nodes})


def _placed(
    relay: Node, spans: Sequence[tuple[float, float]], scenario: Scenario, seed: int
) -> Node:
    """Uniformly within these spans of x and y, at the height that it had."""
    draw, height = random.Random(f"scatter {seed} {relay.id}"), (relay.position or ())[2:]
    fenced = [one for one in scenario.adversaries if one.keep_out]
    for _ in range(_MOST_DRAWS):
        position = (*(draw.uniform(*span) for span in spans), *height)
        placed = relay.model_copy(update={"position": position})
        if not any(leaves_no_room(one, places_of([placed])).any() for one in fenced):
            return placed
    raise BadInputError(f"scatter: the adversaries' keep_out leaves no place for {relay.id!r}")


def grid(
    draft: Draft, vary: Mapping[str, Sequence[Any]], *, scatter: bool, sending: bool
) -> list[GridPoint]:
    """Every combination, with the last key changing fastest. All are checked before any is run."""
    for key, values in vary.items():
        texts = list(map(value_text, values))
        if not texts or len(set(texts)) < len(texts):
            raise BadInputError(f"vary: {key}: list one or more values, each of them once")
    if math.prod(map(len, vary.values())) > MAX_POINTS:
        raise BadInputError(f"vary: the values make more than {MAX_POINTS:,} combinations")
    points = [
        _point(draft, dict(zip(vary, values, strict=True)), scatter=scatter, sending=sending)
        for values in itertools.product(*vary.values())
    ]
    return _with_scattering(points) if scatter else points


def _point(draft: Draft, values: dict[str, Any], *, scatter: bool, sending: bool) -> GridPoint:
    count = values["nodes"] if type(values.get("nodes")) is int else None
    changed = draft.changed({k: v for k, v in values.items() if k != "nodes" or count is None})
    scenario, origin = changed.checked(for_messages=sending), changed.origin
    # Taken before any relay is left out, so that every count of nodes has the same area.
    axes = zip(*(node.position[:2] for node in scenario.nodes if node.position), strict=True)
    spans = tuple((min(axis), max(axis)) for axis in axes)
    if count is not None:
        if not (scatter and 2 <= count <= MAX_NODES):
            raise BadInputError(f"vary: a count of nodes needs scatter, and 2 to {MAX_NODES} nodes")
        scenario = _with_node_count(scenario, count, f"{origin}: nodes={count}")
    if sending:
        for key in values.keys() & {"objective", "required_bits_per_second"}:
            raise BadInputError(f"vary: {key}: messages are always routed for the least airtime")
        scenario = for_messages(scenario, ideal=False)
    else:  # a plan is for the state before any event
        scenario = scenario.model_copy(update={"events": ()})
    return GridPoint(values, scenario, origin, spans=spans)


def _with_node_count(scenario: Scenario, count: int, origin: str) -> Scenario:
    """Without its last relays, or with more that are like each of its relays in turn."""
    ends = scenario.source, scenario.destination
    relays = [node for node in scenario.nodes if node.id not in ends]
    taken = {one.id for one in (*scenario.nodes, *scenario.adversaries)}
    names = (name for k in itertools.count(1) if (name := f"relay{k}") not in taken)
    models = itertools.cycle(relays or scenario.nodes[:1])
    more = (model.replace(id=name) for model, name in zip(models, names, strict=False))
    chosen = itertools.islice(itertools.chain(relays, more), count - len(ends))
    nodes = [*(node for node in scenario.nodes if node.id in ends), *chosen]
    try:
        return scenario.replace(nodes=nodes)
    except BadInputError as error:
        raise BadInputError(f"{origin}: {error}") from None


def _with_scattering(points: list[GridPoint]) -> list[GridPoint]:
    """A relay whose position is itself varied stays where the sweep puts it."""
    positions: dict[str, set[object]] = {}
    for point in points:
        for node in point.scenario.nodes:
            positions.setdefault(node.id, set()).add(node.position)
    unvaried = {name for name, places in positions.items() if len(places) == 1}
    scattered = []
    for point in points:
        relays = frozenset(unvaried - {point.scenario.source, point.scenario.destination})
        _check_movable(point, relays)
        scattered.append(replace(point, scattered=relays))
    return scattered


def _check_movable(point: GridPoint, relays: frozenset[str]) -> None:
    for node in point.scenario.nodes:
        if node.position is None:
            raise BadInputError(
                f"{point.origin}: scatter needs positions, but {node.id!r} has none"
            )
    for number, channel in enumerate(point.scenario.channels):
        if channel.loss_db is not None and {channel.transmitter, channel.receiver} & relays:
            raise BadInputError(
                f"{point.origin}: channels[{number}]: a loss_db holds for one place only, so "
                "scatter cannot move its relay"
            )
