"""The flags that say how to read a topology, shared by every command that takes one."""

from typing import Annotated

import typer

from pace6.units import DelayUnit, parse_delay, parse_delay_unit

from ..topologies import Topology
from ..topologies.options import CostSource
from .options import flag_parser
from .output import note

DelayUnitFlag = Annotated[
    DelayUnit | None,
    typer.Option(
        "--delay-unit",
        parser=flag_parser(parse_delay_unit),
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
