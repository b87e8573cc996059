"""`pace6 encode`: the segment list for a path that the user has chosen."""

import json
from typing import Annotated

import typer

from ...topologies import ReadOptions, read_topology
from .. import options
from ..options import (
    CostFromFlag,
    DefaultDelayFlag,
    DelayUnitFlag,
    EncodingFlag,
    File,
    Json,
    blame,
    note_assumptions,
)
from ..output import path_json, print_paths


def encode(
    file: File,
    routers: Annotated[
        list[str], typer.Argument(metavar="ROUTER...", help="Every router on the path, in order.")
    ],
    links: options.Links = False,
    delay_unit: DelayUnitFlag = None,
    default_delay_us: DefaultDelayFlag = None,
    cost_from: CostFromFlag = None,
    encoding: EncodingFlag = None,
    as_json: Json = False,
) -> None:
    """Turn a hop-by-hop path into the fewest segments that are no slower and no dearer."""
    topology = read_topology(file, ReadOptions(delay_unit, default_delay_us, cost_from, encoding))
    note_assumptions(topology)
    options.load_engine()
    from ...controller.paths import PathEngine

    with blame(file):
        engine = PathEngine(topology)
        path = engine.encode(routers)
    if as_json:
        listed = path_json(path, engine if links else None)
        print(json.dumps({"source": path.source, "paths": [listed]}))
    else:
        print_paths([path], engine if links else None)
