"""A survey as a scenario, once its nodes have their parts."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from coordinator.scenario.importers.cells import as_name, folded, natural_order
from coordinator.scenario.importers.exposure import complete_exposure
from coordinator.scenario.importers.placement import (
    LEAST_DISTANCE,
    Pair,
    meetings,
    region,
    settle_heights,
)
from coordinator.scenario.importers.presence import cuts, settle_absences
from coordinator.scenario.importers.setting import DEFAULT_ALPHA, ImportSettings, Keys, given
from coordinator.scenario.importers.survey import (
    DEFAULT_MODE,
    MAX_LOSS_DB,
    ImportedNetwork,
    LinkKey,
)
from coordinator.scenario.model import MAX_ADVERSARIES, MAX_LINKS, MAX_NODES
from coordinator.scenario.propagation import SPEED_OF_LIGHT
from protocol.files.documents import suggestion
from protocol.units import to_db

_IDS_SHOWN = 12


def scenario_from(survey: ImportedNetwork, setting: ImportSettings, *, skip_absent: bool) -> Keys:
    """A scenario's plain data. Adds to `survey.assumed`; faults are `ValueError`s."""
    source, destination, adversaries = _parts(survey, setting)
    settle_absences(survey, {source, destination, *adversaries}, skip=skip_absent)
    nodes = sorted(survey.nodes - {*adversaries}, key=natural_order)
    if len(nodes) > MAX_NODES or len(nodes) ** 2 * len(survey.modes) > MAX_LINKS:
        raise ValueError(
            f"{len(nodes):,} nodes on {len(survey.modes)} modes pass the limit of "
            f"{MAX_NODES:,} nodes, or that of {MAX_LINKS:,} for nodes² × modes"
        )
    data: Keys = {
        "source": source,
        "destination": destination,
        **given(duration=setting.duration),
        "modes": setting.mode_keys(sorted(survey.modes, key=natural_order)),
        "nodes": [{"id": name, **setting.node_keys()} for name in nodes],
        "adversaries": [{"id": name, **setting.adversary_keys()} for name in adversaries],
    }
    setting.explain_noise(survey)
    _note_lookalikes(survey)
    add_links = _link_by_losses if survey.measured else _link_by_distance
    add_links(data, survey, setting, nodes, adversaries)
    for receiver in (*data["nodes"], *data["adversaries"]):
        receiver |= given(position=survey.start.positions.get(receiver["id"]))
    events = [*_events(survey, adversaries), *data.pop("events", ())]
    return data | ({"events": sorted(events, key=lambda one: one["at"])} if events else {})


def _link_by_losses(
    data: Keys,
    survey: ImportedNetwork,
    setting: ImportSettings,
    nodes: list[str],
    adversaries: list[str],
) -> None:
    for flag, value in (("--alpha", setting.alpha), ("--radius", setting.radius)):
        if value is not None:
            raise ValueError(f"{flag} applies to positions alone, and this file has losses")
    if setting.frequency_hz:
        survey.assumed.append("the file's losses as they stand, whatever --frequency-hz says")
    if survey.start.positions:
        # In a measured network, positions are for the map: they must not add links.
        for mode in data["modes"]:
            mode["measured_only"] = True
    complete_exposure(survey, nodes, adversaries)
    linked = {key: loss for key, loss in survey.start.losses.items() if loss < math.inf}
    if cut := sum(u not in adversaries for u, _, _ in survey.start.losses.keys() - linked.keys()):
        survey.skipped["loss so great that it is no link"] = cut
    data["channels"] = list(_channels(linked, adversaries))


