"""Nodes that a movement file brings in late or takes out early, as SUMO does with cars."""

import itertools
from collections.abc import Collection, Iterator

from coordinator.scenario.importers.cells import natural_order
from coordinator.scenario.importers.network import ImportedNetwork, check_channel_count
from coordinator.scenario.importers.placement import Pair
from coordinator.scenario.importers.window import check_event_count


def apply_absences(network: ImportedNetwork, needed: Collection[str], *, skip: bool) -> None:
    """Leave in `network` only the absences that the scenario will have, and account for the rest.

    The `needed` nodes always stay: a route must have its ends, and an adversary must not go deaf.
    """
    states = network.start, *network.changes.values()
    left_out = network.absences.keys() - needed if skip else set()
    for state in states:
        state.present = {node: there for node, there in state.present.items() if node in left_out}
    if staying := network.absences.keys() & needed:
        network.assumed.append(
            f"that the source, the destination and the adversaries are always there, though "
            f"{_examples(network, staying)}"
        )
    if left_out:
        network.assumed.append(f"no links for a node that is away: {_examples(network, left_out)}")
    elif relays := network.absences.keys() - needed:
        network.assumed.append(
            f"that every node can relay all the time, though {_examples(network, relays)}; "
            "--skip-absent leaves a node out while it is away"
        )
    arriving = {node for state in states for node, there in state.present.items() if there}
    if never_there := network.start.present.keys() - arriving:
        network.skipped["node that is away all the time"] = len(never_there)
        network.nodes -= never_there
        for state in states:
            for node in never_there & (state.positions.keys() | state.present.keys()):
                state.positions.pop(node, None)
                state.present.pop(node, None)


def cuts(
    network: ImportedNetwork, nodes: Collection[str]
) -> Iterator[tuple[float | None, Pair, bool]]:
    """When an absence cuts each ordered pair of nodes, and when it ends. The start is None."""
    away: set[str] = set()
    present_at_start = len(nodes) - len(network.start.present)
    check_channel_count(range(len(nodes) ** 2 - present_at_start**2))
    events = 0
    for at, state in [(None, network.start), *network.changes.items()]:
        for node, there in sorted(state.present.items()):
            if there == (node in away):
                away ^= {node}
                others = [other for other in nodes if other != node and other not in away]
                check_event_count(events := events + (0 if at is None else 2 * len(others)))
                pairs = itertools.chain.from_iterable(((node, v), (v, node)) for v in others)
                yield from ((at, pair, not there) for pair in pairs)


def _examples(network: ImportedNetwork, nodes: Collection[str]) -> str:
    first = min(nodes, key=natural_order)
    more = f", and {len(nodes) - 1:,} more come or go" if len(nodes) > 1 else ""
    return f"{first!r} {network.absences[first]}{more}"
