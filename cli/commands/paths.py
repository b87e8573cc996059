"""`pace6 paths`: segment lists from one router of a file, with no lab."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pace6.errors import InputError, counted, quoted
from pace6.units import DEFAULT_MSD, format_delay

from ...topologies import ReadOptions, Topology, read_topology
from .. import options
from ..constraints import AvoidLinks, AvoidRouters, AvoidTags, Protect
from ..options import File, Json, MaxDelay, blame, note_assumptions, with_read_flags
from ..output import Status, note
from ..path_output import PathPrinter, cost_text, shared_text
from .report import ReportFlag, check_report_path

if TYPE_CHECKING:
    from ...controller.all_paths.request import HeadEndSearch
    from ...controller.paths import Path as SegmentList
    from ...controller.paths.protection import ListPair


@with_read_flags
def paths(
    context: typer.Context,
    file: File,
    source: Annotated[str, typer.Option("--from", metavar="ROUTER", help="The head-end.")],
    destinations: Annotated[
        list[str] | None,
        typer.Option("--to", metavar="ROUTER", help="Repeatable. By default, every other router."),
    ] = None,
    max_delay_us: MaxDelay = None,
    max_segments: options.MaxSegments = DEFAULT_MSD,
    max_cost: options.MaxFileCost = None,
    minimize: options.Minimize = "cost",
    avoid_routers: AvoidRouters = None,
    avoid_links: AvoidLinks = None,
    avoid_tags: AvoidTags = None,
    protect: Protect = False,
    front: options.Front = False,
    links: options.Links = False,
    sids: Annotated[
        bool, typer.Option("--sids", help="Also give the number of SIDs that each list installs.")
    ] = False,
    summary: Annotated[
        bool, typer.Option("--summary", help="Print only counts and times, as JSON.")
    ] = False,
    grain_us: options.Grain = None,
    effort: options.Effort = 1,
    threads: options.Threads = None,
    report: ReportFlag = None,
    read_options: ReadOptions | None = None,
    as_json: Json = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print one row of CSV a list.")] = False,
) -> None:
    """Compute the best segment lists in a topology file. Needs no root."""
    _refuse_together("--csv", as_csv, {"--json": as_json, "--summary": summary})
    _refuse_together("--protect", protect, {"--front": front, "--report": report})
    if report:
        check_report_path(report, file)
    started = perf_counter()
    with options.loading():
        topology = read_topology(file, read_options)
    source, destinations = _ends(topology, source, destinations or [])
    topology = topology.around_drains(source, destinations[0] if len(destinations) == 1 else None)
    seconds = {"read": perf_counter() - started}
    avoid = {"routers": avoid_routers or (), "links": avoid_links or (), "tags": avoid_tags or ()}
    _check_constraints(topology, avoid, source, destinations)
    note_assumptions(topology)

    from ...controller.all_paths.request import HeadEndSearch, Request
    from ...controller.paths import PathEngine

    request = Request(
        options.given_max_segments(context),
        max_delay_us,
        options.scaled_cost(max_cost, topology),
        minimize,
        front,
        grain_us or 1,
        effort,
        **{f"avoid_{kind}": things for kind, things in avoid.items()},
    )
    is_direct = protect or (not report and request.is_quicker_one_by_one(topology, destinations))
    options.load_engine(topology, for_one_destination=is_direct)
    with blame(file):
        started = perf_counter()
        engine = PathEngine(topology, threads=threads)
        if not is_direct and not any(avoid.values()):
            engine.prepare([source, *destinations] if destinations else None)
        prepared = perf_counter()
        search = HeadEndSearch(engine, request, source, one_by_one=is_direct)
        pairs = search.pairs(destinations) if protect else []
        tables, counts = [], {"destinations": len(pairs), "paths": len(pairs)}
        for table in () if protect else search.tables(destinations):
            counts["destinations"] += table.destination_count
            counts["paths"] += table.path_count
            tables += [] if summary else [table]
    seconds |= {"prepare": prepared - started, "solve": perf_counter() - prepared}

    options.note_grain(request.grain_us, *search.accuracy)
    if report:
        _write_report(report, file, search, destinations)
    found = (path for table in tables for path in table.paths(topology.routers))
    printer = PathPrinter(engine, links=links, sids=sids)
    rows: Iterable[SegmentList | ListPair] = pairs or found
    if summary:
        print(json.dumps({**counts, "seconds": seconds}))
    elif as_json:
        printer.print_json(source, rows, search.accuracy)
    elif as_csv:
        printer.print_csv(rows, has_standby=protect)
    elif counts["paths"]:
        printer.print_table(rows)
    _note_weak_protection(topology, pairs)
    if counts["destinations"] < max(len(destinations), 1):
        _note_infeasible(search, destinations, [pair.first.destination for pair in pairs])
        raise typer.Exit(Status.NOT_MET)


def _refuse_together(flag: str, is_given: bool, others: dict[str, object]) -> None:
    for other, value in others.items():
        if is_given and value:
            raise InputError(f"{flag} cannot be combined with {other}")


def _ends(topology: Topology, source: str, destinations: list[str]) -> tuple[str, list[str]]:
    with blame("--from"):
        source = topology.routers[topology.index(source)]
    with blame("--to"):
        names = dict.fromkeys(topology.routers[topology.index(name)] for name in destinations)
        if source in names:
            raise InputError(f"the path starts and ends at {quoted(source)}")
    return source, list(names)


def _check_constraints(
    topology: Topology, avoid: dict[str, Any], source: str, destinations: list[str]
) -> None:
    from ...controller.paths.constraints import Constraints

    for kind, things in avoid.items():
        with blame(f"--avoid-{kind.removesuffix('s')}"):
            constraints = Constraints(topology, **{kind: things})
            constraints.check_end(source, "head-end")
            for destination in destinations:
                constraints.check_end(destination, "endpoint")


def _write_report(page: Path, file: Path, search: "HeadEndSearch", destinations: list[str]) -> None:
    from ...emulation.report.paths import write_paths_report

    # The front is drawn on both sides of the bound, to show what the bound costs.
    bounded = search.changed(front=False)
    unbounded = search.changed(max_delay_us=None, front=True, minimize="cost")
    with blame(file):
        write_paths_report(
            page,
            file.name,
            search.engine,
            lambda target: (next(bounded.paths([target]), None), [*unbounded.paths([target])]),
            search.request.max_delay_us,
            search.source,
            destinations or search.destinations,
        )
    note(f"The report is in {page}")


def _note_weak_protection(topology: Topology, pairs: "Sequence[ListPair]") -> None:
    for first, standby, shared, is_least in pairs:
        doubt = "" if is_least else " (the search stopped before it had tried every pair)"
        if not standby:
            note(f"{first.destination}: no other list is within the bounds{doubt}")
        elif any(shared):
            note(f"{first.destination}: both lists cross {shared_text(topology, shared)}{doubt}")


def _note_infeasible(search: "HeadEndSearch", destinations: list[str], reached: list[str]) -> None:
    for destination in destinations or [None]:
        wanted = [destination] if destination else []
        if destination not in reached and not any(search.paths(wanted)):
            place = f"{destination}: " * (len(destinations) > 1)
            note(f"infeasible: {place}{_why_none(search, wanted)}")


def _why_none(search: "HeadEndSearch", destinations: list[str]) -> str:
    request, topology = search.request, search.engine.topology

    def least(weight: str, **changes: Any) -> int | None:
        found = search.changed(max_delay_us=None, front=False, **changes).paths(destinations)
        return min((getattr(path, weight) for path in found), default=None)

    sizes = [counted(search.max_segments, "segment")]
    if search.msd:
        sizes = [f"{counted(search.msd, 'SID')} (the msd of {search.source})", *sizes]
    limits = f"with at most {' and '.join(sizes if request.max_segments else sizes[:1])}"
    if (delay_us := least("delay_us", minimize="delay")) is not None:
        if request.max_cost is not None:
            limits += f" and cost {cost_text(request.max_cost, topology)}"
        return f"{limits}, the lowest delay that can be had is {format_delay(delay_us)}"
    if (cost := least("cost", minimize="cost", max_cost=None)) is not None:
        return f"{limits}, the lowest cost that can be had is {cost_text(cost, topology)}"
    place = destinations[0] if destinations else "any router"
    if search.constraints.links:
        return f"{limits}, no list to {place} keeps off all that it must avoid"
    return f"there is no route to {place}"
