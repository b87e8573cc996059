"""Exit statuses, tables, notes and the forms of a segment list, shared by the commands."""

import sys
import unicodedata
from collections.abc import Container, Iterable, Sequence
from enum import IntEnum

from pace6.units import format_milliseconds


class Status(IntEnum):
    NOT_MET = 1
    BAD_INPUT = 2
    MACHINE_FAILED = 3
    CLOSED_PIPE = 141


PATH_LEGEND = "A > B follows the IGP (node segment); A => B takes one link (adjacency segment)."


def note(text: str) -> None:
    """Standard output is kept for the result."""
    print(text, file=sys.stderr, flush=True)


def milliseconds(delay_us: int | None) -> str:
    return "-" if delay_us is None else format_milliseconds(delay_us)


def path_text(source: str, segments: Iterable[tuple[bool, str]]) -> str:
    """Each segment is whether it is a node segment, and its target."""
    return " ".join([source, *(f"{'>' if is_node else '=>'} {to}" for is_node, to in segments)])


def print_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], numeric: Container[str]
) -> None:
    """Plain columns, never cut short or wrapped: a row is one line, for eyes and for grep alike."""
    widths = [max(map(_width, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        cells = []
        for title, width, cell in zip(header, widths, row, strict=True):
            padding = " " * (width - _width(cell))
            cells.append(padding + cell if title in numeric else cell + padding)
        print("  ".join(cells).rstrip())


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(bool(unicodedata.combining(character)) for character in text)
