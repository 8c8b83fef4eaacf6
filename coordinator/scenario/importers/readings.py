"""The losses of links, from logged levels among which some only stand for "no value"."""

import math
import statistics
from array import array
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from coordinator.scenario.importers.cells import FILLERS
from coordinator.scenario.importers.network import (
    CUT_DB,
    DEFAULT_MODE,
    NO_MODE,
    ImportedNetwork,
    LinkKey,
    check_channel_count,
)


class LevelScale(NamedTuple):
    """What a column can hold. A level is a received power, or a loss with its sign turned."""

    floor: float
    #: Possible levels that devices also write for "no value".
    suspects: frozenset[float]


#: The floor is the thermal noise in one hertz. The suspects are 0 and -1, the ends of a signed
#: or unsigned byte, and what LoRa chips make of an empty register.
RECEIVED_POWER = LevelScale(-174.0, frozenset({0, -1, 127, 128, 255, -127, -128, -157, -164}))
PATH_GAIN = LevelScale(-250.0, frozenset({-CUT_DB}))

#: A watt would destroy a receiver.
_CEILING_DBM = 30.0
#: Levels above the ceiling that stand for "no value", and so do not suggest a wrong sign.
_HIGH_FILLERS = FILLERS | {0, 99, 100, 127, 128, 255}
#: Raw RSSI registers that are signed, such as a CC2420's, read above this even in silence.
_REGISTER_FLOOR = -56.0
#: A suspect level is a measurement if the file has an ordinary one this near it.
_NEAR_DB = 10.0
#: Fading does not put two readings of one link this far apart.
_FAR_DB = 20.0
#: The fewest rows whose median one bad row cannot decide.
_ENOUGH_ROWS = 3
#: Most radios hear this much, so even a lone reading above it is believed.
_USUAL_SENSITIVITY_DBM = -100.0


class _LinkLevels(NamedTuple):
    rows: int
    loss: float
    level: float
    #: `loss`, unless the rows fall into two halves far apart. Then the stronger half's.
    least_loss: float


