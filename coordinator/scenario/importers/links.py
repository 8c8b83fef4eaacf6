"""Tables of link measurements: any number of rows for each transmitter, receiver and mode."""

import contextlib
import functools
import re
import statistics
from collections.abc import Mapping
from typing import NamedTuple

from coordinator.scenario.importers.cells import (
    as_decibels,
    as_name,
    folded,
    is_missing,
    says_lost,
    says_no,
    says_yes,
)
from coordinator.scenario.importers.columns import (
    DECIBELS,
    LEVELS,
    OFFSET_SCALES,
    HeaderDoubt,
    excludes_noise,
    names_channels,
    role_of,
)
from coordinator.scenario.importers.hops import (
    HOP_HINTS,
    HOP_ROLES,
    HopColumns,
    PacketPath,
    lists_routes,
)
from coordinator.scenario.importers.network import NO_MODE, ImportedNetwork
from coordinator.scenario.importers.readings import PATH_GAIN, RECEIVED_POWER, Readings
from coordinator.scenario.importers.table import Sheet, located

LINK_LAYOUTS = [("from", "to", level) for level in LEVELS]
DEFAULT_TX_POWER_DBM = 0.0

#: Beyond these, a transmit power is a logger's "no value", such as Bluetooth's 127.
_POWERS_DBM = (-100.0, 70.0)
#: Beacons call their RSSI at one metre a transmit power. No radio is set as low as that.
_BEACON_DBM = -45.0
#: Radio links lose more than this. Percentages of lost packets are mostly less.
_LEAST_USUAL_LOSS_DB = 20.0
#: Enough for every hundredth of a decibel that a radio reports.
_LEVELS_CACHED = 2**14
#: No LoRa chip reports less, so a lower SNR stands for "no value".
_LEAST_SNR_DB = -32.0
#: Columns that are not read, with what follows if one changes, and the value that it must have.
_MUST_NOT_CHANGE = (
    ("direction", "so some rows may be of the opposite link", None),
    ("setting", "so the rows were not all measured at one setting of the radios", None),
    ("offset", "so the levels may lack that offset (--rssi-offset-db)", "0"),
)
_BROADCAST = re.compile(
    r"broadcast|4294967295|\^all|0xffff(ffff)?|!f{8}|ff([:-]ff){5,7}", re.IGNORECASE
)
_NOT_ONE_CHANNEL = re.compile(
    r"[\[({]?\d+(\s*([-–,;:/| ]|\.\.|to)\s*\d+)+[\])}]?|\[\]|-1|all|any|\*", re.IGNORECASE
)

Row = Mapping[str, str]


class LevelOptions(NamedTuple):
    """What the flags say of a table's levels. None is a flag that was not given."""

    tx_power_dbm: float | None = None
    rssi_offset_db: float | None = None


def as_power(cell: str, what: str) -> float | None:
    """A transmit power in dBm, or None if the cell has none."""
    if is_missing(cell):
        return None
    power = as_decibels(cell, what)
    return power if _POWERS_DBM[0] <= power <= _POWERS_DBM[1] else None


