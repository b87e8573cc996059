"""Edge lists, with one link a line: that of BEST2COP's authors, and those of NetworkX."""

import ast
import re
import warnings
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from pace6.errors import InputError, counted, quoted
from pace6.source import Source
from pace6.units import MAX_NAME_LENGTH, format_milliseconds

from ..draft import Draft, Edge, Field
from ..model import Topology
from ..options import ReadOptions
from .attributes import RawEdge, draft_of, flattened
from .rows import DecimalMarks, plain_topology, router_losses, rows_of, without_comments

_GRAMMAR = "source destination delay_ms cost [area]"
_UNWRITABLE = re.compile(r"\s|^#")
# NetworkX writes a tuple, such as a grid's node, with its spaces.
_NODE = re.compile(r"\([^()]*\)|\S+")
_LONGEST_DICTIONARY = 100_000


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
    return Draft(source, edges, unit_doubt=None)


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
    """The fast way. None for a file that `read_edge_list` has to read or explain."""
    text = without_comments(source.text)
    widths = set(map(len, map(str.split, text.split("\n")))) - {0}
    if widths not in ({4}, {5}) or not options.is_plain:
        return None
    (width,) = widths
    words = text.split()
    *ends, delays, costs = (words[column::width] for column in range(4))
    areas = words[4::5] if width == 5 else None
    unit = options.delay_unit or "ms"
    return plain_topology(ends, [delays], unit, [costs], areas, source.assumptions)


def read_networkx_edge_list(source: Source, options: ReadOptions) -> Draft:
    """As `networkx.write_edgelist` writes it: two nodes, and then a dictionary or nothing."""
    records = []
    values_of = cache(_values_of)
    for number, line in enumerate(source.text.split("\n"), 1):
        head, brace, rest = line.partition("{")
        if (nodes := without_comments(head)) != head:
            brace = ""
        if not nodes.strip() and not brace:
            continue
        blame = partial(source.error, number)
        delimiter = nodes[-1] if brace and nodes[-1:] in (",", ";", "\t", "|") else None
        ends = nodes[:-1].split(delimiter) if delimiter else _NODE.findall(nodes)
        if len(ends) != 2:
            ends = nodes.strip().split("\t")
        if len(ends) != 2:
            raise blame(
                f"expected two routers with no space in a name, not {quoted(nodes.strip())}"
            )
        values = Field(blame, "", brace + rest).parse(values_of) if brace else {}
        records.append(RawEdge(blame, (ends[0], ends[1]), values))
    draft = draft_of(source, records, options)
    # The file does not say whether the graph was directed.
    draft.may_list_both_ways = True
    return draft


def _values_of(dictionary: str) -> dict[str, str]:
    if len(dictionary) > _LONGEST_DICTIONARY:
        raise InputError(f"the attributes are past the limit of {_LONGEST_DICTIONARY:,} characters")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(dictionary, mode="eval").body
        if isinstance(tree, ast.Dict):
            return flattened(_literal(tree))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        pass
    raise InputError(f"{quoted(dictionary)} is not a dictionary, such as {{'delay_ms': 2.5}}")


def _literal(node: ast.expr) -> Any:
    """Unlike `ast.literal_eval`, this takes `np.float64(2.5)`. Nothing is ever run."""
    match node:
        case ast.Constant():
            return node.value
        case ast.Dict():
            pairs = zip(node.keys, node.values, strict=True)
            values = {str(key and _literal(key)): _literal(value) for key, value in pairs}
            if len(values) < len(node.keys):
                raise ValueError
            return values
        case ast.List() | ast.Tuple() | ast.Set():
            return list(map(_literal, node.elts))
        case ast.Call(ast.Attribute(ast.Name("np")) | ast.Name("Decimal"), [argument]):
            return _literal(argument)
        case _:
            return ast.unparse(node)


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
