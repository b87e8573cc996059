"""The edge list of BEST2COP's authors: `source destination delay_ms cost [area]`.

Each link is listed once.
"""

import re
from functools import cache

from ..errors import InputError, counted, quoted
from ..model import Link, Topology
from ..source import Source
from ..values import (
    MAX_NAME_LENGTH,
    format_milliseconds,
    parse_area,
    parse_cost,
    parse_milliseconds,
    parse_name,
)
from .losses import router_losses

_GRAMMAR = "source destination delay_ms cost [area]"
_UNWRITABLE = re.compile(r"\s|^#")


def read_edge_list(source: Source) -> Topology:
    # Large files repeat a few values, and each name several times.
    name = cache(parse_name)
    delay, cost, area = map(cache, (parse_milliseconds, parse_cost, parse_area))
    links = []
    width = None
    for number, line in enumerate(source.text.split("\n"), 1):
        fields = line.split()
        if not fields or fields[0].startswith("#"):
            continue
        if len(fields) != width:
            if len(fields) not in (4, 5):
                raise source.error(number, f"expected `{_GRAMMAR}`, found {len(fields)} fields")
            # A lost field would otherwise move the link to the backbone, or shift its numbers.
            if width:
                raise source.error(
                    number, f"{len(fields)} fields, where earlier lines have {width}"
                )
            width = len(fields)
        column = "name"
        try:
            ends = name(fields[0]), name(fields[1])
            column = "delay"
            there = delay(fields[2])
            column = "cost"
            price = cost(fields[3])
            column = "area"
            links.append(
                Link(ends, (there, there), (price, price), area(fields[4]) if width == 5 else 0)
            )
        except InputError as error:
            raise source.error(number, f"{column}: {error}") from None
    return Topology.from_links(links)


def write_edge_list(topology: Topology) -> tuple[str, list[str]]:
    """With no comment or header, which the authors' program would refuse."""
    renamed = _single_words(topology.routers)
    lines = []
    uneven = 0
    for (first, second), delays_us, costs, area in topology.links:
        uneven += delays_us[0] != delays_us[1] or costs[0] != costs[1]
        lines.append(
            f"{renamed.get(first, first)} {renamed.get(second, second)} "
            f"{format_milliseconds(max(delays_us))} {max(costs)} {area}\n"
        )
    losses = router_losses(topology)
    if uneven:
        losses.append(
            f"the difference between the two directions of {counted(uneven, 'link')} "
            "(the higher delay and cost are kept)"
        )
    if renamed:
        old, new = next(iter(renamed.items()))
        losses.append(
            f"spaces or a leading # in {counted(len(renamed), 'name')} "
            f"({quoted(old)} becomes {quoted(new)})"
        )
    return "".join(lines), losses


def _single_words(routers: tuple[str, ...]) -> dict[str, str]:
    taken = set(routers)
    renamed = {}
    for position, name in enumerate(routers):
        if _UNWRITABLE.search(name):
            word = stem = _UNWRITABLE.sub("_", name)
            while word in taken:
                word = f"{stem[: MAX_NAME_LENGTH - 10]}#{position}"
                position += len(routers)
            taken.add(word)
            renamed[name] = word
    return renamed
