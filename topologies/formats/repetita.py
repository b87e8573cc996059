"""REPETITA's graphs: a section of nodes, then a section with one row for each direction."""

from collections.abc import Iterator
from functools import partial

from pace6.errors import counted
from pace6.source import MAX_LINES, Source
from pace6.units import parse_whole

from ..draft import Blame, Draft, Field, Node
from ..options import ReadOptions
from .attributes import RawEdge, draft_of, without
from .rows import rows_of
from .vocabulary import position_at

_NODE_COLUMNS = ("label", "x", "y")
_EDGE_COLUMNS = ("label", "src", "dest", "weight", "bw", "delay")
_Rows = Iterator[tuple[int, list[str]]]


def read_repetita(source: Source, options: ReadOptions) -> Draft:
    rows = rows_of(source)
    nodes = []
    for number, (blame, row) in enumerate(_section(source, rows, "NODES", _NODE_COLUMNS)):
        position = position_at(blame, row["x"], row["y"])
        # 0 0 stands for no position.
        nodes.append(Node(blame, str(number), row["label"], position if any(position) else None))
    edges = []
    is_from_the_zoo = True
    for blame, row in _section(source, rows, "EDGES", _EDGE_COLUMNS):
        first, second = (
            str(Field(blame, end, row[end]).parse(parse_whole, 0, len(nodes) - 1))
            for end in ("src", "dest")
        )
        values = without(row, _EDGE_COLUMNS[:3])
        edges.append(RawEdge(blame, (first, second), values, is_one_way=True))
        is_from_the_zoo &= row["label"].lower().startswith("edge_")
    for line, _ in rows:
        raise source.error(line, f"more rows than the {len(edges):,} that EDGES announces")
    draft = draft_of(source, edges, options, nodes, noun="column")
    if is_from_the_zoo:
        draft.delay_unit = "us"
        draft.unit_doubt = "as in REPETITA's Topology Zoo, where they are a third of fibre's"
    draft.drop_drawn_positions()
    return draft


def _section(
    source: Source, rows: _Rows, title: str, columns: tuple[str, ...]
) -> Iterator[tuple[Blame, dict[str, str]]]:
    line, row = next(rows, (None, []))
    if len(row) != 2 or row[0].upper() != title:
        raise source.error(line, f"expected `{title}` and their number")
    count = Field(partial(source.error, line), title, row[1]).parse(parse_whole, 0, MAX_LINES)
    header_line, header = next(rows, (line, []))
    header = [name.lower() for name in header]
    if not set(columns) <= set(header):
        raise source.error(header_line, f"expected the header `{' '.join(columns)}`")
    for found in range(count):
        row_line, row = next(rows, (None, []))
        if not row or (len(row) == 2 and row[0].upper() == "EDGES"):
            raise source.error(
                line, f"{title} announces {counted(count, 'row')}, and has {found:,}"
            )
        blame = partial(source.error, row_line)
        if len(row) != len(header):
            raise blame(f"{counted(len(row), 'field')}, where the header has {len(header)}")
        yield blame, dict(zip(header, row, strict=True))