def _link_by_distance(
    data: Keys,
    survey: ImportedNetwork,
    setting: ImportSettings,
    nodes: list[str],
    adversaries: list[str],
) -> None:
    alpha = data["path_loss_exponent"] = DEFAULT_ALPHA if setting.alpha is None else setting.alpha
    frequency = data["modes"][0].get("frequency_hz")
    first_metre = "" if frequency else " and no loss in the first metre (--frequency-hz)"
    survey.assumed.append(
        f"a path loss of distance^{alpha:g} (--alpha), with no fading{first_metre}"
    )
    at_any_height = settle_heights(survey, nodes, adversaries)
    for one in data["adversaries"]:
        place = survey.start.positions[one["id"]]
        one |= region(place, setting.radius, any_height=one["id"] in at_any_height)
    stride, own = (max(survey.strides.get(n, 0.0) for n in some) for some in (adversaries, nodes))
    if stride and stride + own > (setting.radius or 0.0) + 1e-6:
        closing = f", and a node {own:.4g} m" if own else ""
        survey.assumed.append(
            f"that adversaries rest between steps, though one gets {stride:.4g} m from its last "
            f"place{closing}; --radius {math.ceil(round(stride + own, 6))} would cover that"
        )
    loss = alpha * to_db(LEAST_DISTANCE)
    if frequency:
        loss += 2 * to_db(4 * math.pi * frequency / SPEED_OF_LIGHT)
    _override_distances(data, survey, nodes, loss)


def _override_distances(
    data: Keys, survey: ImportedNetwork, nodes: list[str], least_loss: float
) -> None:
    """Write the channels that distance must not decide: of absent nodes, and of two in one place.

    Two nodes in one place are not moved apart, because that would change their exposure.
    """
    together: set[Pair] = set()
    cut: set[Pair] = set()
    changes = [(*change, together) for change in meetings(survey, {*nodes})]
    pairs = {(min(pair), max(pair)) for _, pair, _, _ in changes}
    changes += [(*change, cut) for change in cuts(survey, nodes)]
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
        survey.assumed.append(
            f"a least distance of {LEAST_DISTANCE:g} m between nodes: "
            f"{first!r} and {second!r} are in one place{others}"
        )


def _parts(survey: ImportedNetwork, setting: ImportSettings) -> tuple[str, str, list[str]]:
    source = _find("--source", setting.source, survey)
    destination = _find("--destination", setting.destination, survey)
    adversaries = {_find("--adversary", name, survey) for name in setting.adversaries}
    if source == destination:
        raise ValueError(f"--source and --destination are both {source!r}")
    for name in adversaries & {source, destination}:
        raise ValueError(f"--adversary: {name!r} cannot also be the source or the destination")
    if len(adversaries) > MAX_ADVERSARIES:
        raise ValueError(f"more adversaries than the limit of {MAX_ADVERSARIES}")
    return source, destination, sorted(adversaries, key=natural_order)


def _find(flag: str, given: str, survey: ImportedNetwork) -> str:
    # Under an ASCII locale, Python hands over an argument's UTF-8 bytes undecoded.
    name = as_name(given.encode(errors="surrogateescape").decode(errors="replace").strip())
    for spelling in (name, re.sub(r"^nem:|^\$?node_\((\w+)\)$", r"\1", name)):
        if spelling in survey.nodes:
            return spelling
        if spelling in survey.unplaced:
            line = survey.unplaced[spelling]
            raise ValueError(f"line {line}: {flag} {spelling!r} has no true position")
    ids = sorted(survey.nodes, key=natural_order)
    listed = ", ".join(map(repr, ids[:_IDS_SHOWN])) + (", ..." if ids[_IDS_SHOWN:] else "")
    hint = "" if name.isdigit() else suggestion(name, ids)
    raise ValueError(f"{flag}: the file has no node {name!r}{hint or f'; it has {listed}'}")


def _note_lookalikes(survey: ImportedNetwork) -> None:
    first: dict[str, str] = {}
    for name in sorted(survey.nodes):
        if (other := first.setdefault(folded(name), name)) != name:
            survey.assumed.append(f"that {other!r} and {name!r} are different nodes")


def _channels(losses: Mapping[LinkKey, float], adversaries: Sequence[str]) -> Iterator[Keys]:
    """Adversaries only listen, so what they sent in the file is left out."""
    for (transmitter, receiver, mode), loss in sorted(losses.items()):
        if transmitter not in adversaries:
            # Rounding drops the binary dust of a subtraction.
            path = {"loss_db": round(loss, 10)} if loss < math.inf else {"gain": 0.0}
            yield {"from": transmitter, "to": receiver, "mode": mode, **path}


def _events(survey: ImportedNetwork, adversaries: Sequence[str]) -> Iterator[Keys]:
    for at, change in survey.changes.items():
        for name, position in sorted(change.positions.items()):
            yield {"at": at, "action": "move", "node": name, "position": position}
        for channel in _channels(change.losses, adversaries):
            yield {"at": at, "action": "channel", **channel}
