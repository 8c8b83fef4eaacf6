"""Telling what a table's columns hold from their headers."""

import re
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum

from coordinator.scenario.importers.cells import folded
from protocol.errors import BadInputError

#: A role is what a column holds. These are the headers of each, without case, punctuation or unit.
HEADERS = {
    "from": "from tx src source sender transmitter",
    "to": "to rx dst dest destination target receiver gateway gw heardby observer sniffer",
    "mode": "mode modulation channel chan ch band radio frequency freq",
    "rssi": "rssi rss meanrssi rssimean avgrssi rssiavg medianrssi rssimedian averagerssi "
    "signal signalstrength rxpower receivedpower rxrssi pktrssi packetrssi lorarssi",
    "snr": "snr rxsnr lsnr lorasnr pktsnr packetsnr meansnr snrmean avgsnr snravg mediansnr",
    "loss": "loss pathloss attenuation",
    "gain": "gain pathgain channelgain",
    "power": "power txpower transmitpower txpwr ptx txp txpow outputpower eirp erp",
    "crc": "crc crcok crcvalid crcpass crcstatus fcs fcsok fcsvalid",
    "corrupt": "corrupt corrupted crcerror crcerr crcfail crcfailed badcrc badfcs fcserror",
    "received": "received pdr prr rxcount success delivered valid rssivalid",
    "status": "status result outcome",
    "hop_start": "hopstart hopsstart initialhoplimit initialttl",
    "hop_limit": "hoplimit hopsleft hopsremaining ttl",
    "hops": "hops hopsaway hopcount hopstaken hopsused numhops nhops relaycount pathlen",
    "via": "via relay relaynode relayid relayedby lasthop prevhop previoushop forwarder repeater",
    "route": "route path relays repeaters relaypath hoppath",
    "relayed": "relayed isrelayed forwarded isforwarded rebroadcast",
    "direct": "direct isdirect",
    "mqtt": "mqtt viamqtt ismqtt transport transportmechanism",
    "direction": "direction dir linkdirection",
    "offset": "rssioffset rssicorrection caloffset calibrationoffset",
    "setting": "palevel powerlevel powersetting powerindex txlevel txgain rxgain lnagain "
    "attenuator txattenuation rxattenuation",
    "unit": "unit units rssiunit",
    "id": "id node nodeid name nodename label device deviceid mac macaddress macaddr address addr "
    "eui eui64 deveui uid serial host hostname station mote moteid sensor sensorid callsign",
    "x": "x posx xpos positionx xposition xcoord east easting",
    "y": "y posy ypos positiony yposition ycoord north northing",
    "z": "z posz zpos positionz zposition zcoord height alt altitude elevation ele elev",
    "lat": "lat latitude",
    "lon": "lon long lng longitude",
    "fix": "fix fixquality fixtype gpsfix sats satellites numsats numsv",
    "hemisphere": "hemisphere ns ew latdir londir latref lonref",
    "zone": "zone utmzone crs epsg srid",
}
LEVELS = ("loss", "gain", "rssi")
POSITION_ROLES = ("id", "x", "y", "z", "lat", "lon", "fix", "hemisphere", "zone")
METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
#: The units in which each role's column can be read, the usual one first.
DECIBELS = {"rssi": ("dbm", "db"), "power": ("dbm", "db"), "loss": ("db",), "gain": ("db",)}
DECIBELS["snr"] = ("db", "dbm")
#: Units of a received level that differ from dBm by a constant.
OFFSET_SCALES = ("dbw", "dbfs", "dbuv", "dbmv")

_ROLES = {header: role for role, headers in HEADERS.items() for header in headers.split()}
_ROLES |= {
    header + ending: role
    for role in ("from", "to")
    for header in HEADERS[role].split()
    for ending in ("node", "id", "nodeid", "name", "mac", "addr", "address")
}
_UNITS = {
    unit: unit
    for unit in [*METRES, "db", "dbm", "dbw", "w", "mw", "uw", "px", "deg", "mhz", "ghz", "%"]
}
_UNITS |= {"meters": "m", "metres": "m", "feet": "ft", "watts": "w", "pixels": "px", "hz": "hz"}
_UNITS |= {"degrees": "deg", "linear": "linear", "μw": "uw", "percent": "%", "pct": "%"}
_UNITS |= {unit: unit for unit in OFFSET_SCALES} | {"dbμv": "dbuv"}

# Words that can stand beside a coordinate's name without changing what it is.
_COMPASS = {"n", "s", "e", "w", "north", "south", "east", "west"}
_DATUMS = {"gps", "gnss", "wgs", "84", "wgs84", "decimal", "dd", "msl", "amsl", "asl", "agl"}
# Flattened JSON has headers such as `packet.hopStart`. These roles are found there too, since
# ignoring one would take a relayed packet, or the noise, for the link's own signal.
_NESTED_ROLES = ("snr", "hop_start", "hop_limit", "hops", "via", "route", "relayed", "mqtt")
_PLAIN_IDS = {"id", "node", "nodeid", "name", "nodename", "label", "device"}


