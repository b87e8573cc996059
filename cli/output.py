"""Exit statuses, tables, notes and the forms of a segment list, shared by the commands."""

import sys
import unicodedata
from collections.abc import Container, Iterable, Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, Any

from pace6.units import format_milliseconds


class Status(IntEnum):
    NOT_MET = 1
    BAD_INPUT = 2
    MACHINE_FAILED = 3


if TYPE_CHECKING:
    from ..controller.paths import Path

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


if TYPE_CHECKING:
    from ..controller.paths import Path, PathEngine


def path_json(path: "Path", engine: "PathEngine | None") -> dict[str, Any]:
    segments = [segment.to_dict() for segment in path.segments]
    if engine:
        for entry, segment in zip(segments, path.segments, strict=True):
            entry["links"] = [
                {"from": hop.source, "to": hop.target, "delay_us": hop.delay_us, "cost": hop.cost}
                for hop in engine.expand(segment)
            ]
    totals = {"delay_us": path.delay_us, "cost": path.cost}
    return {"destination": path.destination, **totals, "segments": segments}


def print_paths(paths: "Iterable[Path]", engine: "PathEngine | None") -> None:
    rows = []
    for path in paths:
        text = path_text(path.source, ((s.link is None, s.target) for s in path.segments))
        rows.append((path.destination, milliseconds(path.delay_us), str(path.cost), text))
        if engine:
            rows += [
                ("", milliseconds(hop.delay_us), str(hop.cost), f"  {hop.source} => {hop.target}")
                for segment in path.segments
                for hop in engine.expand(segment)
            ]
    print_table(("destination", "delay ms", "cost", "segments"), rows, {"delay ms", "cost"})
    print(f"\n{PATH_LEGEND}")
