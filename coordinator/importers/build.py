"""A survey as a scenario, once its nodes have their parts."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from coordinator.importers.cells import as_name, folded, natural_order
from coordinator.importers.survey import LinkKey, Survey
from coordinator.scenario.model import MAX_CHANNELS
from protocol.files.documents import suggestion

DEFAULT_NOISE_DBM = -100.0
DEFAULT_ALPHA = 2.0

_IDS_SHOWN = 12


@dataclass(frozen=True)
class Setting:
    """What a scenario needs and measurements do not say."""

    source: str
    destination: str
    adversaries: Sequence[str]
    noise_dbm: float | None = None
    alpha: float | None = None


def scenario_from(survey: Survey, setting: Setting) -> dict[str, Any]:
    """A scenario's plain data. Adds to `survey.assumed`; faults are `ValueError`s."""
    source, destination, adversaries = _parts(survey, setting)
    nodes = sorted(survey.nodes - {*adversaries}, key=natural_order)
    modes = sorted(survey.modes, key=natural_order)
    positions = survey.start.positions
    noise = DEFAULT_NOISE_DBM if setting.noise_dbm is None else setting.noise_dbm
    if setting.noise_dbm is None:
        survey.assumed.append(f"noise of {noise:g} dBm at every receiver (--noise-dbm)")
    _note_lookalikes(survey)

    def receiver(name: str) -> dict[str, Any]:
        placed = {"position": positions[name]} if name in positions else {}
        return {"id": name, **placed, "noise_dbm": noise}

    # In a measured network, positions are for the map: they must not add links.
    only = {"measured_only": True} if positions and survey.unheard_loss is not None else {}
    data: dict[str, Any] = {
        "source": source,
        "destination": destination,
        "modes": [{"name": mode, **only} for mode in modes],
        "nodes": [receiver(name) for name in nodes],
        "adversaries": [receiver(name) for name in adversaries],
    }
    if survey.unheard_loss is None:
        alpha = data["path_loss_exponent"] = (
            DEFAULT_ALPHA if setting.alpha is None else setting.alpha
        )
        survey.assumed.append(f"a path loss of distance^{alpha:g} (--alpha), with no fading")
    elif setting.alpha is not None:
        raise ValueError("--alpha applies to positions alone, and this file has losses")
    else:
        unheard = _unheard(survey, survey.unheard_loss, nodes, adversaries)
        data["channels"] = list(_channels(survey.start.losses | unheard, adversaries))
    if events := list(_events(survey, adversaries)):
        data["events"] = events
    return data


def _parts(survey: Survey, setting: Setting) -> tuple[str, str, list[str]]:
    source = _find("--source", setting.source, survey)
    destination = _find("--destination", setting.destination, survey)
    adversaries = {_find("--adversary", name, survey) for name in setting.adversaries}
    if source == destination:
        raise ValueError(f"--source and --destination are both {source!r}")
    for name in adversaries & {source, destination}:
        raise ValueError(f"--adversary: {name!r} cannot also be the source or the destination")
    return source, destination, sorted(adversaries, key=natural_order)


def _find(flag: str, given: str, survey: Survey) -> str:
    # Under an ASCII locale, Python hands over an argument's UTF-8 bytes undecoded.
    name = as_name(given.encode(errors="surrogateescape").decode(errors="replace").strip())
    for spelling in (name, name.removeprefix("nem:")):
        if spelling in survey.nodes:
            return spelling
    ids = sorted(survey.nodes, key=natural_order)
    listed = ", ".join(map(repr, ids[:_IDS_SHOWN])) + (", ..." if ids[_IDS_SHOWN:] else "")
    hint = "" if name.isdigit() else suggestion(name, ids)
    raise ValueError(f"{flag}: the file has no node {name!r}{hint or f'; it has {listed}'}")


def _note_lookalikes(survey: Survey) -> None:
    first: dict[str, str] = {}
    for name in sorted(survey.nodes):
        if (other := first.setdefault(folded(name), name)) != name:
            survey.assumed.append(f"that {other!r} and {name!r} are different nodes")


def _unheard(
    survey: Survey, weakest: float, nodes: Sequence[str], adversaries: Sequence[str]
) -> dict[LinkKey, float]:
    """What an adversary never heard was below its sensitivity, which is not silence."""
    count = len(nodes) * len(adversaries) * len(survey.modes)
    if count > MAX_CHANNELS:
        raise ValueError(f"more channels to adversaries than the limit of {MAX_CHANNELS:,}")
    keys = itertools.product(nodes, adversaries, survey.modes)
    unheard = [key for key in keys if key not in survey.start.losses]
    losses = {key: min(weakest, survey.modeless.get(key[:2], weakest)) for key in unheard}
    if guessed := sum(loss == weakest for loss in losses.values()):
        survey.assumed.append(
            f"a loss of {weakest:g} dB, from the file's weakest signal, on {guessed:,} of the "
            f"{count:,} channels to adversaries, which have no measurement"
        )
    if guessed < len(losses):
        survey.assumed.append(
            f"the loss of rows with no mode on {len(losses) - guessed:,} channels to adversaries"
        )
    opposite = (survey.start.losses.get((w, u, mode), weakest) for u, w, mode in unheard)
    if louder := sum(loss < weakest for loss in opposite):
        survey.assumed.append(
            f"that links are not reciprocal: {louder:,} of those channels were measured as "
            "stronger in the opposite direction"
        )
    listening = {receiver for _, receiver, _ in survey.start.losses}
    survey.assumed.extend(
        f"that {name!r} can barely hear, though it received nothing and may not have listened"
        for name in adversaries
        if name not in listening
    )
    return losses


def _channels(
    losses: Mapping[LinkKey, float], adversaries: Sequence[str]
) -> Iterator[dict[str, Any]]:
    """Adversaries only listen, so what they sent in the file is left out."""
    for (transmitter, receiver, mode), loss in sorted(losses.items()):
        if transmitter not in adversaries:
            # Rounding drops the binary dust of a subtraction.
            yield {"from": transmitter, "to": receiver, "mode": mode, "loss_db": round(loss, 10)}


def _events(survey: Survey, adversaries: Sequence[str]) -> Iterator[dict[str, Any]]:
    for at, change in survey.changes.items():
        for name, position in sorted(change.positions.items()):
            yield {"at": at, "action": "move", "node": name, "position": position}
        for channel in _channels(change.losses, adversaries):
            yield {"at": at, "action": "channel", **channel}
