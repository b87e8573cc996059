"""Delay from distance."""

from math import asin, ceil, cos, radians, sin, sqrt
from typing import NamedTuple

FIBRE_KM_PER_MS = 200
_EARTH_RADIUS_KM = 6371.0088


class Position(NamedTuple):
    latitude: float
    longitude: float


def fibre_delay_us(start: Position, end: Position) -> int:
    """The delay of a fibre along the great circle, rounded up."""
    north = sin(radians(end.latitude - start.latitude) / 2)
    east = sin(radians(end.longitude - start.longitude) / 2)
    haversine = north**2 + cos(radians(start.latitude)) * cos(radians(end.latitude)) * east**2
    kilometres = 2 * _EARTH_RADIUS_KM * asin(min(1.0, sqrt(haversine)))
    return ceil(kilometres * 1000 / FIBRE_KM_PER_MS)
