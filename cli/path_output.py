"""The path engine's segment lists as a table, as JSON and as CSV."""

import csv
import json
import sys
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from pace6.units import as_cell

from ..topologies import Topology
from .output import PATH_LEGEND, milliseconds, path_text, print_table

if TYPE_CHECKING:
    from ..controller.paths import Path, PathEngine, Segment
    from ..controller.paths.protection import ListPair, SharedRisks


def cost_text(cost: int, topology: Topology) -> str:
    """In the file's own units."""
    scale = topology.cost_scale
    return str(cost) if scale == 1 else f"{Decimal(cost * scale.denominator) / scale.numerator:f}"


def shared_text(topology: Topology, shared: "SharedRisks") -> str:
    links = ["–".join(topology.links[link].ends) for link in shared.links]
    kinds = (("link", links), ("router", shared.routers), ("SRLG", shared.srlgs))
    return ", ".join(f"the {kind} {name}" for kind, names in kinds for name in names)


class PathPrinter:
    """Each answer is a segment list, or a first list with its standby."""

    def __init__(self, engine: "PathEngine", *, links: bool, sids: bool = False) -> None:
        self._engine, self._topology = engine, engine.topology
        self._with_links, self._with_sids = links, sids

    def print_json(
        self, source: str, answers: "Iterable[Path | ListPair]", accuracy: tuple[int, int] = (1, 0)
    ) -> None:
        document: dict[str, Any] = {"source": source}
        if accuracy[1]:
            document |= {"grain_us": accuracy[0], "error_us": accuracy[1]}
        if self._topology.cost_scale != 1:
            document["cost_scale"] = float(self._topology.cost_scale)
        print(json.dumps(document | {"paths": [*map(self._json, answers)]}))

    def print_table(self, answers: "Iterable[Path | ListPair]") -> None:
        rows, topology = [], self._topology
        for role, path, _ in _lists(answers):
            place = "  standby" if role == "standby" else path.destination
            weights = milliseconds(path.delay_us), cost_text(path.cost, topology)
            rows.append((place, *weights, *[str(path.sid_count)] * self._with_sids, _text(path)))
            for hop in self._hops(path):
                weights = milliseconds(hop.delay_us), cost_text(hop.cost, topology)
                rows.append(("", *weights, *[""] * self._with_sids, f"  {_hop_text(hop)}"))
        numeric = ("delay ms", "cost", *["SIDs"] * self._with_sids)
        print_table(("destination", *numeric, "segments"), rows, numeric)
        print(f"\n{PATH_LEGEND}")

    def print_csv(self, answers: "Iterable[Path | ListPair]", has_standby: bool) -> None:
        header = ["source", "destination", "delay_us", "cost", "segments", "sids", "path"]
        header += ["links"] * self._with_links + ["role", "shared"] * has_standby
        # Quoted, or a spreadsheet that splits at semicolons would start a cell inside a name.
        writer = csv.writer(sys.stdout, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        print(",".join(header))
        for role, path, shared in _lists(answers):
            texts = [_text(path), *[", ".join(map(_hop_text, self._hops(path)))] * self._with_links]
            if shared is not None:
                texts += [role, shared_text(self._topology, shared)]
            ends = as_cell(path.source), as_cell(path.destination)
            weights = path.delay_us, Decimal(cost_text(path.cost, self._topology))
            sizes = len(path.segments), path.sid_count
            writer.writerow([*ends, *weights, *sizes, *map(as_cell, texts)])

    def _json(self, answer: "Path | ListPair") -> dict[str, Any]:
        if isinstance(answer, tuple):
            first, standby, shared, is_least = answer
            links = [self._topology.links[link].ends for link in shared.links]
            return self._json(first) | {
                "standby": standby and self._json(standby),
                "shared": standby and shared._asdict() | {"links": links},
                "shares_least": is_least,
            }
        segments = [segment.to_dict() for segment in answer.segments]
        if self._with_links:
            for entry, segment in zip(segments, answer.segments, strict=True):
                entry["links"] = [
                    {"from": h.source, "to": h.target, "delay_us": h.delay_us, "cost": h.cost}
                    for h in self._engine.expand(segment)
                ]
        totals = {"delay_us": answer.delay_us, "cost": answer.cost}
        if self._with_sids:
            totals["sid_count"] = answer.sid_count
        return {"destination": answer.destination, **totals, "segments": segments}

    def _hops(self, path: "Path") -> "list[Segment]":
        segments = path.segments if self._with_links else ()
        return [hop for segment in segments for hop in self._engine.expand(segment)]


def _lists(
    answers: "Iterable[Path | ListPair]",
) -> "Iterator[tuple[str, Path, SharedRisks | None]]":
    for answer in answers:
        if isinstance(answer, tuple):
            yield "first", answer.first, answer.shared
            if answer.standby:
                yield "standby", answer.standby, answer.shared
        else:
            yield "", answer, None


def _text(path: "Path") -> str:
    return path_text(path.source, ((s.link is None, s.target) for s in path.segments))


def _hop_text(hop: "Segment") -> str:
    return f"{hop.source} => {hop.target}"
