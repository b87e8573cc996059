"""Distance on the globe, and delay from distance."""

from math import asin, cos, radians, sin, sqrt
from typing import NamedTuple

FIBRE_KM_PER_MS = 200
_EARTH_RADIUS_KM = 6371.0088


class Position(NamedTuple):
    """In degrees north and east."""

    latitude: float
    longitude: float

    @property
    def is_on_the_globe(self) -> bool:
        return abs(self.latitude) <= 90 and abs(self.longitude) <= 180


def great_circle_km(start: Position, end: Position) -> float:
    """
    >>> round(great_circle_km(Position(0, 0), Position(90, 0)))
    10008
    """
    north = sin(radians(end.latitude - start.latitude) / 2)
    east = sin(radians(end.longitude - start.longitude) / 2)
    haversine = north**2 + cos(radians(start.latitude)) * cos(radians(end.latitude)) * east**2
    return 2 * _EARTH_RADIUS_KM * asin(sqrt(min(1.0, max(0.0, haversine))))
