"""A backbone between real cities, with an area of aggregation and access routers in each."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil
from random import Random

from pace6.errors import InputError

from ..model import BACKBONE, Link, Topology
from .cities import largest_cities
from .drawing import check_size, draw

AREA_SIZE = 322
DETOUR = 1.2
REGION = "Europe"
MAX_AREAS = 1000

_KM_PER_MS = 0.6 * 299.792458
_GROUP_SIZE = 32
_LEAST_AREAS = 3
_LEAST_AREA_SIZE = 3
_BORDER_COST, _AGGREGATION_COST, _ACCESS_COST = 10, 20, 100
_LEAST_LOCAL_US, _MOST_LOCAL_US = 100, 300


def three_layer_network(
    routers: int,
    *,
    region: str = REGION,
    seed: int = 0,
    area_size: int | None = None,
    detour: float = DETOUR,
) -> Topology:
    """Exactly `routers` routers, in one area for each of the largest cities of `region`.

    `region` is a country, a continent or "world". Areas have about `area_size` routers: by default
    322, or fewer in a small network. A backbone link is `detour` times as long as the great circle.
    Needs the `cities` extra.

    >>> network = three_layer_network(20, region="France")
    >>> network.routers[:2], len(network.routers)
    (('Par-ABR0.1.0', 'Par-ABR0.1.1'), 20)
    """
    # Imported here, because NumPy and NetworkX are slow to load.
    from .backbone import plan_routes

    check_size(routers, _LEAST_AREAS * _LEAST_AREA_SIZE)
    if not 1 <= detour <= 10:
        raise InputError(f"the detour factor must be from 1 to 10, not {detour}")
    cities = largest_cities(region, _count_areas(routers, area_size))
    borders = [
        (f"{city.code}-ABR0.{area}.0", f"{city.code}-ABR0.{area}.1")
        for area, city in enumerate(cities, 1)
    ]
    links = [
        _link(ends, ceil(route.km * detour * 1000 / _KM_PER_MS), route.cost, BACKBONE)
        for route in plan_routes(cities)
        for ends in zip(borders[route.first], borders[route.second], strict=True)
    ]
    shortest_us = min(link.delays_us[0] for link in links)
    chance = Random(seed)
    positions = {}
    sizes = _shares(routers, len(cities))
    for area, (city, pair, size) in enumerate(zip(cities, borders, sizes, strict=True), 1):
        between = _link(pair, draw(chance, _LEAST_LOCAL_US, _MOST_LOCAL_US), _BORDER_COST, BACKBONE)
        own = [
            between._replace(area=area),
            *_lower_layers(city.code, area, pair, size - 2, shortest_us, chance),
        ]
        links += [between, *own]
        positions |= {end: city.position for link in own for end in link.ends}
    assumption = (
        f"cities are from GeoNames (CC BY 4.0), and a link between two is {detour:g} times as long "
        "as the great circle, at 60% of the speed of light"
    )
    topology = Topology.from_links(links, positions)
    return replace(topology, positions=positions, assumptions=(assumption,))


def _count_areas(routers: int, area_size: int | None) -> int:
    if area_size is None:
        # Four cities give a lab a choice of routes, if each can have all three layers.
        return max(round(routers / AREA_SIZE), 4 if routers >= 20 else _LEAST_AREAS)
    if area_size < _LEAST_AREA_SIZE:
        raise InputError(f"an area has at least {_LEAST_AREA_SIZE} routers, not {area_size}")
    areas = min(round(routers / area_size), routers // _LEAST_AREA_SIZE)
    if not _LEAST_AREAS <= areas <= MAX_AREAS:
        raise InputError(
            f"a backbone joins {_LEAST_AREAS} to {MAX_AREAS:,} areas, and {routers:,} routers "
            f"in areas of {area_size:,} make {areas:,}"
        )
    return areas


def _lower_layers(
    code: str, area: int, borders: tuple[str, str], routers: int, shortest_us: int, chance: Random
) -> Iterator[Link]:
    for group, size in enumerate(_shares(routers, max(1, round(routers / _GROUP_SIZE)))):
        aggregation = [f"{code}-AGG{area}.{group}.{number}" for number in range(min(2, size))]
        for number, router in enumerate(aggregation):
            for other in (*borders, *aggregation[:number]):
                delay_us = draw(chance, _MOST_LOCAL_US, max(_MOST_LOCAL_US, shortest_us))
                yield _link((router, other), delay_us, _AGGREGATION_COST, area)
        for number in range(size - 2):
            router = f"{code}-ACC{area}.{group}.{number}"
            for other in aggregation:
                delay_us = draw(chance, _LEAST_LOCAL_US, _MOST_LOCAL_US)
                yield _link((router, other), delay_us, _ACCESS_COST, area)


def _shares(total: int, parts: int) -> list[int]:
    return [total // parts + (part < total % parts) for part in range(parts)]


def _link(ends: tuple[str, str], delay_us: int, cost: int, area: int) -> Link:
    return Link(ends, (delay_us, delay_us), (cost, cost), area)
