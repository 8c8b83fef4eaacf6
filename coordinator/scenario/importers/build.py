"""An imported network as a scenario, with the source, destination and adversaries given."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from coordinator.scenario.importers.cells import as_name, folded, natural_order
from coordinator.scenario.importers.exposure import complete_exposure
from coordinator.scenario.importers.network import (
    DEFAULT_MODE,
    MAX_LOSS_DB,
    ImportedNetwork,
    LinkKey,
)
from coordinator.scenario.importers.placement import (
    LEAST_DISTANCE,
    Pair,
    fill_in_heights,
    meetings,
    region,
)
from coordinator.scenario.importers.presence import apply_absences, cuts
from coordinator.scenario.importers.settings import DEFAULT_ALPHA, ImportSettings, Keys, given
from coordinator.scenario.model import MAX_ADVERSARIES, MAX_LINKS, MAX_NODES
from coordinator.scenario.propagation import SPEED_OF_LIGHT
from protocol.files.documents import suggestion
from protocol.units import to_db

_IDS_SHOWN = 12


def scenario_from(network: ImportedNetwork, settings: ImportSettings, *, skip_absent: bool) -> Keys:
    """A scenario's plain data. Adds to `network.assumed`; faults are `ValueError`s."""
    source, destination, adversaries = _endpoints(network, settings)
    apply_absences(network, {source, destination, *adversaries}, skip=skip_absent)
    nodes = sorted(network.nodes - {*adversaries}, key=natural_order)
    if len(nodes) > MAX_NODES or len(nodes) ** 2 * len(network.modes) > MAX_LINKS:
        raise ValueError(
            f"{len(nodes):,} nodes on {len(network.modes)} modes pass the limit of "
            f"{MAX_NODES:,} nodes, or that of {MAX_LINKS:,} for nodes² × modes"
        )
    data: Keys = {
        "source": source,
        "destination": destination,
        **given(duration=settings.duration),
        "modes": settings.mode_keys(sorted(network.modes, key=natural_order)),
        "nodes": [{"id": name, **settings.node_keys()} for name in nodes],
        "adversaries": [{"id": name, **settings.adversary_keys()} for name in adversaries],
    }
    settings.explain_noise(network)
    _note_lookalikes(network)
    add_links = _link_by_losses if network.measured else _link_by_distance
    add_links(data, network, settings, nodes, adversaries)
    for receiver in (*data["nodes"], *data["adversaries"]):
        receiver |= given(position=network.start.positions.get(receiver["id"]))
    events = [*_events(network, adversaries), *data.pop("events", ())]
    return data | ({"events": sorted(events, key=lambda one: one["at"])} if events else {})


def _link_by_losses(
    data: Keys,
    network: ImportedNetwork,
    settings: ImportSettings,
    nodes: list[str],
    adversaries: list[str],
) -> None:
    for flag, value in (("--alpha", settings.alpha), ("--radius", settings.radius)):
        if value is not None:
            raise ValueError(f"{flag} applies to positions alone, and this file has losses")
    if settings.frequency_hz:
        network.assumed.append("the file's losses as they stand, whatever --frequency-hz says")
    if network.start.positions:
        # In a measured network, positions are for the map: they must not add links.
        for mode in data["modes"]:
            mode["measured_only"] = True
    complete_exposure(network, nodes, adversaries)
    linked = {key: loss for key, loss in network.start.losses.items() if loss < math.inf}
    if cut := sum(u not in adversaries for u, _, _ in network.start.losses.keys() - linked.keys()):
        network.skipped["loss so great that it is no link"] = cut
    data["channels"] = list(_channels(linked, adversaries))


def _link_by_distance(
    data: Keys,
    network: ImportedNetwork,
    settings: ImportSettings,
    nodes: list[str],
    adversaries: list[str],
) -> None:
    alpha = data["path_loss_exponent"] = DEFAULT_ALPHA if settings.alpha is None else settings.alpha
    frequency = data["modes"][0].get("frequency_hz")
    first_metre = "" if frequency else " and no loss in the first metre (--frequency-hz)"
    network.assumed.append(
        f"a path loss of distance^{alpha:g} (--alpha), with no fading{first_metre}"
    )
    at_any_height = fill_in_heights(network, nodes, adversaries)
    for one in data["adversaries"]:
        place = network.start.positions[one["id"]]
        one |= region(place, settings.radius, any_height=one["id"] in at_any_height)
    drift, own = (max(network.max_drift.get(n, 0.0) for n in some) for some in (adversaries, nodes))
    if drift and drift + own > (settings.radius or 0.0) + 1e-6:
        closing = f", and a node {own:.4g} m" if own else ""
        network.assumed.append(
            f"that adversaries rest between steps, though one gets {drift:.4g} m from its last "
            f"place{closing}; --radius {math.ceil(round(drift + own, 6))} would cover that"
        )
    loss = alpha * to_db(LEAST_DISTANCE)
    if frequency:
        loss += 2 * to_db(4 * math.pi * frequency / SPEED_OF_LIGHT)
    _override_distances(data, network, nodes, loss)


