"""The places in a network whose links follow from distance, where a gap must never add any."""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from coordinator.scenario.importers.setting import Keys
from coordinator.scenario.importers.survey import ImportedNetwork, Position, check_channel_count
from coordinator.scenario.importers.window import check_event_count

#: Nodes that a file puts in one place are linked as if this far apart, in metres.
LEAST_DISTANCE = 1.0

#: Half the width of the area that stands for a point at any height, in metres.
_PIN = 0.01

Pair = tuple[str, str]


def settle_heights(
    survey: ImportedNetwork, nodes: Sequence[str], adversaries: Sequence[str]
) -> set[str]:
    """Put each node with no height level with the nearest of the other side.

    Returns the adversaries for which no one height is the worst, so that they need an area.
    """
    places, unknown = survey.start.positions, survey.heightless
    for side, others in ((adversaries, nodes), (nodes, adversaries)):
        for name in unknown.intersection(side):
            level = [other for other in others if other not in unknown] or others
            _, nearest = min((math.dist(places[name][:2], places[one][:2]), one) for one in level)
            height = places[nearest][2]
            for state in (survey.start, *survey.changes.values()):
                if name in state.positions:
                    state.positions[name] = *state.positions[name][:2], height
    if not unknown:
        return set()
    shown = ", ".join(map(repr, sorted(unknown)[:5])) + (", ..." if len(unknown) > 5 else "")
    survey.assumed.append(
        f"the height at which adversaries hear best for {shown}, as the file gives no true one"
    )
    guessed = unknown.intersection(nodes)
    return {
        name
        for name in adversaries
        if (rivals := nodes if name in unknown else guessed)
        and len(_heights(survey, {name, *rivals})) > 1
    }


def _heights(survey: ImportedNetwork, names: Collection[str]) -> set[float]:
    states = survey.start, *survey.changes.values()
    return {at[2] for state in states for name, at in state.positions.items() if name in names}


def region(place: Position, radius: float | None, *, any_height: bool) -> Keys:
    if not any_height:
        return {} if radius is None else {"radius": radius}
    sides = 16 if radius else 4
    reach = max(radius or 0.0, _PIN) / math.cos(math.pi / sides)
    angles = (math.tau * corner / sides for corner in range(sides))
    return {
        "area": [(place[0] + reach * math.cos(a), place[1] + reach * math.sin(a)) for a in angles]
    }


def meetings(
    survey: ImportedNetwork, nodes: Collection[str]
) -> Iterator[tuple[float | None, Pair, bool]]:
    """When each ordered pair of nodes comes into one place or leaves it. The start is None."""
    crowds: dict[Position, set[str]] = defaultdict(set)
    places: dict[str, Position] = {}
    count = 0
    for at, state in [(None, survey.start), *survey.changes.items()]:
        moves = {name: (*to, 0.0)[:3] for name, to in state.positions.items() if name in nodes}
        before = _pairs([crowds[places[name]] for name in moves if name in places])
        for name, place in moves.items():
            if name in places:
                crowds[places[name]].remove(name)
                if not crowds[places[name]]:
                    del crowds[places[name]]
            crowds[place].add(name)
            places[name] = place
        after = _pairs([crowds[place] for place in moves.values()])
        changed = sorted(pair for pair in before ^ after if not moves.keys().isdisjoint(pair))
        check_event_count(count := count + (0 if at is None else len(changed)))
        yield from ((at, pair, pair in after) for pair in changed)


def _pairs(crowds: list[set[str]]) -> set[Pair]:
    distinct = {id(crowd): crowd for crowd in crowds if len(crowd) > 1}.values()
    check_channel_count(range(sum(len(crowd) ** 2 for crowd in distinct)))
    return {(u, v) for crowd in distinct for u, v in itertools.permutations(crowd, 2)}
