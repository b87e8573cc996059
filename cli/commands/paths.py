"""`pace6 paths`: segment lists from one router of a file, with no lab."""

import json
from dataclasses import replace
from time import perf_counter
from typing import TYPE_CHECKING, Annotated

import typer

from pace6.errors import InputError, counted, quoted
from pace6.units import DEFAULT_MSD, format_delay

from ...topologies import ReadOptions, read_topology
from .. import options
from ..options import (
    File,
    Json,
    MaxDelay,
    blame,
    note_assumptions,
    with_read_flags,
)
from ..output import Status, note, path_json, print_paths
from .report import ReportFlag, check_report_path

if TYPE_CHECKING:
    from ...controller.all_paths.batch import Request
    from ...controller.paths import PathEngine


@with_read_flags
def paths(
    file: File,
    source: Annotated[str, typer.Option("--from", metavar="ROUTER", help="The head-end.")],
    destination: Annotated[
        str | None, typer.Option("--to", metavar="ROUTER", help="By default, every other router.")
    ] = None,
    max_delay_us: MaxDelay = None,
    max_segments: options.MaxSegments = DEFAULT_MSD,
    max_cost: options.MaxCost = None,
    minimize: options.Minimize = "cost",
    front: options.Front = False,
    links: options.Links = False,
    summary: Annotated[
        bool, typer.Option("--summary", help="Print only counts and times, as JSON.")
    ] = False,
    grain_us: options.Grain = None,
    effort: options.Effort = 1,
    threads: options.Threads = None,
    report: ReportFlag = None,
    read_options: ReadOptions | None = None,
    as_json: Json = False,
) -> None:
    """Compute the best segment lists in a topology file. Needs no root."""
    if report:
        check_report_path(report, file)
    started = perf_counter()
    topology = read_topology(file, read_options)
    with blame("--from"):
        source = topology.routers[topology.index(source)]
    seconds = {"read": perf_counter() - started}
    if destination is not None:
        with blame("--to"):
            destination = topology.routers[topology.index(destination)]
            if destination == source:
                raise InputError(f"the path starts and ends at {quoted(source)}")
    note_assumptions(topology)

    options.load_engine(topology)
    from ...controller.all_paths.batch import Request
    from ...controller.paths import PathEngine

    request = Request(max_segments, max_delay_us, max_cost, minimize, front, grain_us or 1, effort)
    with blame(file):
        started = perf_counter()
        engine = PathEngine(topology, threads=threads)
        engine.prepare(None if destination is None else (source, destination))
        prepared = perf_counter()
        solution = request.solve(engine, source)
        tables, counts = [], {"destinations": 0, "paths": 0}
        for table in request.tables(solution, destination):
            counts["destinations"] += table.destination_count
            counts["paths"] += table.path_count
            tables += [] if summary else [table]
    seconds |= {"prepare": prepared - started, "solve": perf_counter() - prepared}

    accuracy = solution.grain_us(destination), solution.error_us(destination)
    options.note_grain(request.grain_us, *accuracy)
    if report:
        from ...emulation.report.paths import write_paths_report

        with blame(file):
            write_paths_report(
                report,
                file.name,
                engine,
                lambda bound_us: replace(request, max_delay_us=bound_us).solve(engine, source),
                max_delay_us,
                minimize,
                source,
                destination,
            )
        note(f"The report is in {report}")
    found = (path for table in tables for path in table.paths(topology.routers))
    if summary:
        print(json.dumps({**counts, "seconds": seconds}))
    elif as_json:
        inexact = {"grain_us": accuracy[0], "error_us": accuracy[1]} if accuracy[1] else {}
        listed = [path_json(path, engine if links else None) for path in found]
        print(json.dumps({"source": source, **inexact, "paths": listed}))
    elif counts["paths"]:
        print_paths(found, engine if links else None)
    if not counts["paths"]:
        note(f"infeasible: {_why_none(engine, request, source, destination)}")
        raise typer.Exit(Status.NOT_MET)


def _why_none(
    engine: "PathEngine", request: "Request", source: str, destination: str | None
) -> str:
    def least(weight: str, relaxed: "Request") -> int | None:
        tables = relaxed.tables(relaxed.solve(engine, source), destination)
        names = engine.topology.routers
        return min((getattr(p, weight) for t in tables for p in t.paths(names)), default=None)

    limits = f"with at most {counted(request.max_segments, 'segment')}"
    any_delay = replace(request, max_delay_us=None, minimize="delay", front=False)
    if (delay_us := least("delay_us", any_delay)) is not None:
        limits += "" if request.max_cost is None else f" and cost {request.max_cost}"
        return f"{limits}, the lowest delay that can be had is {format_delay(delay_us)}"
    if (cost := least("cost", replace(any_delay, max_cost=None, minimize="cost"))) is not None:
        return f"{limits}, the lowest cost that can be had is {cost}"
    return f"there is no route to {destination or 'any router'}"
