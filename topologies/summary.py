"""A topology file in a few figures."""

from typing import NamedTuple

from pace6.errors import InputError

from .areas import connected_parts, locator_areas
from .reading import Reading


class Summary(NamedTuple):
    format: str
    routers: int
    links: int
    areas: int
    components: int
    border_routers: int
    delay_us: dict[str, int] | None
    """The least and the most over all links. None if the file cannot give every delay."""
    cost: dict[str, int]
    assumptions: tuple[str, ...]
    problems: list[str]
    """Why paths cannot be computed."""


def summarize(reading: Reading) -> Summary:
    topology = reading.described
    links = topology.links
    parts = connected_parts(links)
    first_area: dict[str, int] = {}
    borders = {
        end
        for link in links
        for end in link.ends
        if first_area.setdefault(end, link.area) != link.area
    }
    problems = [str(reading.no_delays)] if reading.no_delays else []
    try:
        locator_areas(topology)
    except InputError as error:
        problems.append(str(error))
    return Summary(
        format=reading.file_format,
        routers=len(topology.routers),
        links=len(links),
        areas=len({link.area for link in links}),
        components=len(set(parts.values())) + len(topology.routers) - len(parts),
        border_routers=len(borders),
        delay_us=None if reading.no_delays else _range({link.delays_us for link in links}),
        cost=_range({link.costs for link in links}),
        assumptions=topology.assumptions,
        problems=problems,
    )


def _range(pairs: set[tuple[int, int]]) -> dict[str, int]:
    return {"min": min(map(min, pairs)), "max": max(map(max, pairs))}
