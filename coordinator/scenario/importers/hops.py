"""Telling direct packets from relayed ones, in the logs of a mesh.

A mesh logs a packet under the node where it began, but its level is that of the last hop. Only a
packet that came straight from its sender measures the link that its row names.
"""

import re
from collections.abc import Mapping
from enum import Enum

from coordinator.scenario.importers.cells import as_name, as_number, is_missing, says_no, says_yes
from coordinator.scenario.importers.columns import counts_relays
from coordinator.scenario.importers.table import Sheet

HOP_ROLES = ("hop_start", "hop_limit", "hops", "relayed", "direct")
#: A table may have several columns for these, and the first will do.
HOP_HINTS = ("via", "mqtt")

_NO_RELAY = frozenset({"direct", "lora", "rf", "radio", "false", "no"})
_BETWEEN_HOPS = re.compile(r"-{0,2}>|[→,;|]")
_NOT_BY_RADIO = re.compile(r"mqtt|udp|internet", re.IGNORECASE)


class PacketPath(Enum):
    """Each value is the reason that the import gives for skipping such a row."""

    DIRECT = ""
    RELAYED = "relayed packet"
    UNKNOWN = "packet that may have been relayed"
    #: Its level, if it has one, was measured by some other receiver.
    NOT_BY_RADIO = "packet that came over the internet"


class HopColumns:
    """`headers` has the columns that are read, by role. Faults are `ValueError`s."""

    def __init__(self, sheet: Sheet, headers: Mapping[str, str], assumed: list[str]) -> None:
        self.present = not headers.keys().isdisjoint((*HOP_ROLES, *HOP_HINTS, "route"))
        self._direct_hops = 0
        if "hops" in headers and not counts_relays(headers["hops"]):
            ((header, counts),) = sheet.values("hops")
            if not any(map(says_no, counts)):
                self._direct_hops = 1
                assumed.append(f"that a direct packet has a {header!r} of 1, as no row has 0")
        limits = [role for role in ("hop_start", "hop_limit") if role in headers]
        if len(limits) == 1 and headers.keys().isdisjoint(
            ("hops", "via", "route", "relayed", "direct")
        ):
            if limits == ["hop_start"]:
                raise ValueError(
                    f"{headers['hop_start']!r} shows a mesh, but no column shows what was relayed; "
                    "name one with --column hop_limit=HEADER, or give --column hop_start="
                )
            sheet.require_one_value("hop_limit", "so some packets may have been relayed")
            assumed.append(f"that no packet was relayed, as all have one {headers['hop_limit']!r}")

    def path_of(self, row: Mapping[str, str]) -> PacketPath:
        mqtt = row.get("mqtt", "")
        if says_yes(mqtt) or _NOT_BY_RADIO.search(mqtt + row.get("via", "")):
            return PacketPath.NOT_BY_RADIO
        answers = self._answers(row)
        if False in answers:
            return PacketPath.RELAYED
        return PacketPath.DIRECT if True in answers or not answers else PacketPath.UNKNOWN

    def _answers(self, row: Mapping[str, str]) -> list[bool | None]:
        """Whether the packet was direct, by each column that could tell. None if one does not."""
        answers: list[bool | None] = []
        if "hop_start" in row and "hop_limit" in row:
            # Meshtastic's logs leave out a zero, and its firmware before 2.3 sends no hop_start.
            start, limit = (_count(row, role) or 0 for role in ("hop_start", "hop_limit"))
            answers.append(start == limit if start and limit <= start else None)
        if "hops" in row:
            hops = _count(row, "hops")
            answers.append(None if hops is None else hops == self._direct_hops)
        if "relayed" in row:
            answers.append(is_missing(row["relayed"]) or says_no(row["relayed"]))
        if "direct" in row:
            answers.append(None if is_missing(row["direct"]) else not says_no(row["direct"]))
        if "route" in row:
            answers.append(_nodes_in(row["route"]) <= {row["from"], row.get("to")})
        if "via" in row and True not in answers:
            answers.append(_is_the_sender(row["via"], row["from"], blank=None if answers else True))
        return answers


def lists_routes(sheet: Sheet) -> bool:
    """Whether a column such as `path` names nodes. It may as well hold "NLOS", or a file's name."""
    if not (columns := sheet.values("route")):
        return False
    nodes = {name for end in ("from", "to") for _, names in sheet.values(end) for name in names}
    return sheet.is_named("route") or any(nodes & _nodes_in(cell) for cell in columns[0][1])


def _nodes_in(route: str) -> set[str]:
    """The names in a cell such as `A>R>B` or `['A', 'R']`."""
    names = (name.strip("[]()'\" ") for name in _BETWEEN_HOPS.split(route))
    return {name for name in names if not is_missing(name) and name.lower() not in _NO_RELAY}


def _count(row: Mapping[str, str], role: str) -> float | None:
    """None for a blank, or for the -1 that some logs write in its place."""
    count = -1 if is_missing(row[role]) else as_number(row[role], f"the {role}")
    return count if count >= 0 else None


def _is_the_sender(relay: str, sender: str, *, blank: bool | None) -> bool | None:
    """Whether the last hop was the sender's own. `blank` is the answer if none is named."""
    if is_missing(relay):
        return blank
    relay, sender = as_name(relay).lower(), as_name(sender).lower()
    if relay == sender or relay in _NO_RELAY:
        return True
    # Meshtastic names a relay by the last byte of its number, and writes 0 if it does not know.
    byte, number = _as_integer(relay), _as_integer(sender)
    if byte == 0:
        return None
    return number is not None and number > 0xFF and byte == number & 0xFF


def _as_integer(name: str) -> int | None:
    try:
        return int(name.replace("!", "0x"), 0)
    except ValueError:
        return None
