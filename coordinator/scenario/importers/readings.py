"""From the levels that receivers logged to the losses of links, past all that is no measurement."""

import math
import statistics
from array import array
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from coordinator.scenario.importers.cells import FILLERS
from coordinator.scenario.importers.survey import (
    CUT_DB,
    DEFAULT_MODE,
    NO_MODE,
    ImportedNetwork,
    LinkKey,
    check_channel_count,
)


class Scale(NamedTuple):
    """What a column can hold. A level is a received power, or a loss with its sign turned."""

    floor: float
    #: Possible levels that devices also write for "no value".
    suspects: frozenset[float]


#: The floor is the thermal noise in one hertz. The suspects are 0 and -1, the ends of a signed
#: byte, and what LoRa chips make of an empty register.
RECEIVED_POWER = Scale(-174.0, frozenset({0, -1, -127, -128, -157, -164}))
PATH_GAIN = Scale(-250.0, frozenset({-CUT_DB}))

#: A watt would destroy a receiver.
_CEILING_DBM = 30.0
#: Levels above the ceiling that stand for "no value", and so do not suggest a wrong sign.
_HIGH_FILLERS = FILLERS | {0, 99, 100, 127, 128, 255}
#: A suspect level is a measurement if the file has an ordinary one this near it.
_NEAR_DB = 10.0
#: More than fading puts between readings that are alike.
_FAR_DB = 20.0
#: The fewest rows whose median one bad row cannot decide.
_QUORUM = 3
#: Most radios hear this much, so even a lone reading above it is believed.
_USUAL_SENSITIVITY_DBM = -100.0


class _LinkLevels(NamedTuple):
    rows: int
    loss: float
    level: float
    #: `loss`, unless the rows fall into two halves far apart. Then the stronger half's.
    least_loss: float


class Readings:
    """Every level of a table, kept to the end because the rest tell what a suspect one means."""

    def __init__(self, scale: Scale, survey: ImportedNetwork) -> None:
        self._scale, self._survey = scale, survey
        self._levels: dict[LinkKey, array[float]] = defaultdict(lambda: array("d"))
        self._powers: dict[LinkKey, array[float]] = defaultdict(lambda: array("d"))
        self._lowest_power = math.inf

    def __bool__(self) -> bool:
        return bool(self._levels)

    def add(self, key: LinkKey, level: float, power: float) -> None:
        self._levels[key].append(level)
        self._powers[key].append(power)
        check_channel_count(self._levels)

    def mostly_amplify(self) -> bool:
        """Whether most levels exceed what was sent, as they do when the sign or unit is wrong."""
        votes = sum(
            1 if level > power else -1
            for key, levels in self._levels.items()
            for level, power in zip(levels, self._powers[key], strict=True)
            if level not in _HIGH_FILLERS
        )
        return votes > 0

    def settle(self, what: str) -> None:
        """Enter the links in the survey. `what` names the level in the account."""
        survey = self._survey
        links, unmeasured = self._links(what)
        if not links:
            raise ValueError(f"every {what} is a value that stands for no measurement")
        named = sorted({mode for _, _, mode in links} - {NO_MODE})
        survey.modes = set(named or [DEFAULT_MODE])
        if not named:
            survey.assumed.append(f"one mode, {DEFAULT_MODE!r}, as the file names none")
        for (u, v, mode), link in links.items():
            key = u, v, mode if named else DEFAULT_MODE
            if key[2] == NO_MODE:
                survey.skipped["no mode"] += link.rows
            else:
                survey.start.losses[key] = link.loss
            if key[2] == NO_MODE or link.least_loss < link.loss:
                survey.fear(key, link.least_loss)
        strongest = min(link.loss for link in links.values())
        for key, loss in unmeasured.items():
            survey.fear(key, min(loss, strongest))
        self._find_weakest(links)

    def _links(self, what: str) -> tuple[dict[LinkKey, _LinkLevels], dict[LinkKey, float]]:
        """The links, and the most loss of pairs that were heard but never measured."""
        fillers, floor = self._fillers(), self._scale.floor
        links, unmeasured = {}, {}
        for key, levels in self._levels.items():
            kept, losses, heard = [], [], []
            for level, power in zip(levels, self._powers[key], strict=True):
                if floor < level < min(power, _CEILING_DBM) and level not in fillers:
                    kept.append(level)
                    losses.append(power - level)
                    self._lowest_power = min(self._lowest_power, power)
                    continue
                self._survey.skipped[f"{what} that is no measurement"] += 1
                if level >= -1:
                    # A small excess may be a true level beside a wrong transmit power.
                    true = self._scale is RECEIVED_POWER and level < _CEILING_DBM
                    heard.append(0.0 if true and level not in fillers else math.inf)
            if kept:
                links[key] = _link(kept, losses)
            elif heard:
                unmeasured[key] = min(heard)
        return links, unmeasured

    def _fillers(self) -> set[float]:
        suspects = self._scale.suspects
        ordinary = {level for levels in self._levels.values() for level in levels} - suspects
        return {
            suspect
            for suspect in suspects
            if not any(level < 0 and abs(level - suspect) <= _NEAR_DB for level in ordinary)
        }

    def _find_weakest(self, links: dict[LinkKey, _LinkLevels]) -> None:
        survey = self._survey
        trusted = _trusted(links)
        overall = min(link.level for link in trusted.values())
        by_mode: dict[str, float] = {}
        for (_, _, mode), link in trusted.items():
            by_mode[mode] = min(link.level, by_mode.get(mode, math.inf))
        for mode in survey.modes:
            # What a far more sensitive radio heard says nothing of what this one would miss.
            own = by_mode.get(mode, overall)
            level = own if own > overall + _FAR_DB else overall
            # With several transmit powers, the lowest gives the least loss and so the safest guess.
            survey.weakest[mode] = max(self._lowest_power - level, 0.0)
        if self._scale is RECEIVED_POWER:
            survey.faintest_dbm = overall


def _link(levels: Sequence[float], losses: Sequence[float]) -> _LinkLevels:
    low, high = statistics.median_low(losses), statistics.median_high(losses)
    if high - low > _FAR_DB:
        return _LinkLevels(len(losses), (low + high) / 2, statistics.median_high(levels), low)
    return _LinkLevels(len(losses), (low + high) / 2, statistics.median(levels), (low + high) / 2)


def _trusted(links: dict[LinkKey, _LinkLevels]) -> dict[LinkKey, _LinkLevels]:
    """The links that show how faint a signal can be heard: not cut ones, nor stray frames."""
    uncut = {key: link for key, link in links.items() if link.loss < CUT_DB} or links
    repeated = [link.level for link in uncut.values() if link.rows >= _QUORUM]
    if 2 * len(repeated) <= len(uncut):
        return uncut
    limit = min(min(repeated) - _FAR_DB, _USUAL_SENSITIVITY_DBM)
    return {key: link for key, link in uncut.items() if link.level >= limit}
