"""Tables of link measurements: any number of rows for each transmitter, receiver and mode."""

import functools
import math
import statistics
from array import array
from collections import defaultdict
from collections.abc import Mapping

from coordinator.importers.cells import as_decibels, as_name, folded, is_missing
from coordinator.importers.columns import LEVELS
from coordinator.importers.survey import DEFAULT_MODE, LinkKey, Survey, check_channel_count
from coordinator.importers.table import Sheet, located

LINK_LAYOUTS = [("from", "to", level) for level in LEVELS]
DEFAULT_TX_POWER_DBM = 0.0

_UNITS = {"rssi": ("dbm", "db"), "power": ("dbm", "db"), "loss": ("db",), "gain": ("db",)}


class LinkTable:
    """Reads a sheet into a survey. A link's loss is the median over its rows."""

    def __init__(self, sheet: Sheet, tx_power_dbm: float | None) -> None:
        self._sheet, self._tx_power = sheet, tx_power_dbm
        self._level = sheet.layout[-1]
        self._survey = Survey()
        self._samples: dict[LinkKey, array[float]] = defaultdict(lambda: array("d"))
        self._weakest = self._lowest_power = math.inf
        self._node = functools.cache(lambda cell: self._survey.add_node(as_name(cell)))
        self._mode = functools.cache(self._new_mode)

    def read(self) -> Survey:
        sheet, survey = self._sheet, self._survey
        with located(sheet):
            power = ["power"] if self._level == "rssi" else []
            chosen = sheet.select(*sheet.layout, "mode", *power)
            for row in sheet.rows(chosen, survey.skipped):
                if not survey.rows:
                    self._check_units()
                survey.rows += 1
                self._add(row)
        survey.columns, survey.ignored_columns = sheet.describe(chosen)
        if not self._samples:
            raise ValueError(f"no row has a transmitter, a receiver and its {self._level}")
        self._take_medians()
        self._explain_power(in_file="power" in chosen)
        return survey

    def is_blank(self, cell: str) -> bool:
        """Whether a cell names nothing. Any text can be a name, even `null`."""
        return not cell

    def mode_name(self, cell: str) -> str:
        return as_name(cell)

    def _new_mode(self, cell: str) -> str:
        if self.is_blank(cell):
            return ""
        name = self.mode_name(cell)
        for other in self._survey.modes:
            if other != name and folded(other) == folded(name):
                raise ValueError(f"the modes {other!r} and {name!r} look alike; spell them one way")
        return self._survey.add_mode(name)

    def _add(self, row: Mapping[str, str]) -> None:
        skipped = self._survey.skipped
        if self.is_blank(row["from"]) or self.is_blank(row["to"]):
            skipped["no transmitter or no receiver"] += 1
            return
        transmitter, receiver = self._node(row["from"]), self._node(row["to"])
        if is_missing(row[self._level]):
            skipped[f"no {self._level}"] += 1
        elif transmitter == receiver:
            skipped["from a node to itself"] += 1
        else:
            key = transmitter, receiver, self._mode(row.get("mode", ""))
            self._samples[key].append(self._loss(row))
            check_channel_count(self._samples)

    def _loss(self, row: Mapping[str, str]) -> float:
        level = as_decibels(row[self._level], f"the {self._level}")
        if self._level == "loss":
            level = -level
        power = self._power(row.get("power")) if self._level == "rssi" else 0.0
        self._weakest = min(self._weakest, level)
        self._lowest_power = min(self._lowest_power, power)
        return power - level

    def _power(self, cell: str | None) -> float:
        if cell is not None and not is_missing(cell):
            return as_decibels(cell, "the transmit power")
        if self._tx_power is not None:
            return self._tx_power
        if cell is not None:
            raise ValueError("the transmit power is missing; fill it in or give --tx-power-dbm")
        return DEFAULT_TX_POWER_DBM

    def _check_units(self) -> None:
        for role, unit in self._sheet.units.items():
            if unit is not None and unit not in _UNITS.get(role, (unit,)):
                wanted = _UNITS[role][0].replace("db", "dB")
                raise ValueError(f"the {role} column is in {unit!r}; convert it to {wanted}")

    def _take_medians(self) -> None:
        survey = self._survey
        named = bool(survey.modes)
        if not named:
            survey.add_mode(DEFAULT_MODE)
            survey.assumed.append(f"one mode, {DEFAULT_MODE!r}, as the file names none")
        for (transmitter, receiver, mode), samples in self._samples.items():
            loss = statistics.median(samples)
            if named and not mode:
                survey.modeless[transmitter, receiver] = loss
                survey.skipped["no mode"] += len(samples)
            else:
                survey.start.losses[transmitter, receiver, mode or DEFAULT_MODE] = loss
        if statistics.median(survey.start.losses.values()) < 0:
            raise ValueError(
                f"most links would deliver more power than was sent, so the sign or unit of "
                f"{survey.columns[self._level]!r} is wrong. An rssi is in dBm, a loss in positive "
                "dB and a gain in negative dB; say which it is with --column ROLE=HEADER"
            )
        # With several transmit powers, the lowest gives the least loss and so the safest guess.
        survey.unheard_loss = self._lowest_power - self._weakest

    def _explain_power(self, *, in_file: bool) -> None:
        assumed = self._survey.assumed
        if self._level == "rssi" and not in_file and self._tx_power is None:
            assumed.append(f"a transmit power of {DEFAULT_TX_POWER_DBM:g} dBm (--tx-power-dbm)")
        elif self._level == "rssi" and in_file and self._tx_power is not None:
            assumed.append("the file's transmit powers, and --tx-power-dbm only where it has none")