def _override_distances(
    data: Keys, network: ImportedNetwork, nodes: list[str], least_loss: float
) -> None:
    """Write the channels that distance must not decide: of absent nodes, and of two in one place.

    Two nodes in one place are not moved apart, because that would change their exposure.
    """
    together: set[Pair] = set()
    cut: set[Pair] = set()
    changes = [(*change, together) for change in meetings(network, {*nodes})]
    pairs = {(min(pair), max(pair)) for _, pair, _, _ in changes}
    changes += [(*change, cut) for change in cuts(network, nodes)]
    paths: dict[tuple[float | None, Pair], Keys] = {}
    for at, pair, joins, group in sorted(changes, key=lambda one: (one[0] is not None, one[0])):
        (group.add if joins else group.discard)(pair)
        if pair in together:  # a scenario needs a loss for these, even if the link is cut
            paths[at, pair] = {"loss_db": MAX_LOSS_DB if pair in cut else least_loss}
        else:  # a gain multiplies what the distance gives, so one of 1 restores the usual link
            paths[at, pair] = {"gain": 0.0 if pair in cut else 1.0}
    for (at, (u, v)), path in paths.items():
        channel = {"from": u, "to": v, "mode": DEFAULT_MODE, **path}
        if at is None:
            data.setdefault("channels", []).append(channel)
        else:
            data.setdefault("events", []).append({"at": at, "action": "channel", **channel})
    if pairs:
        first, second = min(pairs)
        others = f", as are {len(pairs) - 1:,} more pairs" if len(pairs) > 1 else ""
        network.assumed.append(
            f"a least distance of {LEAST_DISTANCE:g} m between nodes: "
            f"{first!r} and {second!r} are in one place{others}"
        )


def _endpoints(network: ImportedNetwork, settings: ImportSettings) -> tuple[str, str, list[str]]:
    source = _find("--source", settings.source, network)
    destination = _find("--destination", settings.destination, network)
    adversaries = {_find("--adversary", name, network) for name in settings.adversaries}
    if source == destination:
        raise ValueError(f"--source and --destination are both {source!r}")
    for name in adversaries & {source, destination}:
        raise ValueError(f"--adversary: {name!r} cannot also be the source or the destination")
    if len(adversaries) > MAX_ADVERSARIES:
        raise ValueError(f"more adversaries than the limit of {MAX_ADVERSARIES}")
    return source, destination, sorted(adversaries, key=natural_order)


def _find(flag: str, given: str, network: ImportedNetwork) -> str:
    # Under an ASCII locale, Python hands over an argument's UTF-8 bytes undecoded.
    name = as_name(given.encode(errors="surrogateescape").decode(errors="replace").strip())
    for spelling in (name, re.sub(r"^nem:|^\$?node_\((\w+)\)$", r"\1", name)):
        if spelling in network.nodes:
            return spelling
        if spelling in network.unplaced:
            line = network.unplaced[spelling]
            raise ValueError(f"line {line}: {flag} {spelling!r} has no true position")
    ids = sorted(network.nodes, key=natural_order)
    listed = ", ".join(map(repr, ids[:_IDS_SHOWN])) + (", ..." if ids[_IDS_SHOWN:] else "")
    hint = "" if name.isdigit() else suggestion(name, ids)
    raise ValueError(f"{flag}: the file has no node {name!r}{hint or f'; it has {listed}'}")


def _note_lookalikes(network: ImportedNetwork) -> None:
    first: dict[str, str] = {}
    for name in sorted(network.nodes):
        if (other := first.setdefault(folded(name), name)) != name:
            network.assumed.append(f"that {other!r} and {name!r} are different nodes")


def _channels(losses: Mapping[LinkKey, float], adversaries: Sequence[str]) -> Iterator[Keys]:
    """Adversaries only listen, so what they sent in the file is left out."""
    for (transmitter, receiver, mode), loss in sorted(losses.items()):
        if transmitter not in adversaries:
            # Rounded, or 14 - (-60.1) would be written as 74.10000000000001.
            path = {"loss_db": round(loss, 10)} if loss < math.inf else {"gain": 0.0}
            yield {"from": transmitter, "to": receiver, "mode": mode, **path}


def _events(network: ImportedNetwork, adversaries: Sequence[str]) -> Iterator[Keys]:
    for at, change in network.changes.items():
        for name, position in sorted(change.positions.items()):
            yield {"at": at, "action": "move", "node": name, "position": position}
        for channel in _channels(change.losses, adversaries):
            yield {"at": at, "action": "channel", **channel}
