"""The entry point: the list of commands, and how each kind of failure ends the process."""

import atexit
import gc
import os
import select
import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from pace6.errors import ControllerError, InputError, LabError

from .command_table import TopLevelGroup
from .output import Status
from .signals import stop_on_signals

app = typer.Typer(
    help="Find the cheapest SRv6 path that meets a delay bound, install it, and verify it.",
    epilog="Exit status: 0 every bound met; 1 no feasible path, or a bound not met; "
    "2 bad input; 3 the machine or the network failed.",
    no_args_is_help=True,
    cls=TopLevelGroup,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print("pace6", import_module("pace6").__version__)
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    # A lab's own processes would miss their libraries only later, and out of sight.
    if context.invoked_subcommand in ("demo", "run", "lab", "doctor"):
        import_module("mininet")


def main() -> None:
    # gRPC's own log repeats each failure that we report.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    # No command does linear algebra, and starting its threads would slow the import of NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The interpreter's last collection would visit every object, only to end the process.
    atexit.register(gc.freeze)
    stop_on_signals()
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # pyright: ignore[reportAttributeAccessIssue]
    try:
        _run()
    except InputError as error:
        _fail(error, Status.BAD_INPUT)
    except (LabError, ControllerError, OSError) as error:
        _fail(error, Status.MACHINE_FAILED)
    except MemoryError:
        _fail("out of memory", Status.MACHINE_FAILED)
    except ModuleNotFoundError as error:
        # A router's install has only the agent's libraries.
        if (library := (error.name or "pace6").partition(".")[0]) == "pace6":
            raise
        cure = "install pace6 again, without --no-deps, to get all that it needs"
        _fail(f"this command needs {library}, which is missing here: {cure}", Status.MACHINE_FAILED)


def _run() -> None:
    try:
        try:
            app(prog_name="pace6")
        finally:
            # Left to the interpreter's exit, a failure to write would be a traceback.
            sys.stdout.flush()
    except BrokenPipeError as error:
        _end_on_closed_pipe(error)
    except SystemExit as ending:
        # Typer turns a closed pipe into status 1, which would mean that a bound is not met.
        if isinstance(ending.__context__, BrokenPipeError):
            _end_on_closed_pipe(ending.__context__)
        raise


def _end_on_closed_pipe(error: BrokenPipeError) -> NoReturn:
    """Quietly, as SIGPIPE would, if the reader of our output has gone."""
    streams = select.poll()
    for descriptor in (1, 2):
        streams.register(descriptor, select.POLLERR | select.POLLHUP)
    if not (closed := streams.poll(0)):
        raise error
    for descriptor, _ in closed:
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    sys.exit(Status.CLOSED_PIPE)


def _fail(cause: object, status: Status) -> NoReturn:
    print(f"pace6: {cause}", file=sys.stderr)
    sys.exit(status)