class Readings:
    """Every level of a table. Whether a suspect one is a filler depends on all the others.

    Levels are kept as they were logged. Adding `offset` to a received power gives dBm.
    """

    def __init__(self, scale: LevelScale, network: ImportedNetwork, offset: float = 0.0) -> None:
        self._scale, self._network, self._offset = scale, network, offset
        self._levels: dict[LinkKey, array[float]] = defaultdict(lambda: array("d"))
        self._powers: dict[LinkKey, array[float]] = defaultdict(lambda: array("d"))
        #: By link and then by index in its levels, the SNR of each packet under the noise.
        self._negative_snrs: dict[LinkKey, dict[int, float]] = {}
        self._lowest_power = math.inf

    def __bool__(self) -> bool:
        return bool(self._levels)

    def add(self, key: LinkKey, level: float, power: float, snr: float = 0.0) -> None:
        if snr < 0:
            self._negative_snrs.setdefault(key, {})[len(self._levels[key])] = snr
        self._levels[key].append(level)
        self._powers[key].append(power)
        check_channel_count(self._levels)

    def sign_of_wrong_scale(self) -> str | None:
        """Why the levels cannot be what their column claims, or None if they can."""
        fillers = _HIGH_FILLERS | self._scale.suspects
        count = positive = amplified = 0
        least = math.inf
        for key, levels in self._levels.items():
            for logged, power in zip(levels, self._powers[key], strict=True):
                if logged not in fillers:
                    level = logged + self._offset
                    count, least = count + 1, min(level, least)
                    positive += level > 0
                    amplified += level > power
        if self._scale is RECEIVED_POWER and positive:
            if positive == count:
                return "no level is negative, so they are not dBm"
            if 2 * positive >= count or least > _REGISTER_FLOOR:
                return f"{positive:,} of {count:,} levels are above 0, so they are not dBm"
        if 2 * amplified > count:
            return "most links would deliver more power than was sent"
        return None

    def add_links(self, what: str) -> None:
        """Enter the links in the network. `what` names the level in the account."""
        network = self._network
        links, unmeasured = self._links(what)
        if not links:
            raise ValueError(f"every {what} is a value that stands for no measurement")
        named = sorted({mode for _, _, mode in links} - {NO_MODE})
        network.modes = set(named or [DEFAULT_MODE])
        if not named:
            network.assumed.append(f"one mode, {DEFAULT_MODE!r}, as the file names none")
        for (u, v, mode), link in links.items():
            key = u, v, mode if named else DEFAULT_MODE
            if key[2] == NO_MODE:
                network.skipped["no mode"] += link.rows
            else:
                network.start.losses[key] = link.loss
            if key[2] == NO_MODE or link.least_loss < link.loss:
                network.add_doubtful(key, link.least_loss)
        strongest = min(link.loss for link in links.values())
        for key, loss in unmeasured.items():
            network.add_doubtful(key, min(loss, strongest))
        self._find_weakest(links)

    def _links(self, what: str) -> tuple[dict[LinkKey, _LinkLevels], dict[LinkKey, float]]:
        """The links, and the most loss of pairs that were heard but never measured."""
        fillers, floor, offset = self._fillers(), self._scale.floor, self._offset
        links, unmeasured = {}, {}
        for key, levels in self._levels.items():
            kept, losses, heard = [], [], []
            snrs = self._negative_snrs.get(key, {})
            for index, (logged, power) in enumerate(zip(levels, self._powers[key], strict=True)):
                level = logged + offset
                if floor < level < min(power, _CEILING_DBM) and logged not in fillers:
                    # Under the noise an RSSI measures the noise, and the signal is SNR below it.
                    signal = level + snrs.get(index, 0.0)
                    kept.append(signal)
                    losses.append(power - signal)
                    self._lowest_power = min(self._lowest_power, power)
                    continue
                self._network.skipped[f"{what} that is no measurement"] += 1
                if max(logged, level) >= -1:
                    # The frame was heard. A level a little over what was sent may even be true,
                    # beside a wrong transmit power, and then the loss could be as low as 0 dB.
                    may_be_true = self._scale is RECEIVED_POWER and level < _CEILING_DBM
                    heard.append(0.0 if may_be_true and logged not in fillers else math.inf)
            if kept:
                links[key] = _link(kept, losses)
            elif heard:
                unmeasured[key] = min(heard)
        return links, unmeasured

    def _fillers(self) -> set[float]:
        suspects = self._scale.suspects
        ordinary = {level for levels in self._levels.values() for level in levels} - suspects
        possible = [level for level in ordinary if level + self._offset < 0]
        return {
            suspect
            for suspect in suspects
            if not any(abs(level - suspect) <= _NEAR_DB for level in possible)
        }

    def _find_weakest(self, links: dict[LinkKey, _LinkLevels]) -> None:
        network = self._network
        trusted = _trusted(links)
        overall = min(link.level for link in trusted.values())
        by_mode: dict[str, float] = {}
        for (_, _, mode), link in trusted.items():
            by_mode[mode] = min(link.level, by_mode.get(mode, math.inf))
        for mode in network.modes:
            # If LoRa heard -130 dBm, Wi-Fi may still have missed -95 dBm. So a mode that is far
            # less sensitive than the file's best uses its own weakest link.
            own = by_mode.get(mode, overall)
            level = own if own > overall + _FAR_DB else overall
            # With several transmit powers, the lowest gives the least loss and so the safest guess.
            network.weakest_loss[mode] = max(self._lowest_power - level, 0.0)
        if self._scale is RECEIVED_POWER:
            network.faintest_dbm = overall


def _link(levels: Sequence[float], losses: Sequence[float]) -> _LinkLevels:
    low, high = statistics.median_low(losses), statistics.median_high(losses)
    if high - low > _FAR_DB:
        return _LinkLevels(len(losses), (low + high) / 2, statistics.median_high(levels), low)
    return _LinkLevels(len(losses), (low + high) / 2, statistics.median(levels), (low + high) / 2)


def _trusted(links: dict[LinkKey, _LinkLevels]) -> dict[LinkKey, _LinkLevels]:
    """The links that show how faint a signal can be heard: not cut ones, nor stray frames."""
    uncut = {key: link for key, link in links.items() if link.loss < CUT_DB} or links
    repeated = [link.level for link in uncut.values() if link.rows >= _ENOUGH_ROWS]
    if 2 * len(repeated) <= len(uncut):
        return uncut
    limit = min(min(repeated) - _FAR_DB, _USUAL_SENSITIVITY_DBM)
    return {key: link for key, link in uncut.items() if link.level >= limit}
