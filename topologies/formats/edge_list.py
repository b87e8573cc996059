"""The edge list of BEST2COP's authors: `source destination delay_ms cost [area]`.

Each link is listed once.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import chain, repeat
from operator import eq
from typing import TypeVar

from pace6.errors import InputError, counted, quoted
from pace6.source import Source
from pace6.units import (
    MAX_COST,
    MAX_NAME_LENGTH,
    format_milliseconds,
    parse_area,
    parse_delay,
    parse_name,
    parse_whole,
)

from ..draft import Draft, Edge, Field
from ..inference.completion import is_listed_both_ways
from ..inference.names import case_assumptions
from ..model import BACKBONE, Link, Topology
from ..options import ReadOptions
from .rows import DecimalMarks, router_losses, rows_of, without_comments

_GRAMMAR = "source destination delay_ms cost [area]"
_UNWRITABLE = re.compile(r"\s|^#")
_MILLISECONDS = re.compile(r"(\d{1,5})\.(\d{3})0{0,28}+(\d{0,28})", re.ASCII).fullmatch
_Value = TypeVar("_Value")


def read_edge_list(source: Source) -> Draft:
    rows = list(_checked_rows(source))
    marks = DecimalMarks((text for _, row in rows for text in row[2:4]), expect_commas=False)
    plain = cache(marks.plain)
    edges = []
    for line, (first, second, delay, cost, *area) in rows:
        blame = partial(source.error, line)
        fields = {
            role: Field(blame, role, Field(blame, role, text).parse(plain))
            for role, text in (("delay", delay), ("cost", cost))
        }
        if area:
            fields["area"] = Field(blame, "area", *area)
        edges.append(Edge(blame, (first, second), fields))
    ends = [edge.ends for edge in edges if edge.ends[0] != edge.ends[1]]
    return Draft(source, edges, unit_doubt=None, assumptions=_direction_assumptions(ends))


def _direction_assumptions(ends: list[tuple[str, str]]) -> list[str]:
    # The first test spares the second on nearly every file.
    if ends and ends[0][::-1] in ends and is_listed_both_ways((*pair, BACKBONE) for pair in ends):
        return ["each line is a whole link, though all are listed both ways (a header pairs them)"]
    return []


def _checked_rows(source: Source) -> Iterator[tuple[int, list[str]]]:
    width = None
    for line, row in rows_of(source):
        if len(row) not in (4, 5):
            cause = f"expected `{_GRAMMAR}`, found {counted(len(row), 'field')}"
            if not width:
                cause = (
                    f"{quoted(' '.join(row))} starts no format that pace6 reads; an edge list has "
                    f"`{_GRAMMAR}`, and a table needs a header with `source` and `target`"
                )
            raise source.error(line, cause)
        # A lost field would otherwise move the link to the backbone, or shift its numbers.
        if len(row) != (width := width or len(row)):
            raise source.error(line, f"{len(row)} fields, where earlier lines have {width}")
        yield line, row


def read_plain_edge_list(source: Source, options: ReadOptions) -> Topology | None:
    """The fast way, a column at a time, for a file with no fault and nothing to derive.

    None for any other file, which `read_edge_list` then reads or explains.
    """
    text = without_comments(source.text)
    widths = set(map(len, map(str.split, text.split("\n")))) - {0}
    if widths not in ({4}, {5}) or options.cost_from not in (None, "file"):
        return None
    (width,) = widths
    words = text.split()
    firsts, seconds, delays, costs, *areas = (words[column::width] for column in range(width))
    # One string for each router: the engine looks every end up by name.
    routers: dict[str, str] = {}
    ends = list(chain.from_iterable(zip(firsts, seconds, strict=True)))
    shared = map(routers.setdefault, ends, ends)
    unit = options.delay_unit or "ms"
    try:
        columns = zip(
            zip(shared, shared, strict=True),
            _column(delays, lambda text: (_delay_us(text, unit),) * 2),
            _column(costs, lambda text: (parse_whole(text, 1, MAX_COST),) * 2),
            _column(areas[0], parse_area) if areas else repeat(BACKBONE),
            strict=False,
        )
        links = tuple(map(tuple.__new__, repeat(Link), columns))
        if any(map(eq, firsts, seconds)) or not all(map(eq, routers, map(parse_name, routers))):
            return None
    except InputError:
        return None
    directions = _direction_assumptions([link.ends for link in links])
    assumptions = (*source.assumptions, *directions, *case_assumptions(routers))
    return Topology(tuple(routers), links, assumptions=assumptions)


def _column(texts: list[str], parse: Callable[[str], _Value]) -> Iterator[_Value]:
    return map({text: parse(text) for text in set(texts)}.__getitem__, texts)


def _delay_us(text: str, unit: str) -> int:
    # The authors' delays have ten decimals, so no two are alike and Decimal would take too long.
    if unit == "ms" and (match := _MILLISECONDS(text)):
        return int(match[1] + match[2]) + bool(match[3])
    return parse_delay(text, unit)


def write_edge_list(topology: Topology) -> tuple[str, list[str]]:
    """With no comment or header, which the authors' program would refuse."""
    renamed = _single_words(Topology.from_links(topology.links).routers)
    lines = []
    for (first, second), delays_us, costs, area in topology.links:
        lines.append(
            f"{renamed.get(first, first)} {renamed.get(second, second)} "
            f"{format_milliseconds(max(delays_us))} {max(costs)} {area}\n"
        )
    losses = router_losses(topology)
    if uneven := sum(link.is_asymmetric for link in topology.links):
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
