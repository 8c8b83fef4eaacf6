"""Latitude, longitude and altitude as metres on a local map."""

import math

from coordinator.importers.cells import as_number
from coordinator.importers.survey import Position

MAX_COORDINATE = 1e12

# WGS 84
_EQUATORIAL_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def as_fix(latitude: str, longitude: str, altitude: float) -> Position:
    fix = as_number(latitude, "the latitude"), as_number(longitude, "the longitude"), altitude
    if abs(fix[0]) > 90 or abs(fix[1]) > 360:
        raise ValueError(f"latitude {latitude} and longitude {longitude} are not on Earth")
    return fix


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
