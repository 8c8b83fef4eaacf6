"""One plan's powers, heard by adversaries that it was not made for."""

from dataclasses import replace
from typing import Any

from coordinator.adversary.detection.transmission import Sent, Transmission
from coordinator.scenario.bands import shared_bands, with_shared_bands
from coordinator.scenario.channels import resolve
from coordinator.scenario.draft import Draft
from coordinator.scenario.files import scenario_data
from coordinator.scenario.model import Scenario
from coordinator.scenario.premises import name_some
from protocol.errors import BadInputError

# The other scenario says who listens and how signals travel. Every other key is the plan's.
_WORLD = ("adversaries", "collude", "channels", "seed", "path_loss_exponent", "modes", "nodes")
_OF_THE_SIGNAL = ("frequency_hz", "bandwidth_hz", "symbol_rate")


def heard_by(planned: Transmission, draft: Draft) -> tuple[Transmission, list[str]]:
    """The same powers under this scenario's adversaries, and notes on what was kept or taken."""
    if "nodes" not in draft.document:
        draft = replace(draft, document=_on_network(planned.scenario, draft.document))
    other = draft.checked(for_messages=planned.scenario.for_messages)
    try:
        _check_same_radios(planned.as_held(), other)
        scenario, notes = _joined(planned.scenario, other)
        channels = resolve(scenario)
    except BadInputError as error:
        raise BadInputError(f"{draft.origin}: {error}") from None

    def reordered(values: tuple[float, ...]) -> tuple[float, ...]:
        by_mode = planned.channels.rules.by_mode(values)
        return tuple(by_mode.get(mode, 0.0) for mode in channels.rules.mode_names)

    powers = {node: reordered(watts) for node, watts in planned.powers.items()}
    sent = tuple(
        Sent(one.node, reordered(one.powers), reordered(one.symbols), channels)
        for one in planned.sent
    )
    return replace(planned, scenario=scenario, channels=channels, powers=powers, sent=sent), notes


def _on_network(scenario: Scenario, document: dict[str, Any]) -> dict[str, Any]:
    """A file with no nodes stands on the plan's network, less all that concerns its adversaries."""
    data = scenario_data(scenario.model_copy(update={"adversaries": (), "events": ()}))
    data.pop("collude", None)
    nodes = set(scenario.node_ids)
    friendly = [channel for channel in data.get("channels", ()) if channel["to"] in nodes]
    own = document.get("channels", [])
    # The file's own come first, so that an error gives their place in the file.
    return data | document | {"channels": own + friendly if isinstance(own, list) else own}


def _check_same_radios(planned: Transmission, other: Scenario) -> None:
    nodes = {node.id: node for node in other.nodes}
    modes = {mode.name: (slot, mode) for slot, mode in enumerate(other.modes)}
    for name in (*planned.route, *planned.powers):
        if name not in nodes:
            raise BadInputError(f"nodes: there is no node {name!r}, which the plan uses")
    for slot, used in enumerate(planned.scenario.modes):
        senders = [name for name, watts in planned.powers.items() if watts[slot]]
        if not senders:
            continue
        if used.name not in modes:
            raise BadInputError(f"modes: there is no mode {used.name!r}, which the plan uses")
        place, mode = modes[used.name]
        for key in _OF_THE_SIGNAL:
            if (value := getattr(used, key)) != getattr(mode, key):
                wanted = f"be {value:g}" if value else "be left out"
                raise BadInputError(f"modes[{place}].{key}: must {wanted}, as in the plan")
        if lacking := [name for name in senders if not nodes[name].has(used.name)]:
            raise BadInputError(f"nodes: {lacking[0]!r} lacks {used.name!r}, which the plan uses")


def _joined(own: Scenario, other: Scenario) -> tuple[Scenario, list[str]]:
    notes = []
    changes = {key: getattr(other, key) for key in _WORLD}
    places = {node.id: node.position for node in own.nodes if node.position}
    if moved := [one.id for one in other.nodes if places.get(one.id, one.position) != one.position]:
        notes.append(f"The plan's positions are kept for {name_some(moved)}.")
        changes["nodes"] = [
            one.moved_to(places[one.id]) if one.id in moved else one for one in other.nodes
        ]
    # The antennas are the plan's, and leaving one out must not make its node quieter.
    gains = {n.id: _on_modes(n.antenna_gain_db, other) for n in own.nodes if n.antenna_gain_db}
    if kept := [
        n.id for n in other.nodes if gains.get(n.id, n.antenna_gain_db) != n.antenna_gain_db
    ]:
        notes.append(f"The plan's antenna gains are kept for {name_some(kept)}.")
        changes["nodes"] = [
            one.replace(antenna_gain_db=gains[one.id]) if one.id in kept else one
            for one in changes["nodes"]
        ]
    # A shorter time would flatter the plan, and may be no more than a key that was left out.
    key = "duration" if own.has_bandwidths else "block_length"
    planned, asked = getattr(own, key) or 0, getattr(other, key) or 0
    if planned != asked:
        changes[key] = max(planned, asked)
        notes.append(f"The longer {key} of the two scenarios counts, which is {changes[key]:g}.")
    # The radios are the plan's, so they share a band even if the other file does not say so.
    return with_shared_bands(own.replace(**changes, events=()), shared_bands(own)), notes


def _on_modes(gain_db: float | dict[str, float], scenario: Scenario) -> float | dict[str, float]:
    """Without the modes that the scenario lacks, which the plan does not use."""
    if not isinstance(gain_db, dict):
        return gain_db
    return {mode.name: gain_db[mode.name] for mode in scenario.modes if mode.name in gain_db}
