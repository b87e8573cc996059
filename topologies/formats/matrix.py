"""Latency matrices, square or triangular: a link for each cell that has a value."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple

from pace6.errors import InputError, counted, quoted
from pace6.source import Source
from pace6.units import canonical

from ..draft import MAX_IMPLIED_LINKS, Blame, Draft, Field, Node, listed
from ..inference.completion import near_name_assumptions
from ..options import ReadOptions
from .attributes import RawEdge, draft_of, flattened, text_of
from .rows import DELIMITERS, SPACES, DecimalMarks, cells_of, first_lines, is_a_rule
from .tree import Tree
from .vocabulary import delay_unit_in, meaning_of

_LINES_SEARCHED = 20
_NUMBER = re.compile(
    r"[-+]?[.,]?\d[\d.,' \u00a0\u202f]*+(?:[eE][-+]?\d+)?\s*+[^\W\d]{0,4}"
).fullmatch
_NOTHING = re.compile(r"|[-–\u2014x∞]+|n/?a|nan|null|none|inf(?:inity)?", re.IGNORECASE).fullmatch
# A delay of 0 or -1 is how programs write that there is no link.
_NO_LINK = re.compile(r"-\d.*|[0.,]+(?:[eE][-+]?\d+)?\s*+[^\W\d]{0,4}").fullmatch
_SUMMARIES = {"total", "sum", "average", "avg", "mean", "median", "min", "max", "grand total"}
_ROUND_TRIP = re.compile(r"\brtts?(?![a-z])|round.?trip", re.IGNORECASE)

_Cell = tuple[Blame, str, str, str]
"""Where it is, the router of its row, that of its column, and its text."""


class Layout(NamedTuple):
    line: int
    """Of the names of the columns, or else of the first row."""
    delimiter: str
    names: list[str] | None
    """Of the columns, without the corner."""
    has_row_names: bool
    margin: int = 0
    """The number of columns on the left that are empty or number the rows."""
    caption: str = ""
    """The corner and the title, which may say what the numbers are."""


def find_matrix(source: Source) -> Layout | None:
    lines = [e for e in first_lines(source, _LINES_SEARCHED) if not e[1].lstrip().startswith("#")]
    for delimiter in (*DELIMITERS, SPACES):
        if delimiter != SPACES and not any(delimiter in line for _, line in lines):
            continue
        rows = [(n, cells) for n, line in lines if any(cells := _cells(line, delimiter))]
        rows = [(number, cells) for number, cells in rows if not is_a_rule(cells)]
        for start, (number, header) in enumerate(rows[:-1]):
            below = [cells for _, cells in rows[start + 1 : start + 7]]
            margin = min(next(at for at, cell in enumerate(row) if cell) for row in below)
            # pandas numbers the rows in a column of its own.
            is_indexed = [row[0] for row in below] == [str(at) for at in range(len(below))]
            if is_indexed and not header[0] and not all(_is_a_value(r[1]) for r in below if r[1:]):
                margin = 1
            header = _trimmed(header[margin:])
            below = [row[margin:] for row in below]
            if len(header) < 2:
                continue
            # Under a row of names, these numbers are values whose row has lost its name.
            is_under_names = start and sum(map(bool, rows[start - 1][1])) >= len(header) > 2
            if is_under_names and all(map(_NUMBER, header[1:])):
                break
            title = " ".join(cell for _, cells in rows[:start] for cell in cells if cell)
            if names := _column_names(header, below):
                corner = header[0] if len(names) < len(header) else ""
                return Layout(number, delimiter, names, True, margin, f"{title} {corner}".strip())
            if _is_bare(source, delimiter, number, header):
                return Layout(number, delimiter, header, False, 0, title)
            if any(map(_NUMBER, header[1:])):
                break
        if rows and _is_bare(source, delimiter, rows[0][0] - 1, None):
            return Layout(rows[0][0], delimiter, None, False)
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return cells_of(" ".join(line.split()), SPACES)
    cells = cells_of(line, delimiter)
    # Markdown sets names in bold.
    return [cell.strip("*") for cell in cells] if delimiter == "|" else cells


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]


def _is_a_value(cell: str) -> bool:
    return bool(_NUMBER(cell) or _NOTHING(cell))


def _is_empty(cell: str) -> bool:
    return bool(_NOTHING(cell) or _NO_LINK(cell))


def _folded(name: str) -> str:
    return canonical(name).casefold()


def _column_names(header: list[str], rows: list[list[str]]) -> list[str] | None:
    """If the rows start with the names that the header has, and go on with values."""
    labels = [row[0] for row in rows]
    has_corner = header[0] not in labels or max(len(_trimmed(row)) for row in rows) == len(header)
    names = header[1:] if has_corner else header
    if len(names) < 2 or len(set(labels)) < len(labels) or not all(names):
        return None
    # Numbers name columns only beside an empty or a worded corner, or an edge list would fit.
    if has_corner and header[0] in labels:
        return None
    if all(map(_NUMBER, header[1:])):
        diagonal = (row[at] for at, row in enumerate(rows, 1) if at < len(row))
        if (
            _NUMBER(header[0])
            or labels != names[: len(labels)]
            or not all(map(_is_empty, diagonal))
        ):
            return None
    known = set(map(_folded, names))
    shared = sum(_folded(label) in known for label in labels)
    values = [cell for row in rows for cell in row[1:100]]
    if 2 * shared < len(labels) or 2 * sum(map(_is_a_value, values)) <= len(values):
        return None
    # In a table of links, the second column names routers too.
    is_sound = 2 * sum(len(row) < 2 or _is_a_value(row[1]) for row in rows) > len(rows)
    return names if is_sound and len(labels) > 1 else None


def _is_bare(source: Source, delimiter: str, after: int, names: list[str] | None) -> bool:
    """Whether the lines after this one are a matrix with no names for its rows.

    The empty diagonal tells it from an edge list of numbered routers, whose costs are never 0.
    """
    lines = (line for number, line in first_lines(source, _LINES_SEARCHED) if number > after)
    rows = [_cells(line, delimiter) for line in lines if not line.lstrip().startswith("#")]
    rows = [row for row in rows if any(row)][:6]
    widths = [len(row) - (len(row) > 1 and row[-1] == "" and row[-2] != "") for row in rows]
    if len(rows) < 3 or not all(_is_a_value(cell) for row in rows for cell in row[:100]):
        return False
    if names and (any(map(_NUMBER, names)) or len(names) not in map(len, map(_trimmed, rows))):
        return False
    if any(len(name) > 1 and not name[-1].isdigit() and meaning_of(name) for name in names or ()):
        return False
    if widths == list(range(widths[0], widths[0] - len(rows), -1)):
        diagonal = [row[0] for row in rows]
    elif all(len(row) > at for at, row in enumerate(rows)) and max(widths) <= len(
        list(islice(first_lines(source, max(widths)), max(widths)))
    ):
        diagonal = [row[at] for at, row in enumerate(rows)]
    else:
        return False
    filled = sum(not _is_empty(cell) for cell in diagonal)
    # Measured matrices have a stray value there, and no edge list is this wide.
    return filled <= (2 if min(widths) > 5 else 0)


def read_matrix(source: Source, layout: Layout, options: ReadOptions) -> Draft:
    rows = _rows(source, layout)
    names = layout.names or [str(number) for number in range(len(rows))]
    labels = [row.pop(0) for _, row in rows] if layout.has_row_names else names
    if len(labels) != len(rows):
        cause = f"this matrix has {counted(len(rows), 'row')} for {counted(len(names), 'column')}"
        raise source.error(layout.line, cause)
    for (line, _), label in zip(rows, labels, strict=True):
        if not label:
            raise source.error(line, "this row of the matrix has no name")
    # A row and a column are of one router, although headers are often in capitals.
    spellings = {_folded(label): label for label in labels}
    exact = set(labels)
    names = [name if name in exact else spellings.get(_folded(name), name) for name in names]
    for kind, of in (("column", names), ("row", labels)):
        if len(set(of)) < len(of):
            twice = Counter(of).most_common(1)[0][0]
            raise source.error(None, f"a second {kind} of the matrix is called {quoted(twice)}")

    def cells() -> Iterator[_Cell]:
        starts = _starts(source, rows, names, labels)
        for (line, row), label, start in zip(rows, labels, starts, strict=True):
            for name, text in zip(islice(names, start, None), row, strict=False):
                yield partial(_error, source, line, name), label, name, text

    draft = _draft(source, cells(), names, labels, layout.caption, layout.delimiter == ";", options)
    if layout.names is None:
        draft.assumptions.append("the rows of the matrix are routers 0, 1 and so on")
    return draft


def _rows(source: Source, layout: Layout) -> list[tuple[int, list[str]]]:
    rows = []
    count = 0
    first = layout.line - (layout.names is None)
    for number, line in enumerate(source.text.split("\n")[first:], first + 1):
        if line.lstrip().startswith("#") or not line.strip():
            continue
        count += line.count(layout.delimiter) if layout.delimiter != SPACES else len(line.split())
        if count > MAX_IMPLIED_LINKS:
            raise source.error(number, f"past the limit of {MAX_IMPLIED_LINKS:,} cells")
        cells = Field(partial(source.error, number), "", line).parse(_cells, layout.delimiter)
        if "".join(cells[: layout.margin]).strip("0123456789"):
            raise source.error(number, "a cell stands to the left of the matrix")
        if any(cells) and not is_a_rule(cells):
            rows.append((number, cells[layout.margin :]))
    return rows


def _starts(
    source: Source, rows: list[tuple[int, list[str]]], names: list[str], labels: list[str]
) -> list[int]:
    """The column in which each row starts. Only a triangle may have short rows."""
    size = len(names)
    for line, row in rows:
        if any(row[size:]):
            raise source.error(line, f"{counted(len(row), 'value')} for {counted(size, 'column')}")
    widths = [len(row) for _, row in rows]
    if min(widths) >= size:
        return [0] * len(rows)
    places = {name: at for at, name in enumerate(names)}
    diagonal = [places.get(label, size if at else -1) for at, label in enumerate(labels)]
    for more in (0, 1):
        if widths == [min(at + more, size) for at in diagonal]:
            return [0] * len(rows)
        if widths == [min(size - at - 1 + more, size) for at in diagonal]:
            return [size - width for width in widths]
    # A last cell on the diagonal is often left off.
    if min(widths[:-1]) >= size and widths[-1] == diagonal[-1] == size - 1:
        return [0] * len(rows)
    line, row = next(entry for entry in rows if len(entry[1]) < size)
    cause = f"{counted(len(row), 'value')} for {counted(size, 'column')}"
    raise source.error(line, f"{cause}, and the matrix is no triangle")


def _error(source: Source, line: int, column: str, cause: object) -> InputError:
    return source.error(line, f"column {quoted(column)}: {cause}")


def read_nested_matrix(tree: Tree, options: ReadOptions) -> Draft | None:
    """A mapping by source of mappings by destination. None if the document is not that."""
    rows: Any = tree.value
    location: tuple[str, ...] = ()
    while isinstance(rows, dict) and len(rows) == 1:
        ((key, rows),) = rows.items()
        location += (key,)
    if not isinstance(rows, dict) or not all(isinstance(row, dict) for row in rows.values()):
        return None
    names = list(dict.fromkeys(name for row in rows.values() for name in row))
    if not names or 2 * sum(name in rows for name in names) < len(names):
        return None
    cells = [
        (partial(tree.error, (*location, label, name)), label, name, value)
        for label, row in rows.items()
        for name, value in row.items()
    ]
    if not all(isinstance(value, dict) for *_, value in cells):
        texts = ((blame, label, name, text_of(value)) for blame, label, name, value in cells)
        return _draft(tree.source, texts, names, list(rows), " ".join(location), False, options)
    records = [RawEdge(blame, (a, b), flattened(value), True) for blame, a, b, value in cells]
    return draft_of(tree.source, records, options)


def _draft(
    source: Source,
    cells: Iterator[_Cell],
    names: list[str],
    labels: list[str],
    caption: str,
    expect_commas: bool,
    options: ReadOptions,
) -> Draft:
    summaries = dict.fromkeys(name for name in (*names, *labels) if name.lower() in _SUMMARIES)
    kept = []
    zeros = loops = 0
    for cell in cells:
        _, start, end, text = cell
        if not text or start in summaries or end in summaries:
            continue
        if start == end:
            loops += not _is_empty(text)
        elif _is_empty(text):
            zeros += 1
        else:
            kept.append(cell)
    texts = {text for *_, text in kept}
    plain = cache(DecimalMarks(texts, expect_commas).plain)
    quantity = _quantity(caption)
    # Nothing but ones says which links exist, and no more.
    is_adjacency = texts <= {"1", "1.0"} and quantity == "delay" and not options.delay_unit
    records = [
        RawEdge(blame, (start, end), {quantity: Field(blame, "", text).parse(plain)}, True)
        for blame, start, end, text in kept
    ]
    if is_adjacency:
        records = [record._replace(values={}) for record in records]
    routers = [name for name in dict.fromkeys([*labels, *names]) if name not in summaries]
    nodes = [Node(partial(source.error, None), name, "") for name in routers]
    draft = draft_of(source, records, options, nodes)
    assumptions = draft.assumptions
    if is_adjacency:
        assumptions.append("the ones of the matrix are links, and not delays (--delay-unit)")
    elif quantity.startswith("delay") and not options.round_trip:
        assumptions.append("the matrix holds one-way delays (--round-trip)")
    if loops:
        assumptions.append(f"{counted(loops, 'value')} on the diagonal can be left out")
    if zeros:
        assumptions.append(f"no link for {counted(zeros, 'cell')} with no number above 0")
    if summaries:
        assumptions.append(f"no router called {listed(summaries, 'or')}")
    assumptions += near_name_assumptions(routers)
    in_both = set(names) & set(labels)
    lone = [name for name in routers if name not in in_both]
    # A triangle has no use for its first row and its last column.
    if lone and set(lone) not in ({names[0], labels[-1]}, {labels[0], names[-1]}):
        assumptions.append(f"routers with only a row or only a column: {listed(lone)}")
    return draft


def _quantity(caption: str) -> str:
    """What the cells hold, as the name of a column would say it."""
    if (meaning := meaning_of(caption)) and meaning.role in ("length", "cost", "capacity"):
        return caption
    if re.search(r"\b(?:km|kilomet(?:er|re)s?)\b", caption, re.IGNORECASE):
        return "km"
    if re.search(r"\b(?:mi|miles)\b", caption, re.IGNORECASE):
        return "length (mi)"
    # A title that names both is read the way that never understates a delay.
    is_round_trip = _ROUND_TRIP.search(caption) and not re.search(
        "one.?way|half|/ ?2", caption.lower()
    )
    role = "rtt" if is_round_trip else "delay"
    return f"{role} ({unit})" if (unit := delay_unit_in(caption)) else role
