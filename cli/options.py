"""Arguments that several commands take, and the notes that go with them."""

import gc
import inspect
import logging
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import wraps
from math import isfinite
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import typer

from pace6.errors import InputError
from pace6.process import collector_paused
from pace6.units import MAX_MSD, DelayUnit, format_delay, parse_bound, parse_delay, parse_delay_unit

from ..emulation.host.frr import FRR_VARIABLE, FrrVersion
from ..emulation.host.machine import Backend
from ..emulation.lab.addressing import Routing
from ..topologies import ReadOptions, Topology
from ..topologies.options import Repeats
from .output import note
from .signals import stop_on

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
    typer.Argument(
        metavar="FILE",
        help="A topology file in any format, - for standard input, or topohub:GROUP/NAME.",
    ),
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
FrrChoice = Annotated[
    FrrVersion,
    typer.Option(envvar=FRR_VARIABLE, help="The machine's own FRR, or FRR 10 from the cache."),
]
RoutingChoice = Annotated[
    Routing,
    typer.Option(
        help="Run FRR's OSPFv3 (frr, ospf) or its IS-IS, or write static routes as OSPF would."
    ),
]


@contextmanager
def blame(place: object) -> Iterator[None]:
    """Name the flag or file in an InputError raised in this block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _parse_two_names(text: str) -> tuple[str, str]:
    names = [name.strip() for name in text.split(",")]
    if len(names) != 2 or not all(names):
        raise InputError("expected two names with a comma between them, such as from,to")
    return names[0], names[1]


_READ_FLAGS = {
    "delay_unit": Annotated[
        DelayUnit | None,
        typer.Option(
            "--delay-unit",
            parser=flag_parser(parse_delay_unit),
            metavar="ns|us|ms|s",
            help="The unit of delays for which the file states none.",
        ),
    ],
    "default_delay_us": Annotated[
        int | None,
        typer.Option(
            "--default-delay",
            parser=flag_parser(parse_delay),
            metavar="DURATION",
            help="The delay of links for which the file has no delay, length or positions.",
        ),
    ],
    "delay_from": Annotated[
        str | None,
        typer.Option(
            "--delay-from", metavar="NAME", help="The column or attribute with the delay or length."
        ),
    ],
    "round_trip": Annotated[
        bool, typer.Option("--round-trip", help="The file's delays are round trips: halve them.")
    ],
    "cost_from": Annotated[
        str | None,
        typer.Option(
            "--cost-from",
            metavar="file|capacity|delay|hops|NAME",
            help="By default the file's costs, or else capacities, or else hops.",
        ),
    ],
    "ends_from": Annotated[
        Any,
        typer.Option(
            "--ends-from",
            parser=flag_parser(_parse_two_names),
            metavar="NAME,NAME",
            help="The columns or attributes with a link's two routers.",
        ),
    ],
    "status_from": Annotated[
        str | None,
        typer.Option(
            "--status-from",
            metavar="NAME|none",
            help="The column or attribute that says whether a link is up.",
        ),
    ],
    "links_from": Annotated[
        str | None,
        typer.Option("--links-from", metavar="NAME", help="The sheet or the list with the links."),
    ],
    "repeats": Annotated[
        Repeats | None,
        typer.Option("--repeats", help="What several rows for the same two routers are."),
    ],
    "encoding": Annotated[
        str | None,
        typer.Option(
            "--encoding", metavar="NAME", help="The code page of a file that is not Unicode."
        ),
    ],
}


def with_read_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each field of `ReadOptions`, in place of its `read_options`."""

    @wraps(command)
    def with_flags(*arguments: Any, **flags: Any) -> None:
        options = ReadOptions(**{name: flags.pop(name) for name in _READ_FLAGS if name in flags})
        command(*arguments, **flags, read_options=options)

    parameters = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.name != "read_options":
            parameters.append(parameter)
            continue
        parameters += (
            parameter.replace(name=name, annotation=flag, default=getattr(ReadOptions, name))
            for name, flag in _READ_FLAGS.items()
        )
    # Typer reads both.
    vars(with_flags)["__signature__"] = inspect.Signature(parameters)
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def note_assumptions(topology: Topology) -> None:
    if topology.assumptions:
        note(f"Assumed: {'; '.join(topology.assumptions)}.")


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
MaxFileCost = Annotated[
    float | None,
    typer.Option("--max-cost", min=0, metavar="N", help="The highest cost, in the file's units."),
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


def given_max_segments(context: typer.Context) -> int | None:
    """None if the flag was left out, so that its default does not undercut a router's msd."""
    origin = context.get_parameter_source("max_segments")
    return None if origin and origin.name == "DEFAULT" else context.params["max_segments"]


def scaled_cost(cost: float | None, topology: Topology) -> int | None:
    """A bound in the file's units, in those of the topology's links."""
    if cost is not None and not isfinite(cost):
        raise InputError(f"--max-cost: expected a number, not {cost}")
    return None if cost is None else int(Fraction(str(cost)) * topology.cost_scale)


def load_engine(topology: Topology | None = None, **uses: bool) -> None:
    """With no topology, for a network of any size. `uses` are the keywords of `load_kernels`."""
    from ..controller.paths.engine import is_small, load_kernels
    from ..controller.paths.runtime.jit import mode

    mode.announce = lambda: note("Compiling the path engine. This takes some seconds, only once.")
    if topology is None or not is_small(topology):
        with loading():
            load_kernels(**uses)


@contextmanager
def loading() -> Iterator[None]:
    """For making objects that last as long as the process, which no collection need visit."""
    with collector_paused():
        yield
        gc.freeze()


def note_grain(asked_us: int, grain_us: int, error_us: int) -> None:
    if grain_us > 1:
        cause = "Fronts outgrew the budget (see --effort). " * (grain_us > asked_us)
        note(
            f"{cause}With a grain of {format_delay(grain_us)}, a cheaper list may be missed if it "
            f"is within {format_delay(error_us)} of the delay bound. The delays shown are exact."
        )


def become_a_service() -> None:
    """For the commands that run until SIGTERM."""
    stop_on(signal.SIGTERM, status=0)
    # The journal adds the time itself.
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(level=logging.INFO, format=f"{stamp}%(levelname)s %(message)s")


Configuration = Annotated[Path, typer.Argument(metavar="FILE", help="Its settings, in YAML.")]
CheckOnly = Annotated[bool, typer.Option("--check", help="Only check the file.")]
