"""`pace6 topology`: describe, convert and generate topology files."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from ..topologies import (
    InputError,
    ReadOptions,
    Topology,
    random_network,
    read_topology,
    three_layer_network,
    write_topology,
)
from ..topologies.errors import counted
from ..topologies.generator.three_layer import AREA_SIZE, DETOUR, REGION
from ..topologies.writing import OutputFormat, format_of
from .options import File, Json
from .output import note
from .reading import CostFromFlag, DefaultDelayFlag, DelayUnitFlag, EncodingFlag, note_assumptions

app = typer.Typer(help="Describe, convert and generate topology files.", no_args_is_help=True)

_Format = Annotated[
    OutputFormat | None, typer.Option("--format", help="By default, the output's suffix decides.")
]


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


@app.command()
def generate(
    routers: Annotated[int, typer.Option(metavar="N", help="How many routers, exactly.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")
    ],
    model: Annotated[
        Literal["three-layer", "random"],
        typer.Option(help="Areas in real cities around a backbone, or one random area."),
    ] = "three-layer",
    region: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"A country, a continent or world. By default {REGION}."),
    ] = None,
    area_size: Annotated[
        int | None,
        typer.Option(
            metavar="N", help=f"Routers in an area. By default {AREA_SIZE}, or fewer in a lab."
        ),
    ] = None,
    detour: Annotated[
        float | None,
        typer.Option(
            metavar="FACTOR", help=f"Fibre length over great-circle distance. By default {DETOUR}."
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="The same seed gives the same network.")
    ] = 0,
    file_format: _Format = None,
) -> None:
    """Generate one of the BEST2COP paper's networks, from a lab to a continent."""
    file_format = file_format or format_of(output)
    if model == "three-layer":
        topology = three_layer_network(
            routers,
            region=REGION if region is None else region,
            seed=seed,
            area_size=area_size,
            detour=DETOUR if detour is None else detour,
        )
    elif (region, area_size, detour) == (None, None, None):
        topology = random_network(routers, seed=seed)
    else:
        raise InputError("a random network has no --region, --area-size or --detour")
    _write(topology, output, file_format, [])


def _write(topology: Topology, output: Path, file_format: OutputFormat, losses: list[str]) -> None:
    losses = [*write_topology(topology, output, file_format), *losses]
    note_assumptions(topology)
    if losses:
        note(f"Dropped: {'; '.join(losses)}.")
    size = f"{counted(len(topology.routers), 'router')} and {counted(len(topology.links), 'link')}"
    note(f"Wrote {size} to {output}.")
