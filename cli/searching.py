"""What the commands that search for segment lists share: their flags, and their notes."""

from typing import Annotated, Literal

import typer

from pace6.units import format_delay, parse_bound

from ..topologies import InputError
from ..topologies.model import MAX_MSD
from .options import flag_parser
from .output import note


def _parse_grain(text: str) -> int:
    if not (grain_us := parse_bound(text)):
        raise InputError("the finest grain is 1us")
    return grain_us


MaxSegments = Annotated[
    int,
    typer.Option(
        "--max-segments", min=1, max=MAX_MSD, metavar="N", help="The most segments in a list."
    ),
]
MaxCost = Annotated[
    int | None, typer.Option("--max-cost", min=0, metavar="N", help="The highest IGP cost.")
]
Minimize = Annotated[
    Literal["cost", "delay", "segments"],
    typer.Option("--minimize", help="What makes a list the best."),
]
Front = Annotated[
    bool, typer.Option("--front", help="Every list that no other beats, not only the best.")
]
Grain = Annotated[
    int | None,
    typer.Option(
        "--grain",
        parser=flag_parser(_parse_grain),
        metavar="DURATION",
        help="Keep one list for each such step of delay, such as 0.1ms. By default all: exact.",
    ),
]
Effort = Annotated[
    int,
    typer.Option(
        "--effort",
        min=1,
        max=100,
        metavar="N",
        help="Multiply the budget of lists, past which a grain is forced.",
    ),
]
Threads = Annotated[
    int | None,
    typer.Option("--threads", min=1, max=256, metavar="N", help="By default, one for each core."),
]
Links = Annotated[
    bool, typer.Option("--links", help="Also give the links that each segment may take.")
]


def load_engine() -> None:
    from ..controller.paths.loading import load_kernels

    load_kernels(lambda: note("Compiling the path engine. This takes some seconds, only once."))


def note_grain(asked_us: int, grain_us: int, error_us: int) -> None:
    if grain_us > 1:
        cause = "Fronts outgrew the budget (see --effort). " * (grain_us > asked_us)
        note(
            f"{cause}With a grain of {format_delay(grain_us)}, a cheaper list may be missed if it "
            f"is within {format_delay(error_us)} of the delay bound. The delays shown are exact."
        )
