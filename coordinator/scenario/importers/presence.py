"""Nodes that a movement file brings in late or takes out early, as SUMO does with cars."""

import itertools
from collections.abc import Collection, Iterator

from coordinator.scenario.importers.cells import natural_order
from coordinator.scenario.importers.placement import Pair
from coordinator.scenario.importers.survey import ImportedNetwork, check_channel_count
from coordinator.scenario.importers.window import check_event_count


def settle_absences(survey: ImportedNetwork, needed: Collection[str], *, skip: bool) -> None:
    """Leave in `survey` only the absences that the scenario will have, and account for the rest.

    The `needed` nodes always stay: a route must have its ends, and an adversary must not go deaf.
    """
    states = survey.start, *survey.changes.values()
    left_out = survey.absences.keys() - needed if skip else set()
    for state in states:
        state.present = {node: there for node, there in state.present.items() if node in left_out}
    if staying := survey.absences.keys() & needed:
        survey.assumed.append(
            f"that the source, the destination and the adversaries are always there, though "
            f"{_examples(survey, staying)}"
        )
    if left_out:
        survey.assumed.append(f"no links for a node that is away: {_examples(survey, left_out)}")
    elif relays := survey.absences.keys() - needed:
        survey.assumed.append(
            f"that every node can relay all the time, though {_examples(survey, relays)}; "
            "--skip-absent leaves a node out while it is away"
        )
    arriving = {node for state in states for node, there in state.present.items() if there}
    if never_there := survey.start.present.keys() - arriving:
        survey.skipped["node that is away all the time"] = len(never_there)
        survey.nodes -= never_there
        for state in states:
            for node in never_there & (state.positions.keys() | state.present.keys()):
                state.positions.pop(node, None)
                state.present.pop(node, None)


def cuts(
    survey: ImportedNetwork, nodes: Collection[str]
) -> Iterator[tuple[float | None, Pair, bool]]:
    """When an absence cuts each ordered pair of nodes, and when it ends. The start is None."""
    away: set[str] = set()
    present_at_start = len(nodes) - len(survey.start.present)
    check_channel_count(range(len(nodes) ** 2 - present_at_start**2))
    events = 0
    for at, state in [(None, survey.start), *survey.changes.items()]:
        for node, there in sorted(state.present.items()):
            if there == (node in away):
                away ^= {node}
                others = [other for other in nodes if other != node and other not in away]
                check_event_count(events := events + (0 if at is None else 2 * len(others)))
                pairs = itertools.chain.from_iterable(((node, v), (v, node)) for v in others)
                yield from ((at, pair, not there) for pair in pairs)


def _examples(survey: ImportedNetwork, nodes: Collection[str]) -> str:
    first = min(nodes, key=natural_order)
    more = f", and {len(nodes) - 1:,} more come or go" if len(nodes) > 1 else ""
    return f"{first!r} {survey.absences[first]}{more}"
