"""Positions in a network whose links follow from distance.

Where the file leaves a height out, the guess must never put an adversary further away.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from coordinator.scenario.importers.network import ImportedNetwork, Position, check_channel_count
from coordinator.scenario.importers.settings import Keys
from coordinator.scenario.importers.window import check_event_count

#: Nodes that a file puts in one place are linked as if this far apart, in metres.
LEAST_DISTANCE = 1.0

#: Half the width of the area that stands for a point at any height, in metres.
_POINT_RADIUS = 0.01

Pair = tuple[str, str]


def fill_in_heights(
    network: ImportedNetwork, nodes: Sequence[str], adversaries: Sequence[str]
) -> set[str]:
    """Put each node with no height level with its nearest adversary, and the other way round.

    Returns the adversaries for which no one height is the worst, so that they need an area.
    """
    places, unknown = network.start.positions, network.unknown_heights
    for side, others in ((adversaries, nodes), (nodes, adversaries)):
        for name in unknown.intersection(side):
            level = [other for other in others if other not in unknown] or others
            _, nearest = min((math.dist(places[name][:2], places[one][:2]), one) for one in level)
            height = places[nearest][2]
            for state in (network.start, *network.changes.values()):
                if name in state.positions:
                    state.positions[name] = *state.positions[name][:2], height
    if not unknown:
        return set()
    shown = ", ".join(map(repr, sorted(unknown)[:5])) + (", ..." if len(unknown) > 5 else "")
    network.assumed.append(
        f"the height at which adversaries hear best for {shown}, as the file gives no true one"
    )
    guessed = unknown.intersection(nodes)
    return {
        name
        for name in adversaries
        if (rivals := nodes if name in unknown else guessed)
        and len(_heights(network, {name, *rivals})) > 1
    }


def _heights(network: ImportedNetwork, names: Collection[str]) -> set[float]:
    states = network.start, *network.changes.values()
    return {at[2] for state in states for name, at in state.positions.items() if name in names}


def region(place: Position, radius: float | None, *, any_height: bool) -> Keys:
    if not any_height:
        return {} if radius is None else {"radius": radius}
    sides = 16 if radius else 4
    reach = max(radius or 0.0, _POINT_RADIUS) / math.cos(math.pi / sides)
    angles = (math.tau * corner / sides for corner in range(sides))
    return {
        "area": [(place[0] + reach * math.cos(a), place[1] + reach * math.sin(a)) for a in angles]
    }


def meetings(
    network: ImportedNetwork, nodes: Collection[str]
) -> Iterator[tuple[float | None, Pair, bool]]:
    """When each ordered pair of nodes comes into one place or leaves it. The start is None."""
    groups: dict[Position, set[str]] = defaultdict(set)
    places: dict[str, Position] = {}
    count = 0
    for at, state in [(None, network.start), *network.changes.items()]:
        moves = {name: (*to, 0.0)[:3] for name, to in state.positions.items() if name in nodes}
        before = _pairs([groups[places[name]] for name in moves if name in places])
        for name, place in moves.items():
            if name in places:
                groups[places[name]].remove(name)
                if not groups[places[name]]:
                    del groups[places[name]]
            groups[place].add(name)
            places[name] = place
        after = _pairs([groups[place] for place in moves.values()])
        changed = sorted(pair for pair in before ^ after if not moves.keys().isdisjoint(pair))
        check_event_count(count := count + (0 if at is None else len(changed)))
        yield from ((at, pair, pair in after) for pair in changed)


def _pairs(groups: list[set[str]]) -> set[Pair]:
    distinct = {id(group): group for group in groups if len(group) > 1}.values()
    check_channel_count(range(sum(len(group) ** 2 for group in distinct)))
    return {(u, v) for group in distinct for u, v in itertools.permutations(group, 2)}