class LinkTable:
    """Reads a sheet of link measurements. A link's loss is the median over its rows."""

    def __init__(self, sheet: Sheet, options: LevelOptions) -> None:
        self._sheet, self._tx_power = sheet, options.tx_power_dbm
        self._level = sheet.layout[-1]
        self._has_offset = options.rssi_offset_db is not None
        self._offset = options.rssi_offset_db or 0.0
        self._under_the_noise = 0
        self._network = ImportedNetwork()
        scale = RECEIVED_POWER if self._level == "rssi" else PATH_GAIN
        self._readings = Readings(scale, self._network, self._offset)
        #: Frames that failed their check, with their lines. Even their addresses may be wrong.
        self._failed: list[tuple[int, Row]] = []
        self._node = functools.cache(lambda cell: self._network.add_node(as_name(cell)))
        self._mode = functools.cache(self._new_mode)
        self._power = functools.cache(self._new_power)
        self._is_nobody = functools.cache(
            lambda cell: self.is_blank(cell) or bool(_BROADCAST.fullmatch(cell))
        )
        self._level_in = functools.lru_cache(_LEVELS_CACHED)(self._new_level)
        self._negative_snr = functools.lru_cache(_LEVELS_CACHED)(self._new_negative_snr)

    def read(self) -> ImportedNetwork:
        sheet, network = self._sheet, self._network
        with located(sheet):
            chosen = self._choose_columns()
            network.columns, network.ignored_columns = sheet.describe(chosen)
            self._hops = HopColumns(sheet, network.columns, network.assumed)
            for row in sheet.rows(chosen, network.skipped):
                if not network.rows:
                    self._check_units()
                network.rows += 1
                if says_no(row.get("crc", "")) or says_yes(row.get("corrupt", "")):
                    self._failed.append((sheet.line, row))
                else:
                    self._add(row)
            self._add_failed_frames()
        self._check_levels()
        self._readings.add_links(self._level)
        self._check_meaning()
        self._explain_power()
        self._explain_snr()
        return network

    def _choose_columns(self) -> dict[str, int]:
        sheet = self._sheet
        roles = [*sheet.layout, "mode", *HOP_ROLES]
        if self._level == "rssi":
            header = sheet.headers[sheet.select("rssi")["rssi"]]
            roles += ["power"] if excludes_noise(header) else ["power", "snr"]
        hints = ["crc", "corrupt", "received", "status", *HOP_HINTS]
        if lists_routes(sheet):
            hints.append("route")
        chosen = sheet.select(*roles, hints=hints)
        sheet.read_unit_column()
        for role, consequence, only in _MUST_NOT_CHANGE:
            # A loss has been worked out already, so the radios' settings do not bear on it.
            if role == "direction" or self._level == "rssi":
                sheet.require_one_value(role, consequence, only)
        return chosen

    def is_blank(self, cell: str) -> bool:
        """Whether a cell names nothing. Any text can be a name, even `null`."""
        return not cell

    def mode_name(self, cell: str) -> str:
        listed_alone = re.fullmatch(r"\[(\d+)\]", cell)
        return as_name(listed_alone[1] if listed_alone else cell)

    def _new_mode(self, cell: str) -> str:
        if is_missing(cell):
            return NO_MODE
        channels = names_channels(self._network.columns["mode"])
        if channels and _NOT_ONE_CHANNEL.fullmatch(as_name(cell[:100])):
            return NO_MODE
        name = self.mode_name(cell)
        for other in self._network.modes:
            if other != name and folded(other) == folded(name):
                raise ValueError(f"the modes {other!r} and {name!r} look alike; spell them one way")
        return self._network.add_mode(name)

    def _add(self, row: Row) -> None:
        skipped, u, v = self._network.skipped, row["from"], row["to"]
        unmeasured = is_missing(row[self._level])
        nameless = unmeasured and (is_missing(u) or is_missing(v))
        if nameless or self._is_nobody(u) or self._is_nobody(v):
            skipped["no transmitter or no receiver"] += 1
            return
        transmitter, receiver = self._node(u), self._node(v)
        if unmeasured:
            skipped[f"no {self._level}"] += 1
        elif transmitter == receiver:
            skipped["from a node to itself"] += 1
        elif says_no(row.get("received", "")) or says_lost(row.get("status", "")):
            skipped["nothing received"] += 1
            if (loss := self._unsure_loss(row)) is not None:
                self._network.add_doubtful((transmitter, receiver, NO_MODE), loss)
        elif self._hops.present and (path := self._hops.path_of(row)) != PacketPath.DIRECT:
            skipped[path.value] += 1
            self._add_indirect(transmitter, receiver, path, row)
        else:
            key = transmitter, receiver, self._mode(row.get("mode", ""))
            snr = self._negative_snr(row["snr"]) if "snr" in row else 0.0
            self._under_the_noise += snr < 0
            level, power = self._level_in(row[self._level]), self._power(row.get("power"))
            self._readings.add(key, level, power, snr)

    def _add_indirect(self, origin: str, receiver: str, path: PacketPath, row: Row) -> None:
        """Such a packet gives no link, but it shows how well the receiver hears someone."""
        if path == PacketPath.NOT_BY_RADIO or (loss := self._unsure_loss(row)) is None:
            return
        by_origin = self._network.relayed.setdefault(
            (receiver, self._mode(row.get("mode", ""))), {}
        )
        by_origin[origin] = min(loss, by_origin.get(origin, loss))
        if path == PacketPath.UNKNOWN:
            self._network.add_doubtful((origin, receiver, NO_MODE), loss)

    def _unsure_loss(self, row: Row) -> float | None:
        """The loss that a skipped row suggests, unless it has no power or a level such as 0."""
        level = self._level_in(row[self._level]) + self._offset
        with contextlib.suppress(ValueError):
            return max(self._power(row.get("power")) - level, 0.0) if level < -1 else None
        return None

    @staticmethod
    def _new_negative_snr(cell: str) -> float:
        snr = 0.0 if is_missing(cell) else as_decibels(cell, "the snr")
        return snr if _LEAST_SNR_DB <= snr < 0 else 0.0

    def _new_level(self, cell: str) -> float:
        level = as_decibels(cell, f"the {self._level}")
        return -level if self._level == "loss" else level

    def _new_power(self, cell: str | None) -> float:
        if self._level != "rssi":
            return 0.0
        power = None if cell is None else as_power(cell, "the transmit power")
        if power is None and self._tx_power is not None:
            return self._tx_power
        if cell is None:
            return DEFAULT_TX_POWER_DBM
        if power is None:
            cause = "missing" if is_missing(cell) else f"{cell!r}, which is no radio's in dBm"
            raise ValueError(f"the transmit power is {cause}; fill it in or give --tx-power-dbm")
        if power < _BEACON_DBM and not self._sheet.is_named("power"):
            raise ValueError(
                f"a transmit power of {power:g} dBm looks like a beacon's RSSI at 1 m; ignore it "
                "with --column power= and give --tx-power-dbm, or insist with --column power=HEADER"
            )
        return power

    def _add_failed_frames(self) -> None:
        """Failed frames give no link, but they show that a receiver was in range."""
        network = self._network
        if 2 * len(self._failed) > network.rows:
            network.assumed.append("that no frame is corrupt, since most rows are marked alike")
            for line, row in self._failed:
                self._sheet.line = line
                self._add(row)
            return
        for _, row in self._failed:
            network.skipped["corrupt frame"] += 1
            with contextlib.suppress(ValueError):
                u, v = as_name(row["from"]), as_name(row["to"])
                loss = self._power(row.get("power")) - self._level_in(row[self._level])
                if loss - self._offset > 1:
                    network.add_doubtful((u, v, NO_MODE), loss - self._offset)

    def _check_units(self) -> None:
        for role, unit in self._sheet.units.items():
            shifted = role == "rssi" and unit in OFFSET_SCALES
            if unit not in (None, *DECIBELS.get(role, (unit,))) and not (
                shifted and self._has_offset
            ):
                wanted = DECIBELS[role][0].replace("db", "dB")
                flag = ", or give --rssi-offset-db" if shifted else ""
                raise ValueError(f"the {role} column is in {unit!r}; convert it to {wanted}{flag}")

    def _check_levels(self) -> None:
        if not self._readings:
            skipped = "".join(
                f"; skipped {n:,} x {why}" for why, n in self._network.skipped.items()
            )
            hint = "; ignore a column with --column ROLE=" if self._hops.present else ""
            raise ValueError(
                f"no row has a transmitter, a receiver and its {self._level}{skipped}{hint}"
            )
        if sign := self._readings.sign_of_wrong_scale():
            offset = ", or give what must be added to make dBm with --rssi-offset-db"
            raise ValueError(
                f"{sign}: the sign or unit of {self._network.columns[self._level]!r} is wrong. An "
                "rssi is in dBm, a loss in positive dB and a gain in negative dB; say which it is "
                f"with --column ROLE=HEADER{offset if self._level == 'rssi' else ''}"
            )

    def _check_meaning(self) -> None:
        network, level = self._network, self._level
        header = network.columns[level]
        unsure = (
            self._sheet.doubt(level) == HeaderDoubt.TWO_MEANINGS and not self._sheet.units[level]
        )
        if unsure and statistics.median(network.start.losses.values()) < _LEAST_USUAL_LOSS_DB:
            raise ValueError(
                f"the values of {header!r} are too small for the loss of a radio path, and may "
                f"count lost packets; if they are in dB, say so with --column {level}=HEADER"
            )
        network.assumed.extend(
            f"that {header!r} measures the paths, and not {other!r} (--column)"
            for other in network.ignored_columns
            if role_of(other) in LEVELS and not self._sheet.is_named(level)
        )

    def _explain_snr(self) -> None:
        # Some LoRa drivers add the SNR themselves. Adding it twice makes an adversary too deaf.
        if self._under_the_noise:
            self._network.assumed.append(
                f"a signal of RSSI plus SNR in the {self._under_the_noise:,} rows whose SNR is "
                "negative; if the logger has added it already, give --column snr="
            )

    def _explain_power(self) -> None:
        assumed, header = self._network.assumed, self._network.columns.get("power")
        if self._level == "rssi" and header is None and self._tx_power is None:
            assumed.append(f"a transmit power of {DEFAULT_TX_POWER_DBM:g} dBm (--tx-power-dbm)")
        if header is not None and not self._sheet.units["power"]:
            assumed.append(f"that {header!r} is the transmit power in dBm, not in mW or in steps")
        if header is not None and self._tx_power is not None:
            assumed.append("the file's transmit powers, and --tx-power-dbm only where it has none")
