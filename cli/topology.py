"""`pace6 topology`: describe, convert and generate topology files."""

import json

import typer

from ..topologies import ReadOptions, read_topology
from .options import File, Json
from .reading import CostFromFlag, DefaultDelayFlag, DelayUnitFlag, EncodingFlag, note_assumptions

app = typer.Typer(help="Describe, convert and generate topology files.", no_args_is_help=True)


@app.command()
def info(
    file: File,
    delay_unit: DelayUnitFlag = None,
    default_delay_us: DefaultDelayFlag = None,
    cost_from: CostFromFlag = None,
    encoding: EncodingFlag = None,
    as_json: Json = False,
) -> None:
    """Count a topology's routers, links and areas."""
    topology = read_topology(file, ReadOptions(delay_unit, default_delay_us, cost_from, encoding))
    note_assumptions(topology)
    counts = {
        "routers": len(topology.routers),
        "links": len(topology.links),
        "areas": len({link.area for link in topology.links}),
    }
    print(json.dumps(counts) if as_json else "\n".join(f"{k}: {n}" for k, n in counts.items()))
