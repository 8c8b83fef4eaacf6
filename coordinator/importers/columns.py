"""Telling what a table's columns hold from their headers."""

import re
from collections.abc import Iterable, Mapping, Sequence

from coordinator.importers.cells import folded
from protocol.errors import BadInputError

#: The headers that each role goes by, without case, punctuation or unit.
HEADERS = {
    "from": "from tx src source sender transmitter",
    "to": "to rx dst dest destination target receiver",
    "mode": "mode modulation channel chan ch band radio frequency freq",
    "rssi": "rssi rss meanrssi rssimean avgrssi rssiavg medianrssi rssimedian averagerssi "
    "signal signalstrength rxpower receivedpower",
    "loss": "loss pathloss attenuation",
    "gain": "gain pathgain channelgain",
    "power": "power txpower transmitpower txpwr ptx",
    "id": "id node nodeid name nodename label device",
    "x": "x posx xpos positionx xposition xcoord east easting",
    "y": "y posy ypos positiony yposition ycoord north northing",
    "z": "z posz zpos positionz zposition zcoord height alt altitude elevation",
    "lat": "lat latitude",
    "lon": "lon long lng longitude",
}
LEVELS = ("loss", "gain", "rssi")
METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}

_ROLES = {header: role for role, headers in HEADERS.items() for header in headers.split()}
_ROLES |= {
    header + ending: role
    for role in ("from", "to")
    for header in HEADERS[role].split()
    for ending in ("node", "id", "nodeid", "name", "mac", "addr")
}
_UNITS = {
    unit: unit for unit in [*METRES, "db", "dbm", "dbw", "w", "mw", "px", "deg", "mhz", "ghz"]
}
_UNITS |= {"meters": "m", "metres": "m", "feet": "ft", "watts": "w", "pixels": "px", "hz": "hz"}
_UNITS |= {"degrees": "deg", "linear": "linear"}


def unit_of(header: str) -> str | None:
    """The unit that ends a header such as `RSSI (dBm)` or `x_km`, or that stands alone."""
    words = _words(header)
    return _UNITS.get(words[-1]) if words else None


def role_of(header: str) -> str | None:
    words = _words(header)
    if words in (["tx", "dbm"], ["rx", "dbm"]):
        return "power" if words[0] == "tx" else "rssi"
    return _ROLES.get("".join(words[:-1] if unit_of(header) else words))


def named_columns(options: Iterable[str]) -> dict[str, str]:
    """Headers by role, from the values of `--column`."""
    named = {}
    for option in options:
        role, equals, header = option.partition("=")
        if not equals:
            raise BadInputError(f"--column: expected ROLE=HEADER, not {option!r}")
        if role not in HEADERS:
            raise BadInputError(f"--column: {role!r} is none of the roles {', '.join(HEADERS)}")
        named[role] = header.strip()
    return named


def candidates(headers: Sequence[str], named: Mapping[str, str]) -> dict[str, list[int]]:
    """The columns that could play each role. The user's word stands over a header's."""
    found = {role: _columns_called(name, headers) for role, name in named.items()}
    taken = {column for columns in found.values() for column in columns}
    for column, header in enumerate(headers):
        role = role_of(header)
        if role is not None and role not in named and column not in taken:
            found.setdefault(role, []).append(column)
    return {role: columns for role, columns in found.items() if columns}


def _columns_called(name: str, headers: Sequence[str]) -> list[int]:
    same = [column for column, header in enumerate(headers) if folded(header) == folded(name)]
    return same if name else []


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+", folded(header[:100]))
