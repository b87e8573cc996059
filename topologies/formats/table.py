"""CSV and TSV: a header, which also shows the delimiter, and then one link a row."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from io import StringIO
from itertools import repeat
from typing import NamedTuple

from pace6.errors import InputError, counted, quoted
from pace6.source import Source
from pace6.units import format_milliseconds

from ..draft import Draft, Field, listed
from ..inference.completion import has_opposites
from ..model import Topology
from ..options import ReadOptions
from .attributes import NUMERIC, RawEdge, choose_ends, draft_of, meanings_of, unused_assumptions
from .rows import (
    DELIMITERS,
    SPACES,
    DecimalMarks,
    cells_of,
    first_lines,
    is_a_rule,
    is_row_of_numbers,
    plain_topology,
    router_losses,
)
from .vocabulary import ENDS, PLAIN, Meaning, meaning_of, pairs_of_ends

_LINES_SEARCHED = 50
_MOST_COLUMNS = 2000
# A unit in brackets belongs to the word before it.
_SPACED_NAME = re.compile(r"\S+(?:\s[(\[]\S+)?")
_LIKE_A_VALUE = re.compile(r"[-+.,]*\d[-+.,\d]*+\s*+\w{0,2}").fullmatch
_LIKE_JSON = re.compile(r'^[{\[]*+\{|": ').search
# These name columns, but as often they name routers.
_LIKE_A_ROUTER = re.compile(r".|.*\d").fullmatch
_FIRST_COLUMNS_OF_NODES = {"id", "name", "node", "router", "device", "hostname"}
_COMMENT_LINE = re.compile(r"\n[^\S\n]*+#")
# An apostrophe keeps a spreadsheet from running a name as a formula, and us from skipping it.
_NEEDS_APOSTROPHE = re.compile(r"'*[-=+@#]")

_Rows = list[tuple[int, list[str]]]


class Header(NamedTuple):
    line: int
    delimiter: str
    names: list[str]


def find_header(source: Source, options: ReadOptions) -> Header | None:
    """The first line that names both ends of a link. A title or comments may stand above it."""
    lines = list(first_lines(source, _LINES_SEARCHED))
    statements = [(number, line) for number, line in lines if not line.lstrip().startswith("#")]
    doubtful = None
    for header in _candidates(statements, options):
        if options.ends_from or _has_metrics(header.names):
            return header
        if _is_a_link(header, statements):
            continue
        # `Valid from, Valid to` above the header is no header itself.
        if any(m and m.role in ENDS for m in map(meaning_of, header.names)):
            return header
        doubtful = doubtful or header
    if doubtful or not statements:
        return doubtful
    # NumPy and others write the header as a comment, just above the rows.
    first_number, first_row = statements[0]
    for number, line in [entry for entry in lines if entry[0] < first_number][-1:]:
        for delimiter in DELIMITERS:
            names = cells_of(line.lstrip("# "), delimiter)
            is_as_wide = len(names) == len(cells_of(first_row, delimiter))
            if is_as_wide and _names_both_ends(names, options):
                return Header(number, delimiter, names)
        names = _SPACED_NAME.findall(line.lstrip("# "))
        is_as_wide = len(names) == len(first_row.split())
        is_needed = options.ends_from or _departs_from_an_edge_list(names)
        if is_as_wide and is_needed and _names_both_ends(names, options):
            return Header(number, SPACES, names)
    return None


def _candidates(statements: list[tuple[int, str]], options: ReadOptions) -> Iterator[Header]:
    for number, line in statements:
        if is_row_of_numbers(line, (3, 4, 5)):
            continue
        for delimiter in DELIMITERS:
            if _names_both_ends(names := cells_of(line, delimiter), options):
                yield Header(number, delimiter, names)
        # Prose has `from` and `to` too, so here most words must be names of columns.
        names = _SPACED_NAME.findall(line)
        is_known = options.ends_from or all(map(meaning_of, names[:3]))
        if is_known and _names_both_ends(names, options):
            yield Header(number, SPACES, names)


def _names_both_ends(names: list[str], options: ReadOptions) -> bool:
    # A row such as `A B 1 2` is a link, although A and B could name columns.
    if not 1 < len(names) <= _MOST_COLUMNS or any(map(_LIKE_A_VALUE, names)):
        return False
    if any(map(_LIKE_JSON, names)):
        return False
    return bool(choose_ends(names, options) if options.ends_from else pairs_of_ends(names))


def _has_metrics(names: list[str]) -> bool:
    return any(meaning and meaning.role in NUMERIC for meaning in map(meaning_of, names))


def _is_a_link(header: Header, statements: list[tuple[int, str]]) -> bool:
    """Whether a line such as `A B` is one of a list of pairs, and not its header."""
    ends = pairs_of_ends(header.names)[0]
    if not any(map(_LIKE_A_ROUTER, ends)):
        return False
    rows = [_cells(line, header) for _, line in statements]
    others = [row for row in rows if row != header.names]
    if any(end in row for row in others for end in ends):
        return True
    is_a_pair = len(header.names) == 2 and header.delimiter in (SPACES, "\t")
    return is_a_pair and not all(cell.isdigit() for row in others for cell in row)


def _cells(line: str, header: Header) -> list[str]:
    return line.split() if header.delimiter == SPACES else cells_of(line, header.delimiter)


def _departs_from_an_edge_list(names: list[str]) -> bool:
    """Whether the columns are known, and are not a delay in ms, a cost and an area."""
    meanings = [meaning for meaning in map(meaning_of, names) if meaning]
    usual = zip(meanings[2:], ("delay", "cost", "area"), strict=False)
    return len(meanings) == len(names) and (
        len(names) == 3 or any(m.role != role or m.unit not in (None, "ms") for m, role in usual)
    )


def read_table(source: Source, header: Header, options: ReadOptions) -> Draft:
    names = _distinct(header.names)
    try:
        ends = [names.index(name) for name in choose_ends(names, options) or ()]
        meanings = meanings_of([n for at, n in enumerate(names) if at not in ends], options)
    except InputError as error:
        raise source.error(header.line, error) from None
    numeric = {names.index(name): meaning for name, meaning in meanings if meaning.role in NUMERIC}
    areas = [names.index(name) for name, meaning in meanings if meaning.role == "area"]
    assumptions: list[str] = []
    rows = list(_rows(source, header, max(*ends, *numeric, *areas) + 1, options, assumptions))
    assumptions[:0] = _above(source, header, rows, ends, options)
    marks = DecimalMarks((row[at] for _, row in rows for at in numeric), header.delimiter == ";")
    assumptions += _doubts(marks, rows, numeric)
    plain = cache(marks.plain)
    records = []
    for line, row in rows:
        blame = partial(source.error, line)
        for at in numeric:
            row[at] = Field(blame, names[at], row[at]).parse(plain)
        for at in ends:
            if not row[at]:
                raise blame(f"{names[at]}: the cell is empty")
        routers = _unguarded(row[ends[0]]), _unguarded(row[ends[1]])
        values = dict(zip(names, row, strict=False))
        del values[names[ends[0]]], values[names[ends[1]]]
        records.append(RawEdge(blame, routers, values))
    draft = draft_of(source, records, options, noun="column")
    draft.has_named_ends = True
    draft.may_list_both_ways = not any("reverse" in meaning.role for meaning in numeric.values())
    if areas and (blank := sum(not row[areas[0]] for _, row in rows)):
        assumptions.append(f"area 0 for {counted(blank, 'row')} with none")
    draft.assumptions += assumptions
    return draft


def read_plain_table(source: Source, header: Header, options: ReadOptions) -> Topology | None:
    """The fast way. None for a table that `read_table` has to read or explain."""
    names = _distinct(header.names)
    pairs = pairs_of_ends(names)
    body = source.text.partition("\n")[2].rstrip("\n")
    if not options.is_plain or len(pairs) != 1 or header.line > 1 or header.delimiter == SPACES:
        return None
    meanings = dict(meanings_of([name for name in names if name not in pairs[0]], options))
    named = {meaning.role: name for name, meaning in meanings.items() if meaning.rank >= PLAIN // 2}
    ways = ("", "reverse ") if "reverse delay" in named else ("",)
    delays, costs = ([named.get(way + role) for way in ways] for role in ("delay", "cost"))
    if {*delays, *costs} != meanings.keys() - {named.get("area")}:
        return None
    stated = {meanings[name].unit for name in delays if name}
    unit = next(iter(stated)) or options.delay_unit if len(stated) == 1 else None
    if not unit or not (cells := _columns(body, header)):
        return None
    columns = dict(zip(names, cells, strict=True))
    ends = [list(map(str.strip, columns.pop(name))) for name in pairs[0]]
    delays, costs = ([columns.pop(name) for name in of if name] for of in (delays, costs))
    # A point might group thousands, and only the general way says so.
    if any("." in "".join(column) for column in costs + delays * (stated != {"ms"})):
        return None
    if len(ways) == 1 and has_opposites(list(zip(*ends, strict=True))):
        return None
    areas = columns.pop(named["area"]) if "area" in named else None
    examples = {n: text for n, of in columns.items() if (text := next(filter(str.strip, of), ""))}
    assumptions = (*source.assumptions, *unused_assumptions(examples, "column"))
    topology = plain_topology(ends, delays, unit, costs, areas, assumptions)
    if topology and "'" in body and any(name[0] == "'" for name in topology.routers):
        return None
    return topology


def _columns(body: str, header: Header) -> list[list[str]] | None:
    """None unless each line is one whole row."""
    delimiter, width = header.delimiter, len(header.names)
    if _COMMENT_LINE.search("\n" + body):
        return None
    lines = body.split("\n")
    if '"' not in body:
        if set(map(str.count, lines, repeat(delimiter))) != {width - 1}:
            return None
        cells = body.replace("\n", delimiter).split(delimiter)
        return [cells[at::width] for at in range(width)]
    try:
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    if len(rows) != len(lines) or set(map(len, rows)) != {width}:
        return None
    return [[row[at] for row in rows] for at in range(width)]


def _distinct(names: list[str]) -> list[str]:
    """A name for each column. Spaces tell twins apart, and leave their meaning the same."""
    seen: Counter[str] = Counter()
    distinct = []
    for number, name in enumerate(names, 1):
        name = name or f"column {number}"
        distinct.append(name + " " * seen[name])
        seen[name] += 1
    return distinct


def _doubts(marks: DecimalMarks, rows: _Rows, numeric: dict[int, Meaning]) -> list[str]:
    for at, meaning in numeric.items():
        # Milliseconds often have three decimals, and never thousands.
        if meaning.unit != "ms":
            for line, row in rows:
                if marks.is_in_doubt(row[at]):
                    return [f"the point is decimal in {quoted(row[at])} on line {line}"]
    return []


def _above(
    source: Source, header: Header, rows: _Rows, ends: list[int], options: ReadOptions
) -> list[str]:
    """Titles and a list of routers may stand above the header, but links may not."""
    above = [
        (number, cells)
        for number, line in first_lines(source, _LINES_SEARCHED)
        if number < header.line and not line.lstrip().lower().startswith(("#", "sep="))
        if any(cells := _cells(line, header)) and not is_a_rule(cells)
    ]
    if not above:
        return []
    routers = {row[at] for _, row in rows for at in ends}
    data = [(number, cells) for number, cells in above[1:] if sum(map(bool, cells)) > 1]
    is_doubtful = not _has_metrics(header.names) and any(
        any(map(_LIKE_A_VALUE, c)) for _, c in data
    )
    links = [number for number, cells in above if len(routers.intersection(cells[:3])) > 1]
    if (links or is_doubtful) and not options.ends_from:
        raise source.error(
            (links or data[0])[0],
            f"rows of data stand above the header on line {header.line}; name the two columns "
            "that hold the links' routers with --ends-from",
        )
    return [f"{counted(len(above), 'line')} above the header can be left out"]


def _rows(
    source: Source, header: Header, width: int, options: ReadOptions, assumptions: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds a link, with its line and at least `width` cells."""
    names = len(header.names)
    commented: list[int] = []
    title = None
    is_after_a_gap = False

    def checked(line: int, row: list[str]) -> tuple[int, list[str]]:
        # A lost or a stray delimiter would shift numbers to another column.
        if len(row) < width or any(row[names:]):
            hint = "; quote decimal commas" if len(row) > names and header.delimiter == "," else ""
            raise source.error(
                line, f"{counted(len(row), 'cell')}, where the header has {names}{hint}"
            )
        return line, row

    for line, row in _records(source, header, commented):
        if not any(row):
            is_after_a_gap = True
        elif (is_after_a_gap or title) and row != header.names and _is_another_header(row):
            if _has_metrics(row) and _names_both_ends(row, options):
                cause = f"a second table, of {listed(row)}, could hold the links"
                raise source.error(line, f"{cause}; remove one, or name its ends with --ends-from")
            start, title = title[0] if title else line, None
            assumptions.append(f"another table starts on line {start}, and can be left out")
            break
        elif title:
            break
        elif not any(row[1:]):
            title = line, row
        elif row != header.names and not is_a_rule(row):
            is_after_a_gap = False
            yield checked(line, row)
    if title:
        yield checked(*title)
    if commented:
        rows = counted(len(commented), "row")
        assumptions.append(f"a leading # makes a comment of {rows}, first on line {commented[0]}")


