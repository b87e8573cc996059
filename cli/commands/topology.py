"""`pace6 topology`: describe, convert and generate topology files."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

import typer

from pace6.errors import InputError, counted
from pace6.units import format_delay

from ...topologies import ReadOptions, Topology, random_network, three_layer_network, write_topology
from ...topologies.generator.networks import AREA_SIZE, DETOUR, REGION
from ...topologies.reading import read_file, summarize
from ...topologies.writing import OutputFormat, format_of, write_file
from ..connecting import Address, CredentialsFile, connect, now
from ..options import (
    File,
    Json,
    note_assumptions,
    with_read_flags,
)
from ..output import note

app = typer.Typer(help="Describe, convert, generate and capture topologies.", no_args_is_help=True)

_EXPERIMENT_KEYS = {
    "policies": "the policies",
    "steps": "the steps",
    "controller": "the controller settings",
}
_Format = Annotated[
    OutputFormat | None,
    typer.Option("--format", help="By default, the output's suffix decides, and - gets YAML."),
]


@app.command()
@with_read_flags
def info(
    file: File,
    read_options: ReadOptions | None = None,
    as_json: Json = False,
) -> None:
    """Describe a topology: its size, its metrics, and what had to be assumed."""
    reading = read_file(file, read_options)
    summary = summarize(reading)
    if as_json:
        note_assumptions(reading.described)
        print(json.dumps(summary._asdict()))
        return
    delays = summary.delay_us
    lines = [
        ("format", summary.format),
        ("routers", summary.routers),
        ("links", summary.links),
        ("areas", summary.areas),
        ("components", summary.components),
        ("border routers", summary.border_routers),
        ("delays", " to ".join(map(format_delay, delays.values())) if delays else "unknown"),
        ("costs", " to ".join(map(str, summary.cost.values()))),
        *(("assumed", assumption) for assumption in summary.assumptions),
        *(("problem", problem) for problem in summary.problems),
    ]
    print("\n".join(f"{label}: {value}" for label, value in lines))


@app.command()
@with_read_flags
def convert(
    file: File,
    output: Annotated[Path, typer.Argument(metavar="OUTPUT", help="The file to write, or -.")],
    file_format: _Format = None,
    read_options: ReadOptions | None = None,
) -> None:
    """Write a topology as YAML, an edge list, CSV, TSV or GraphML."""
    file_format = file_format or format_of(output)
    with suppress(OSError):
        if "-" not in (str(file), str(output)) and output.is_file() and output.samefile(file):
            raise InputError(f"{output}: this is the input, whose other data would be lost")
    reading = read_file(file, read_options)
    keys = reading.document.value if reading.document else {}
    losses = [name for key, name in _EXPERIMENT_KEYS.items() if keys.get(key)]
    _write(reading.topology, output, file_format, losses)


@app.command()
def generate(
    routers: Annotated[int, typer.Option(metavar="N", help="How many routers, exactly.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write, or -.")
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


@app.command()
def snapshot(
    output: Annotated[Path, typer.Argument(metavar="OUT.yaml", help="The file to write.")],
    address: Address = None,
    credentials: CredentialsFile = None,
) -> None:
    """Write a running controller's network and policies as an experiment file."""
    if output.suffix.lower() not in ("", ".yaml", ".yml"):
        raise InputError(f"{output}: a snapshot is YAML; `pace6 topology convert` gives the others")

    from ...controller.client import policy_of
    from ...emulation.experiment.snapshot import ControllerSnapshot, KnownNetwork

    with connect(address, credentials) as client:
        network, statuses = KnownNetwork(client.routers()), client.policies()
    pinned = [status.policy.name for status in statuses if status.pinned]
    taken = ControllerSnapshot(network, [policy_of(status.policy) for status in statuses], pinned)
    write_file(output, taken.to_yaml(now()).encode())
    note("\n  ".join(["The snapshot does not keep:", *taken.losses]))
    if obstacle := taken.obstacle_to_a_lab():
        note(f"A lab cannot run it as it is: {obstacle}.")
    size = f"{counted(len(network.routers), 'router')}, {counted(len(network.links), 'link')}"
    policies = f"{len(taken.policies):,} {'policy' if len(taken.policies) == 1 else 'policies'}"
    note(f"Wrote {size} and {policies} to {output}.")


def _write(topology: Topology, output: Path, file_format: OutputFormat, losses: list[str]) -> None:
    losses = [*write_topology(topology, output, file_format), *losses]
    note_assumptions(topology)
    if losses:
        note(f"Dropped: {'; '.join(losses)}.")
    size = f"{counted(len(topology.routers), 'router')} and {counted(len(topology.links), 'link')}"
    note(f"Wrote {size} to {'standard output' if str(output) == '-' else output}.")
