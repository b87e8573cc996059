"""`pace6 all-paths`: segment lists from many routers, streamed to a file."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated, BinaryIO

import typer

from pace6.errors import InputError, counted
from pace6.units import DEFAULT_MSD

from ...topologies import ReadOptions, read_topology
from .. import options
from ..options import (
    File,
    MaxDelay,
    blame,
    note_assumptions,
    with_read_flags,
)
from ..output import Status, note


@with_read_flags
def all_paths(
    context: typer.Context,
    file: File,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="Gets a line of JSON a source, or -."),
    ],
    sources: Annotated[
        list[str] | None,
        typer.Option("--from", metavar="ROUTER", help="May be repeated. By default, every router."),
    ] = None,
    max_delay_us: MaxDelay = None,
    max_segments: options.MaxSegments = DEFAULT_MSD,
    max_cost: options.MaxFileCost = None,
    minimize: options.Minimize = "cost",
    front: options.Front = False,
    grain_us: options.Grain = None,
    effort: options.Effort = 1,
    threads: options.Threads = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, such as tcp://host:8786."),
    ] = None,
    read_options: ReadOptions | None = None,
) -> None:
    """Compute segment lists from many routers, on threads or on a cluster."""
    topology = read_topology(file, read_options)
    with blame("--from"):
        names = (topology.routers[topology.index(name)] for name in sources or topology.routers)
        sources = list(dict.fromkeys(names))
    if all(str(own) != "-" and own.exists() for own in (file, output)) and output.samefile(file):
        raise InputError(f"--output: {output} is the topology's own file")
    note_assumptions(topology)

    options.load_engine(topology)
    from ...controller.all_paths.batch import Batch
    from ...controller.all_paths.cluster import lines_from_cluster
    from ...controller.all_paths.request import Request
    from ...controller.paths import PathEngine
    from ..progress import with_bar

    limits = (
        options.given_max_segments(context),
        max_delay_us,
        options.scaled_cost(max_cost, topology),
    )
    request = Request(*limits, minimize, front, grain_us or 1, effort)
    paths, accuracy = 0, (1, 0)
    with _streamed(output) as stream, blame(file):
        engine = PathEngine(topology, threads=threads)
        if scheduler is None:
            lines = Batch(engine, request).lines(sources)
        else:
            lines = lines_from_cluster(scheduler, engine, request, sources)
        with closing(lines):
            for line in with_bar(lines, len(sources), "Sources"):
                stream.write(line.json)
                paths += line.paths
                accuracy = max(accuracy, (line.grain_us, line.error_us))
    options.note_grain(request.grain_us, *accuracy)
    place = "standard output" if str(output) == "-" else output
    note(f"Wrote {counted(paths, 'list')} from {counted(len(sources), 'source')} to {place}.")
    if not paths:
        raise typer.Exit(Status.NOT_MET)


@contextmanager
def _streamed(output: Path) -> Iterator[BinaryIO]:
    """A file gets its name only when it is whole. A pipe or a device is written as it is."""
    if str(output) == "-":
        yield sys.stdout.buffer
        return
    in_place = output.exists() and not output.is_file()
    partial = output if in_place else Path(f"{output.resolve()}.partial")
    try:
        stream = partial.open("wb")
    except OSError as error:
        raise InputError(f"--output: {output}: {error.strerror}") from None
    try:
        with stream:
            yield stream
    except BaseException:
        if not in_place and partial.stat().st_size:
            note(f"The lines so far are in {partial}.")
        elif not in_place:
            partial.unlink()
        raise
    if not in_place:
        partial.replace(output.resolve())