def _is_another_header(row: list[str]) -> bool:
    if any(map(_LIKE_A_VALUE, row)):
        return False
    pairs = pairs_of_ends(row[:_MOST_COLUMNS])
    is_of_links = bool(pairs) and not any(map(_LIKE_A_ROUTER, pairs[0]))
    return is_of_links or row[0].lower() in _FIRST_COLUMNS_OF_NODES


def _records(
    source: Source, header: Header, commented: list[int]
) -> Iterator[tuple[int, list[str]]]:
    """Adds to `commented` the lines of comments that could be rows."""
    start = None

    def lines() -> Iterator[str]:
        nonlocal start
        for number, line in enumerate(source.text.split("\n")[header.line :], header.line + 1):
            # Inside a quoted cell of several lines, # is text.
            if start is None and line.lstrip().startswith("#"):
                if (
                    header.delimiter != SPACES
                    and line.count(header.delimiter) >= len(header.names) - 1
                ):
                    commented.append(number)
                continue
            start = start or number
            yield (" ".join(line.split()) if header.delimiter == SPACES else line) + "\n"
        if start is not None:
            raise source.error(start, "a quote is never closed")

    try:
        for row in csv.reader(lines(), delimiter=header.delimiter, skipinitialspace=True):
            yield start or header.line, [cell.strip() for cell in row]
            start = None
    except csv.Error as error:
        raise source.error(start, f"bad CSV: {error}") from None


def _unguarded(name: str) -> str:
    return name[1:] if name.startswith("'") and _NEEDS_APOSTROPHE.match(name) else name


def write_table(topology: Topology, delimiter: str) -> tuple[str, list[str]]:
    links = topology.links
    header = ["source", "target", "delay_ms", "cost", "area"]
    # These two columns also tell the reader that each row is a whole link.
    if any(link.is_asymmetric for link in links) or has_opposites([link.ends for link in links]):
        header += ["reverse_delay_ms", "reverse_cost"]
    text = StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(header)
    for ends, delays_us, costs, area in links:
        names = (f"'{name}" if _NEEDS_APOSTROPHE.match(name) else name for name in ends)
        there, back = map(format_milliseconds, delays_us)
        writer.writerow([*names, there, costs[0], area, back, costs[1]][: len(header)])
    # Without a byte-order mark, Excel takes UTF-8 for a code page.
    mark = "" if text.getvalue().isascii() else "\ufeff"
    return mark + text.getvalue(), router_losses(topology)
