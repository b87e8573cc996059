"""`pace6 paths`: segment lists from a file, with no lab."""

import json
from time import perf_counter
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ..topologies import InputError, ReadOptions, read_topology
from ..topologies.errors import quoted
from ..topologies.model import DEFAULT_MSD, MAX_MSD
from ..topologies.values import format_delay
from .options import File, Json, MaxDelay, blame
from .output import PATH_LEGEND, milliseconds, note, path_text, print_table, segments_json
from .reading import CostFromFlag, DefaultDelayFlag, DelayUnitFlag, EncodingFlag, note_assumptions
from .status import Status

if TYPE_CHECKING:
    from ..controller.paths import Path, Solution


def paths(
    file: File,
    source: Annotated[str, typer.Option("--from", metavar="ROUTER", help="The head-end.")],
    destination: Annotated[
        str | None, typer.Option("--to", metavar="ROUTER", help="By default, every other router.")
    ] = None,
    max_delay_us: MaxDelay = None,
    max_segments: Annotated[
        int, typer.Option(min=1, max=MAX_MSD, metavar="N", help="The most segments in a list.")
    ] = DEFAULT_MSD,
    max_cost: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The highest IGP cost.")
    ] = None,
    minimize: Annotated[
        Literal["cost", "delay", "segments"], typer.Option(help="What makes a list the best.")
    ] = "cost",
    front: Annotated[
        bool, typer.Option("--front", help="Every list that no other beats, not only the best.")
    ] = False,
    summary: Annotated[
        bool, typer.Option("--summary", help="Print only counts and times, as JSON.")
    ] = False,
    delay_unit: DelayUnitFlag = None,
    default_delay_us: DefaultDelayFlag = None,
    cost_from: CostFromFlag = None,
    encoding: EncodingFlag = None,
    as_json: Json = False,
) -> None:
    """Compute the best segment lists in a topology file. Needs no root."""
    started = perf_counter()
    topology = read_topology(file, ReadOptions(delay_unit, default_delay_us, cost_from, encoding))
    seconds = {"read": perf_counter() - started}
    with blame("--from"):
        source = topology.routers[topology.index(source)]
    destinations = [name for name in topology.routers if name != source]
    if destination is not None:
        with blame("--to"):
            destinations = [topology.routers[topology.index(destination)]]
            if destinations == [source]:
                raise InputError(f"the path starts and ends at {quoted(source)}")
    note_assumptions(topology)

    from ..controller.paths import PathEngine
    from ..controller.paths.loading import load_kernels

    load_kernels()
    with blame(file):
        started = perf_counter()
        engine = PathEngine(topology)
        if destination is None:
            engine.prepare()
        prepared = perf_counter()
        solution = engine.solve(source, max_segments=max_segments)
        found = []
        for name in destinations:
            ranked = solution.front(
                name, max_delay_us=max_delay_us, max_cost=max_cost, minimize=minimize
            )
            found += ranked if front else ranked[:1]
    seconds |= {"prepare": prepared - started, "solve": perf_counter() - prepared}

    if summary:
        reached = len({path.segments[-1].target for path in found})
        print(json.dumps({"destinations": reached, "paths": len(found), "seconds": seconds}))
    elif as_json:
        print(json.dumps({"source": source, "paths": [_path_json(path) for path in found]}))
    elif found:
        _print_paths(found)
    if not found:
        note(f"infeasible: {_why_none(solution, destinations, max_segments, max_cost)}")
        raise typer.Exit(Status.NOT_MET)


def _path_json(path: "Path") -> dict[str, object]:
    return {
        "destination": path.segments[-1].target,
        "delay_us": path.delay_us,
        "cost": path.cost,
        "segments": segments_json(path),
    }


def _print_paths(found: "list[Path]") -> None:
    rows = [
        (path.segments[-1].target, milliseconds(path.delay_us), str(path.cost), path_text(path))
        for path in found
    ]
    print_table(("destination", "delay ms", "cost", "segments"), rows, {"delay ms", "cost"})
    print(f"\n{PATH_LEGEND}")


def _why_none(
    solution: "Solution", destinations: list[str], max_segments: int, max_cost: int | None
) -> str:
    lists = [path for name in destinations for path in solution.front(name)]
    if not lists:
        return f"there is no route to {destinations[0] if len(destinations) == 1 else 'any router'}"
    limits = f"with at most {max_segments} segment{'s' * (max_segments > 1)}"
    if max_cost is not None:
        lowest_cost = min(path.cost for path in lists)
        if lowest_cost > max_cost:
            return f"{limits}, the lowest cost that can be had is {lowest_cost}"
        lists = [path for path in lists if path.cost <= max_cost]
        limits += f" and cost {max_cost}"
    lowest_delay = format_delay(min(path.delay_us for path in lists))
    return f"{limits}, the lowest delay that can be had is {lowest_delay}"
