"""Segment lists as a table and as JSON. Given an engine, each comes with the links it may take."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from .output import PATH_LEGEND, milliseconds, path_text, print_table, segments_json

if TYPE_CHECKING:
    from ..controller.paths import Path, PathEngine


def path_json(path: "Path", engine: "PathEngine | None") -> dict[str, Any]:
    segments = segments_json(path)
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
