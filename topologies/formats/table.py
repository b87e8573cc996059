"""CSV and TSV: a header, which also shows the delimiter, and then one link a row."""

import csv
import re
from collections.abc import Iterator
from functools import cache, partial
from io import StringIO
from itertools import islice
from typing import NamedTuple

from pace6.errors import counted, quoted
from pace6.source import Source
from pace6.units import format_milliseconds

from ..draft import Draft, Field
from ..inference.completion import is_listed_both_ways
from ..model import Topology
from .rows import DecimalMarks, is_row_of_numbers, router_losses
from .vocabulary import ENDS, both_mean, edge_with, meaning_of

_SPACES = " "
_DELIMITERS = ",;\t|"
_LINES_SEARCHED = 50
_LONGEST_HEADER = 20_000
_LINE = re.compile(r"\S.*")
# A unit in brackets belongs to the word before it.
_SPACED_NAME = re.compile(r"\S+(?:\s[(\[]\S+)?")
# An apostrophe keeps a spreadsheet from running a name as a formula, and us from skipping it.
_NEEDS_APOSTROPHE = re.compile(r"'*[-=+@#]")


class Header(NamedTuple):
    line: int
    delimiter: str
    names: list[str]


def find_header(source: Source) -> Header | None:
    """The first line that names both ends of a link. A title or comments may stand above it."""
    lines = list(_first_lines(source))
    statements = [(number, line) for number, line in lines if not line.lstrip().startswith("#")]
    for number, line in statements:
        if is_row_of_numbers(line, (3, 4, 5)):
            continue
        for delimiter in _DELIMITERS:
            if _names_both_ends(names := _split(line, delimiter)):
                return Header(number, delimiter, names)
        # Prose has `from` and `to` too, so here most words must be names of columns.
        names = _SPACED_NAME.findall(line)
        if _names_both_ends(names) and all(map(meaning_of, names[:3])):
            return Header(number, _SPACES, names)
    if not statements:
        return None
    # NumPy and others write the header as a comment, just above the rows.
    first_number, first_row = statements[0]
    for number, line in [entry for entry in lines if entry[0] < first_number][-1:]:
        for delimiter in _DELIMITERS:
            names = _split(line.lstrip("# "), delimiter)
            if _names_both_ends(names) and len(names) == len(_split(first_row, delimiter)):
                return Header(number, delimiter, names)
        names = _SPACED_NAME.findall(line.lstrip("# "))
        is_as_wide = len(names) == len(first_row.split())
        if is_as_wide and _names_both_ends(names) and _states_a_unit(names):
            return Header(number, _SPACES, names)
    return None


def _first_lines(source: Source) -> Iterator[tuple[int, str]]:
    text = source.text
    number, counted_to = 1, 0
    for match in islice(_LINE.finditer(text), _LINES_SEARCHED):
        start = text.rfind("\n", 0, match.start()) + 1
        number += text.count("\n", counted_to, start)
        counted_to = start
        yield number, text[start : min(match.end(), start + _LONGEST_HEADER)]


def _split(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _names_both_ends(names: list[str]) -> bool:
    # A row such as `A B 1 2` is a link, although A and B could name columns.
    if any(re.fullmatch(r"[-+.,\d]+\s*\w{0,2}", name) for name in names):
        return False
    return {meaning.role for meaning in map(meaning_of, names) if meaning} >= set(ENDS)


def _states_a_unit(names: list[str]) -> bool:
    meanings = list(map(meaning_of, names))
    return all(meanings) and any(m and m.unit not in (None, "ms") for m in meanings)


def read_table(source: Source, header: Header) -> Draft:
    columns = _columns(source, header)
    draft = Draft(source, [], may_list_both_ways=not any("reverse" in role for role in columns))
    used = columns.values()
    ignored = [quoted(name) for at, name in enumerate(header.names) if name and at not in used]
    if ignored:
        draft.assumptions.append(
            f"{counted(len(ignored), 'column')} can be left out: {', '.join(ignored)}"
        )
    rows = list(_rows(source, header, max(used) + 1, draft.assumptions))
    numeric = [at for role, at in columns.items() if role not in (*ENDS, "area")]
    marks = DecimalMarks((row[at] for _, row in rows for at in numeric), header.delimiter == ";")
    draft.assumptions += _doubts(marks, header, rows, numeric)
    plain = cache(marks.plain)
    named = [(header.names[at], at) for role, at in columns.items() if role not in ENDS]
    for line, row in rows:
        blame = partial(source.error, line)
        for at in numeric:
            row[at] = Field(blame, header.names[at], row[at]).parse(plain)
        for role in ENDS:
            if not row[columns[role]]:
                raise blame(f"{header.names[columns[role]]}: the cell is empty")
        ends = _unguarded(row[columns["source"]]), _unguarded(row[columns["target"]])
        draft.edges.append(edge_with(blame, ends, ((name, row[at]) for name, at in named)))
    if "area" in columns and (blank := sum(not row[columns["area"]] for _, row in rows)):
        draft.assumptions.append(f"area 0 for {counted(blank, 'row')} with none")
    return draft


def _doubts(
    marks: DecimalMarks, header: Header, rows: list[tuple[int, list[str]]], numeric: list[int]
) -> list[str]:
    for at in numeric:
        # Milliseconds often have three decimals, and never thousands.
        if (meaning := meaning_of(header.names[at])) and meaning.unit != "ms":
            for line, row in rows:
                if marks.is_in_doubt(row[at]):
                    return [f"the point is decimal in {quoted(row[at])} on line {line}"]
    return []


def _columns(source: Source, header: Header) -> dict[str, int]:
    columns: dict[str, int] = {}
    for at, name in enumerate(header.names):
        if (meaning := meaning_of(name)) and columns.setdefault(meaning.role, at) != at:
            other = header.names[columns[meaning.role]]
            raise source.error(header.line, both_mean(other, name, meaning.role))
    return columns


def _rows(
    source: Source, header: Header, width: int, assumptions: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds a link, with its line and at least `width` cells."""
    names = len(header.names)
    commented = []
    for line, row in _records(source, header, commented):
        if not any(row) or row == header.names:
            continue
        # A lost or a stray delimiter would shift numbers to another column.
        if len(row) < width or any(row[names:]):
            hint = "; quote decimal commas" if len(row) > names and header.delimiter == "," else ""
            raise source.error(
                line, f"{counted(len(row), 'cell')}, where the header has {names}{hint}"
            )
        yield line, row
    if commented:
        rows = counted(len(commented), "row")
        assumptions.append(f"a leading # makes a comment of {rows}, first on line {commented[0]}")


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
                    header.delimiter != _SPACES
                    and line.count(header.delimiter) >= len(header.names) - 1
                ):
                    commented.append(number)
                continue
            start = start or number
            yield (" ".join(line.split()) if header.delimiter == _SPACES else line) + "\n"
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
    if any(link.is_asymmetric for link in links) or is_listed_both_ways(
        (*link.ends, link.area) for link in links
    ):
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
