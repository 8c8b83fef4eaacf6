"""K7 connectivity traces: one line of JSON, then a table of links by IEEE 802.15.4 channel."""

import json
from collections.abc import Iterable, Mapping

from coordinator.scenario.importers.cells import is_missing
from coordinator.scenario.importers.links import LevelOptions, LinkTable, as_power
from coordinator.scenario.importers.network import ImportedNetwork
from coordinator.scenario.importers.table import Sheet, split


class _K7Trace(LinkTable):
    def is_blank(self, cell: str) -> bool:
        return is_missing(cell)

    def mode_name(self, cell: str) -> str:
        number = super().mode_name(cell)
        if not (number.isascii() and number.isdigit()):
            raise ValueError(f"the channel is {cell!r:.60}, not one whole number")
        return f"ch{int(number)}"


def read_k7(text: str, named: Mapping[str, str], options: LevelOptions) -> ImportedNetwork:
    sheet = Sheet(text, [("from", "to", "rssi")], named)
    stated = _stated_power(sheet.title, sheet.delimiter)
    tx_power_dbm = options.tx_power_dbm
    in_force = options if stated is None else options._replace(tx_power_dbm=stated)
    network = _K7Trace(sheet, in_force).read()
    if stated is not None and tx_power_dbm not in (None, stated):
        network.assumed.append(f"the header's txpower of {stated:g} dBm, and not --tx-power-dbm")
    return network


def _stated_power(title: Iterable[str], delimiter: str) -> float | None:
    """The header's `txpower`. A damaged header is a fault, because it may have held one."""
    for number, line in enumerate(title, start=1):
        if not line.lstrip('" \t').startswith("{"):
            continue
        if not line.rstrip().endswith("}") or line.startswith('"'):  # a spreadsheet split it
            line = ",".join(cell for cell in split(line, delimiter) if cell)
        try:
            header = {key.lower().replace("_", ""): one for key, one in json.loads(line).items()}
            return as_power(str(header.get("txpower")), "txpower")
        except (ValueError, RecursionError) as error:
            raise ValueError(f"line {number}: the JSON header is damaged: {error}") from None
    return None
