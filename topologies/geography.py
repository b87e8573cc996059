"""Places and distances on the globe."""

from collections.abc import Iterable
from math import asin, atan2, cos, degrees, fsum, hypot, radians, sin, sqrt
from typing import NamedTuple

_EARTH_RADIUS_KM = 6371.0088


class Position(NamedTuple):
    """A place on the globe. The constructor does not check the ranges: `is_on_the_globe` does.

    Attributes:
        latitude: Degrees north of the equator, from -90 to 90.
        longitude: Degrees east of Greenwich, from -180 to 180.

    Example:
        >>> Position(latitude=48.86, longitude=2.35).is_on_the_globe
        True
    """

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


def centre(positions: Iterable[Position]) -> Position:
    """The mean taken in space, which is also right across the date line.

    >>> round(centre([Position(0, 170), Position(0, -150)]).longitude)
    -170
    """
    angles = [(radians(latitude), radians(longitude)) for latitude, longitude in positions]
    x = fsum(cos(north) * cos(east) for north, east in angles)
    y = fsum(cos(north) * sin(east) for north, east in angles)
    z = fsum(sin(north) for north, _ in angles)
    return Position(degrees(atan2(z, hypot(x, y))), degrees(atan2(y, x)))
