"""Carrying an adversary update over to a scenario that is deployed afterwards.

`attach --scenario` replaces the stored scenario. What it changed is its difference from the one
that `deploy` was last given, and that difference is merged into the new one, entry by entry.
"""

from collections.abc import Hashable
from pathlib import Path
from typing import Any, Literal

from coordinator.deployment.folder import GIVEN_FILE, MODEL_FILE, SCENARIO_FILE, CoordinatorFolder
from coordinator.scenario.channels import resolve
from coordinator.scenario.files import load_scenario, parse_scenario, scenario_data
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError

UpdateChoice = Literal["keep", "discard"]

#: A scenario's values by key and, in a list of tables, by the entry's identity.
Entries = dict[tuple[str, tuple[Hashable, ...]], Any]

_IDENTITY = {"nodes": ("id",), "adversaries": ("id",), "channels": ("from", "to", "mode")}
#: A file with all of these keys has had its defaults written out by a program.
_SPELT_OUT = {"collude", "control", "lease", "pilots", "pilot_snr_db", "events"}


def with_update(
    given: Scenario, folder: CoordinatorFolder, choice: UpdateChoice | None
) -> Scenario:
    """The scenario to deploy. It is `given` itself unless an update has to be kept."""
    if choice == "discard" or not folder.file(SCENARIO_FILE).exists():
        return given
    stored = _load(folder.file(SCENARIO_FILE))
    new, updated = _entries(given), _entries(stored)
    if folder.file(GIVEN_FILE).exists():
        base = _entries(_load(folder.file(GIVEN_FILE)))
    elif not folder.file(MODEL_FILE).exists() or exposed_alike(given, stored):
        return given
    elif choice is None:
        # Release 0.1.0 kept no record of what it was given, so an update cannot be told apart.
        raise _ask(folder, "its adversaries may have been updated, and differ from the scenario's")
    else:
        names = {one.id for one in (*given.adversaries, *stored.adversaries)}
        base = _part(updated, names, hostile=False) | _part(new, names, hostile=True)
    merged = dict(new)
    for place in base | updated:
        if updated.get(place) in (base.get(place), new.get(place)):
            continue
        if new.get(place) != base.get(place) and choice is None:
            name = " ".join([place[0], *map(repr, place[1])])
            raise _ask(folder, f"both `attach --scenario` and this scenario have changed {name}")
        merged[place] = updated.get(place)
    if merged == new:
        return given
    stated = given.model_fields_set | stored.model_fields_set
    try:
        data = {key: value for key, value in _data(merged).items() if key in stated}
        return parse_scenario(data, "with the update")
    except BadInputError as error:
        raise BadInputError(
            f"{folder.file(SCENARIO_FILE)}: this update from `attach --scenario` does not fit the "
            f"scenario ({error}); bring the scenario up to date, and give --update discard"
        ) from None


def load_deployed(path: Path) -> Scenario:
    """A scenario that is stored in a coordinator's folder.

    When release 0.2.0 kept an update, it wrote every default out, and among them `csi = "known"`.
    A message must not count on fades for that, so there it stands only if `deploy` was told so.
    """
    scenario, given = load_scenario(path), path.with_name(GIVEN_FILE)
    if path == given or not (scenario.for_messages and scenario.model_fields_set >= _SPELT_OUT):
        return scenario
    told = load_scenario(given).adversaries if given.exists() else ()
    known = {one.id for one in told if one.csi == "known"}
    return scenario.replace(
        adversaries=[
            one.replace(csi=None) if one.csi == "known" and one.id not in known else one
            for one in scenario.adversaries
        ]
    )


def exposed_alike(one: Scenario, other: Scenario) -> bool:
    """Whether the adversaries hear the same, on the nodes and modes that the two share."""
    first, second = _exposures(one), _exposures(other)
    return all(first[key] == second[key] for key in first.keys() & second.keys())


def _load(path: Path) -> Scenario:
    try:
        return load_deployed(path)
    except BadInputError as error:
        raise BadInputError(
            f"{error}\nIt may hold an adversary update; --update discard replaces it"
        ) from None


def _exposures(scenario: Scenario) -> dict[tuple[str, str], float]:
    channels = resolve(scenario)
    return {
        (node, mode): exposure
        for node in channels.ids
        for mode, exposure in channels.rules.by_mode(channels.exposure(node)).items()
    }


def _entries(scenario: Scenario) -> Entries:
    entries: Entries = {}
    for key, value in scenario_data(scenario, resolved=True).items():
        if identity := _IDENTITY.get(key):
            entries |= {(key, tuple(one[part] for part in identity)): one for one in value}
        else:
            entries[key, ()] = value
    return entries


def _part(entries: Entries, adversaries: set[str], *, hostile: bool) -> Entries:
    """The entries that describe these adversaries, or else all the others."""
    return {
        (key, identity): value
        for (key, identity), value in entries.items()
        if hostile == (key == "adversaries" or (key == "channels" and identity[1] in adversaries))
    }


def _data(entries: Entries) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for (key, identity), value in entries.items():
        if value is None:
            continue
        if identity:
            data.setdefault(key, []).append(value)
        else:
            data[key] = value
    return data


def _ask(folder: CoordinatorFolder, cause: str) -> BadInputError:
    return BadInputError(
        f"{folder.file(SCENARIO_FILE)}: {cause}; "
        "give --update keep for the stored adversaries, or --update discard for the scenario's"
    )
