"""The edge list of BEST2COP's authors: `source destination delay_ms cost [area]`.

Each link is listed once.
"""

from .errors import InputError
from .model import Link, Topology
from .source import Source
from .values import parse_area, parse_cost, parse_milliseconds, parse_name

_COLUMNS = (
    ("source", parse_name),
    ("destination", parse_name),
    ("delay", parse_milliseconds),
    ("cost", parse_cost),
    ("area", parse_area),
)


def read_edge_list(source: Source) -> Topology:
    links = []
    width = None
    for number, line in enumerate(source.text.split("\n"), 1):
        fields = line.split()
        if not fields or fields[0].startswith("#"):
            continue
        if len(fields) not in (4, 5):
            cause = (
                f"expected `source destination delay_ms cost [area]`, found {len(fields)} fields"
            )
            raise source.error(number, cause)
        # A lost field would otherwise move the link to the backbone, or shift its numbers.
        width = width or len(fields)
        if len(fields) != width:
            raise source.error(number, f"{len(fields)} fields, where earlier lines have {width}")
        values = []
        for (column, parse), text in zip(_COLUMNS, fields, strict=False):
            try:
                values.append(parse(text))
            except InputError as error:
                raise source.error(number, f"{column}: {error}") from None
        first, second, delay_us, cost, *area = values
        links.append(Link((first, second), (delay_us, delay_us), (cost, cost), *area))
    return Topology.from_links(links)
