"""Latitude, longitude and altitude as metres on a local map."""

import math
import re

from coordinator.scenario.importers.cells import as_number
from coordinator.scenario.importers.network import Position

MAX_COORDINATE = 1e12

# WGS 84
_EQUATORIAL_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3

_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW]?) ?(?P<minus>[-−]?)(?P<degrees>{_PART})"
    rf"(?: ?[°º] ?(?:(?P<minutes>{_PART}) ?['′’] ?(?:(?P<seconds>{_PART}) ?(?:[\"″”]|''))?)?)?"
    r" ?(?P<after>[NSEW]?)",
    re.IGNORECASE,
)


def as_degrees(cell: str, what: str, compass: str, sign: int = 1) -> float:
    """`-10.81`, `10.81 W` or `10°48'36"W`. `compass` is "NS" or "EW"; `sign` serves without one."""
    angle = _ANGLE.fullmatch(cell) if len(cell) < 100 else None
    letter = (angle["before"] + angle["after"]).upper() if angle else ""
    if not angle or letter not in ("", *compass) or (letter and angle["minus"]):
        return sign * as_number(cell, what)
    parts = (angle[part] or "0" for part in ("degrees", "minutes", "seconds"))
    degrees: float = sum(as_number(part, what) / 60**place for place, part in enumerate(parts))
    if letter:
        return degrees if letter == compass[0] else -degrees
    return sign * (-degrees if angle["minus"] else degrees)


def check_on_earth(latitude: float, longitude: float) -> None:
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise ValueError(
            f"latitude {latitude:.10g} and longitude {longitude:.10g} are not on Earth; "
            "write them in degrees"
        )


def east_north_up(fix: Position, origin: Position) -> Position:
    """Metres from the point of the ellipsoid below `origin`. Straight-line distances are kept."""
    ground = _earth_centred((*origin[:2], 0.0))
    x, y, z = (one - other for one, other in zip(_earth_centred(fix), ground, strict=True))
    latitude, longitude = map(math.radians, origin[:2])
    outward = x * math.cos(longitude) + y * math.sin(longitude)
    east = y * math.cos(longitude) - x * math.sin(longitude)
    north = z * math.cos(latitude) - outward * math.sin(latitude)
    up = z * math.sin(latitude) + outward * math.cos(latitude)
    return tuple(round(metres, 3) + 0.0 for metres in (east, north, up))  # + 0.0 turns -0.0 to 0.0


def _earth_centred(fix: Position) -> Position:
    latitude, longitude = map(math.radians, fix[:2])
    normal = _EQUATORIAL_RADIUS / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2)
    outward = (normal + fix[2]) * math.cos(latitude)
    polar = (normal * (1 - _ECCENTRICITY_SQUARED) + fix[2]) * math.sin(latitude)
    return outward * math.cos(longitude), outward * math.sin(longitude), polar
