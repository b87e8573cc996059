"""The flags that say how to read a topology, shared by every command that takes one."""

from typing import Annotated

import typer

from ..topologies import Topology
from ..topologies.options import CostSource, DelayUnit
from ..topologies.values import parse_delay
from .options import flag_parser
from .output import note

_UNITS: dict[str, DelayUnit] = {
    "ns": "ns",
    "us": "us",
    "µs": "us",
    "μs": "us",
    "ms": "ms",
    "s": "s",
}


def _unit(text: str) -> DelayUnit:
    if (unit := _UNITS.get(text.strip().lower())) is None:
        raise typer.BadParameter(f"{text!r} is not one of ns, us, ms and s")
    return unit


DelayUnitFlag = Annotated[
    DelayUnit | None,
    typer.Option(
        "--delay-unit",
        parser=_unit,
        metavar="ns|us|ms|s",
        help="The unit of delays for which the file states none.",
    ),
]
DefaultDelayFlag = Annotated[
    int | None,
    typer.Option(
        "--default-delay",
        parser=flag_parser(parse_delay),
        metavar="DURATION",
        help="The delay of links for which the file has no delay, length or positions.",
    ),
]
CostFromFlag = Annotated[
    CostSource | None,
    typer.Option(
        "--cost-from", help="By default the file's costs, or else capacities, or else hops."
    ),
]
EncodingFlag = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="The code page of a file that is not Unicode."),
]


def note_assumptions(topology: Topology) -> None:
    if topology.assumptions:
        note(f"Assumed: {'; '.join(topology.assumptions)}.")
