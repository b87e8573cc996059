"""`pace6 report`, and the `--report` flag of other commands."""

import os
from pathlib import Path
from typing import Annotated

import typer

from pace6.errors import InputError

from ..connecting import Address, CredentialsFile, connect, now
from ..output import note

ReportFlag = Annotated[
    Path | None,
    typer.Option("--report", metavar="OUT.html", help="Write a page that works offline."),
]


def report(
    directory: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="What `pace6 run --output` wrote.")
    ] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Draw a running controller, and probe its policies.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="OUT.html", help="By default DIR/report.html, or live.html."
        ),
    ] = None,
    address: Address = None,
    credentials: CredentialsFile = None,
) -> None:
    """Build the report of a run again, or with --live one of the network as it is now."""
    if live == bool(directory):
        raise InputError("give either the directory of a run, or --live")
    if directory:
        from ...emulation.report.page import write_run_report
        from ...emulation.results.directory import RunDirectory

        run = RunDirectory(directory)
        if output:
            check_report_path(output, directory / "results.json", "--output")
        write_run_report(run.read(), page := output or run.report)
    else:
        from ...emulation.report.live import write_live_report

        check_report_path(page := output or Path("live.html"), credentials, "--output")
        with connect(address, credentials) as client:
            write_live_report(page, client, now())
    note(f"The report is in {page}")


def check_report_path(path: Path, input_file: Path | None, flag: str = "--report") -> None:
    """Refuse now what could not be written after the work is done."""
    try:
        if path.is_dir():
            cause = "this is a directory"
        elif input_file and path.exists() and input_file.exists() and path.samefile(input_file):
            cause = "this is the input file"
        elif not path.parent.is_dir():
            cause = f"there is no directory {path.parent}"
        elif not os.access(path.parent, os.W_OK):
            cause = f"cannot write in {path.parent}"
        else:
            return
    except OSError as error:
        cause = error.strerror
    raise InputError(f"{flag}: {path}: {cause}")
