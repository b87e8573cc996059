"""Arguments that several commands take."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from pace6.units import parse_bound

from ..emulation.host.machine import Backend
from ..emulation.lab.addressing import Routing
from ..topologies import InputError

_Value = TypeVar("_Value")


def flag_parser(parse: Callable[[str], _Value]) -> Callable[[str], _Value]:
    """`parse`, with its InputError turned into a usage error that names the flag."""

    def parse_flag(text: str) -> _Value:
        try:
            return parse(text)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return parse_flag


File = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="A topology file in any format, or topohub:GROUP/NAME."),
]
MaxDelay = Annotated[
    int | None,
    typer.Option(
        "--max-delay",
        parser=flag_parser(parse_bound),
        metavar="DURATION",
        help="The one-way bound, such as 8ms.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
BackendChoice = Annotated[
    Backend, typer.Option("--backend", help="Run the lab on this kernel, or in a QEMU guest.")
]
RoutingChoice = Annotated[
    Routing, typer.Option(help="Run FRR's OSPFv3, or write the routes that it would choose.")
]


@contextmanager
def blame(place: object) -> Iterator[None]:
    """Name the flag or file in an InputError raised in this block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