class HeaderDoubt(IntEnum):
    """How much reason a header gives to think that its column does not play its role."""

    NONE = 0
    #: The right quantity in a unit that is not read, such as `RSSI (mW)`.
    OTHER_UNIT = 1
    #: A word with other uses: `loss` of packets, an antenna's `gain`, an accelerometer's `x`.
    TWO_MEANINGS = 2
    #: A share of packets or of a scale, such as `Loss (%)`.
    PERCENTAGE = 3


def unit_of(header: str) -> str | None:
    """The unit that ends a header such as `RSSI (dBm)` or `x_km`, or that stands alone."""
    words = [word for word in _words(header) if word not in _DATUMS]
    if words[1:] and _coordinate(words):
        words = [word for word in words if word not in _COMPASS]
    return _UNITS.get(words[-1]) if words else None


def role_of(header: str) -> str | None:
    words = _words(header)
    if words in (["tx", "dbm"], ["rx", "dbm"]):
        return "power" if words[0] == "tx" else "rssi"
    role = _ROLES.get("".join(words)) or _ROLES.get(_stem(header)) or _coordinate(words)
    if role is None and _stem(header).startswith(("txpower", "txpwr")):
        return "setting"  # such as `tx_power_index`
    if role is None and "." in header:
        nested = role_of(header.rpartition(".")[2])
        return nested if nested in _NESTED_ROLES else None
    # An elevation in degrees is where an antenna points.
    return None if role == "z" and unit_of(header) == "deg" else role


def doubt_of(header: str) -> HeaderDoubt:
    role, stem, unit = role_of(header), _stem(header), unit_of(header)
    if unit == "%":
        return HeaderDoubt.PERCENTAGE
    if role in DECIBELS and unit not in (None, *DECIBELS[role]):
        return HeaderDoubt.OTHER_UNIT
    two_meanings = (
        stem in ("gain", "attenuation")
        or (stem in ("loss", "power") and unit is None)
        or (role in ("x", "y") and unit not in METRES)
        or (role == "id" and stem not in _PLAIN_IDS)
        or stem in ("ele", "elev", "eirp", "erp")
    )
    return HeaderDoubt.TWO_MEANINGS if two_meanings else HeaderDoubt.NONE


def counts_backwards(header: str) -> bool:
    """Whether a latitude is counted southwards, or a longitude westwards."""
    return _COMPASS.intersection(_words(header)) in ({"s"}, {"south"}, {"w"}, {"west"})


def names_channels(header: str) -> bool:
    return _stem(header) in ("channel", "chan", "ch")


def counts_relays(header: str) -> bool:
    """Whether a direct packet surely has 0 here. Under `hops`, some logs give it 1."""
    return _stem(header.rpartition(".")[2]) in ("hopsaway", "relaycount", "pathlen")


def excludes_noise(header: str) -> bool:
    """Whether a level is a LoRa chip's estimate of the signal alone, not of the whole channel."""
    return _stem(header) in ("signalrssi", "signalrssipkt", "rssisignal", "rssis", "esp")


def names_altitudes(header: str, *, beside_degrees: bool) -> bool:
    """Whether heights are above the sea, and not above the ground or a floor."""
    words = _words(header)
    altitude = beside_degrees or any(word.startswith(("alt", "ele")) for word in words)
    return altitude and "agl" not in words


def named_columns(
    options: Iterable[str], *, with_positions: bool
) -> tuple[dict[str, str], dict[str, str]]:
    """Headers by role from the values of `--column`: the file's, and those of `--positions`."""
    named: dict[str, str] = {}
    of_positions: dict[str, str] = {}
    for option in options:
        role, equals, header = option.partition("=")
        if not equals:
            raise BadInputError(f"--column: expected ROLE=HEADER, not {option!r}")
        if role not in HEADERS:
            raise BadInputError(f"--column: {role!r} is none of the roles {', '.join(HEADERS)}")
        table = of_positions if with_positions and role in POSITION_ROLES else named
        table[role] = header.strip()
        if role == "unit" and not table[role]:  # either table may have such a column
            of_positions[role] = ""
    return named, of_positions


def candidates(headers: Sequence[str], named: Mapping[str, str]) -> dict[str, list[int]]:
    """The likeliest columns for each role. What `--column` names overrides the headers."""
    found = {role: _columns_called(name, headers) for role, name in named.items()}
    taken = {column for columns in found.values() for column in columns}
    for column, header in enumerate(headers):
        role = role_of(header)
        if role is not None and role not in named and column not in taken:
            found.setdefault(role, []).append(column)
    for role in found.keys() - named.keys():
        least = min(doubt_of(headers[column]) for column in found[role])
        found[role] = [column for column in found[role] if doubt_of(headers[column]) == least]
    return {role: columns for role, columns in found.items() if columns}


def _columns_called(name: str, headers: Sequence[str]) -> list[int]:
    same = [column for column, header in enumerate(headers) if folded(header) == folded(name)]
    return same if name else []


def _coordinate(words: Sequence[str]) -> str | None:
    """The role of a header such as `latitude (°N)`, `gps_alt` or `x (m east)`."""
    rest = [word for word in words if not (word in _COMPASS or word in _DATUMS or word in _UNITS)]
    role = _ROLES.get("".join(rest))
    return role if role in ("x", "y", "z", "lat", "lon") else None


def _stem(header: str) -> str:
    words = _words(header)
    return "".join(words[:-1] if words and words[-1] in _UNITS else words)


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+|%", folded(header[:100]))
