"""`pace6 encode`: the segment list for a path that the user has chosen."""

from typing import Annotated

import typer

from ...topologies import ReadOptions, read_topology
from .. import options
from ..options import (
    File,
    Json,
    blame,
    note_assumptions,
    with_read_flags,
)
from ..path_output import PathPrinter


@with_read_flags
def encode(
    file: File,
    routers: Annotated[
        list[str], typer.Argument(metavar="ROUTER...", help="Every router on the path, in order.")
    ],
    links: options.Links = False,
    read_options: ReadOptions | None = None,
    as_json: Json = False,
) -> None:
    """Turn a hop-by-hop path into the fewest segments that are no slower and no dearer."""
    topology = read_topology(file, read_options)
    note_assumptions(topology)
    options.load_engine(topology)
    from ...controller.paths import PathEngine

    with blame(file):
        engine = PathEngine(topology)
        path = engine.encode(routers)
    printer = PathPrinter(engine, links=links)
    if as_json:
        printer.print_json(path.source, [path])
    else:
        printer.print_table([path])
