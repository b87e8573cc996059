"""Find the header of a table of links, and with it the delimiter."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from pace6.source import Source

from .rows import is_row_of_numbers
from .vocabulary import ENDS, meaning_of

SPACES = " "
_DELIMITERS = ",;\t|"
_LINES_SEARCHED = 50
_LONGEST_HEADER = 20_000
_LINE = re.compile(r"\S.*")
# A unit in brackets belongs to the word before it.
_SPACED_NAME = re.compile(r"\S+(?:\s[(\[]\S+)?")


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
            return Header(number, SPACES, names)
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
            return Header(number, SPACES, names)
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
