"""The two kinds of network that the generator makes.

A three-layer network is a backbone between real cities, with an area of aggregation and access
routers in each. A random network is a connected Erdős–Rényi graph with unrelated delays and costs.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil, log
from random import Random

from pace6.errors import InputError

from ..areas import connected_parts
from ..model import BACKBONE, Link, Topology

AREA_SIZE = 322
DETOUR = 1.2
REGION = "Europe"
MAX_AREAS = 1000
MAX_ROUTERS, MAX_RANDOM_ROUTERS = 1_000_000, 250_000

_KM_PER_MS = 0.6 * 299.792458
_GROUP_SIZE = 32
_LEAST_AREAS = 3
_LEAST_AREA_SIZE = 3
_BORDER_COST, _AGGREGATION_COST, _ACCESS_COST = 10, 20, 100
_LEAST_LOCAL_US, _MOST_LOCAL_US = 100, 300
_MOST_DELAY_US = 1000


def three_layer_network(
    routers: int,
    *,
    region: str = REGION,
    seed: int = 0,
    area_size: int | None = None,
    detour: float = DETOUR,
) -> Topology:
    """Generate a backbone between a region's largest cities, with one OSPF area in each city.

    Each area has border, aggregation and access routers, as docs/generator.md describes.

    Args:
        routers: The exact number of routers, from 9 to 1,000,000.
        region: A country by name or ISO code, a continent, or "world".
        seed: Chooses the delays inside each city. The same seed gives the same network.
        area_size: About how many routers each area has, at least 3. The default is 322, or fewer
            where that is needed to make 4 areas (3 for fewer than 20 routers), or more to make at
            most 1,000.
        detour: The length of a link between cities over their great-circle distance, from 1 to 10.

    Returns:
        The topology, with every router at the position of its city.

    Raises:
        InputError: An argument is out of range, `area_size` does not make 3 to 1,000 areas, the
            region is unknown or has too few cities, or the `cities` extra is not installed.

    Example:
        >>> network = three_layer_network(20, region="France")
        >>> network.routers[:2], len(network.routers)
        (('Par-ABR0.1.0', 'Par-ABR0.1.1'), 20)
    """
    # Imported here, because NumPy and NetworkX are slow to load.
    from .backbone import largest_cities, link_cities

    _check_size(routers, _LEAST_AREAS * _LEAST_AREA_SIZE, MAX_ROUTERS)
    if not 1 <= detour <= 10:
        raise InputError(f"the detour factor must be from 1 to 10, not {detour}")
    cities = largest_cities(region, _count_areas(routers, area_size))
    borders = [
        (f"{city.code}-ABR0.{area}.0", f"{city.code}-ABR0.{area}.1")
        for area, city in enumerate(cities, 1)
    ]
    links = [
        _link(ends, ceil(link.km * detour * 1000 / _KM_PER_MS), link.cost, BACKBONE)
        for link in link_cities(cities)
        for ends in zip(borders[link.first], borders[link.second], strict=True)
    ]
    shortest_us = min(link.delays_us[0] for link in links)
    rng = Random(seed)
    positions = {}
    sizes = _shares(routers, len(cities))
    for area, (city, pair, size) in enumerate(zip(cities, borders, sizes, strict=True), 1):
        between = _link(pair, _draw(rng, _LEAST_LOCAL_US, _MOST_LOCAL_US), _BORDER_COST, BACKBONE)
        own = [
            between._replace(area=area),
            *_lower_layers(city.code, area, pair, size - 2, shortest_us, rng),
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
        fewest = 4 if routers >= 20 else _LEAST_AREAS
        return min(max(round(routers / AREA_SIZE), fewest), MAX_AREAS)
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
    code: str, area: int, borders: tuple[str, str], routers: int, shortest_us: int, rng: Random
) -> Iterator[Link]:
    for group, size in enumerate(_shares(routers, max(1, round(routers / _GROUP_SIZE)))):
        aggregation = [f"{code}-AGG{area}.{group}.{number}" for number in range(min(2, size))]
        for number, router in enumerate(aggregation):
            for other in (*borders, *aggregation[:number]):
                delay_us = _draw(rng, _MOST_LOCAL_US, max(_MOST_LOCAL_US, shortest_us))
                yield _link((router, other), delay_us, _AGGREGATION_COST, area)
        for number in range(size - 2):
            router = f"{code}-ACC{area}.{group}.{number}"
            for other in aggregation:
                delay_us = _draw(rng, _LEAST_LOCAL_US, _MOST_LOCAL_US)
                yield _link((router, other), delay_us, _ACCESS_COST, area)


def _shares(total: int, parts: int) -> list[int]:
    return [total // parts + (part < total % parts) for part in range(parts)]


def _link(ends: tuple[str, str], delay_us: int, cost: int, area: int) -> Link:
    return Link(ends, (delay_us, delay_us), (cost, cost), area)


def random_network(routers: int, *, seed: int = 0, delay_step_us: int = 100) -> Topology:
    """Generate a connected Erdős–Rényi graph in one area, with a mean degree of ln(routers).

    Delays are uniform from 0 to 1 ms, and costs are uniform from 1 to 2³² / routers / 10.

    Args:
        routers: The number of routers, from 2 to 250,000.
        seed: Chooses the links, delays and costs. The same seed gives the same network.
        delay_step_us: Every delay is a multiple of this many microseconds, from 1 to 1,000.

    Returns:
        The topology, whose routers are called "0", "1", "2" and so on.

    Raises:
        InputError: `routers` or `delay_step_us` is out of range.

    Example:
        >>> len(random_network(1000).links)
        3454
    """
    _check_size(routers, 2, MAX_RANDOM_ROUTERS)
    if not 1 <= delay_step_us <= _MOST_DELAY_US:
        raise InputError(f"the delay step must be 1 to {_MOST_DELAY_US} µs, not {delay_step_us}")
    rng = Random(seed)
    names = tuple(map(str, range(routers)))
    # About one graph in three is connected at this degree.
    while True:
        pairs = _draw_pairs(routers, rng)
        if len({router for pair in pairs for router in pair}) < routers:
            continue
        links = []
        for first, second in sorted(pairs):
            delay_us = _draw(rng, 0, _MOST_DELAY_US // delay_step_us) * delay_step_us
            cost = _draw(rng, 1, 2**32 // routers // 10)
            links.append(Link((names[first], names[second]), (delay_us, delay_us), (cost, cost)))
        if len(set(connected_parts(links).values())) == 1:
            return Topology(names, tuple(links))


def _draw_pairs(routers: int, rng: Random) -> set[tuple[int, int]]:
    count = max(routers - 1, round(routers * log(routers) / 2))
    pairs: set[tuple[int, int]] = set()
    while len(pairs) < count:
        first, second = _draw(rng, 0, routers - 1), _draw(rng, 0, routers - 1)
        if first != second:
            pairs.add((first, second) if first < second else (second, first))
    return pairs


def _check_size(routers: int, least: int, most: int) -> None:
    if not least <= routers <= most:
        raise InputError(f"this network has {least} to {most:,} routers, not {routers:,}")


def _draw(rng: Random, least: int, most: int) -> int:
    """Of `Random`'s methods, Python keeps only `random` the same from version to version."""
    return least + int(rng.random() * (most - least + 1))
