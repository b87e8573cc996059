"""`pace6 report`, and the `--report` flag of other commands."""

import os
from pathlib import Path
from typing import Annotated

import typer

from pace6.errors import InputError

from ..output import note

ReportFlag = Annotated[
    Path | None,
    typer.Option("--report", metavar="OUT.html", help="Write a page that works offline."),
]


def report(
    directory: Annotated[
        Path, typer.Argument(metavar="DIR", help="What `pace6 run --output` wrote.")
    ],
) -> None:
    """Build the report of a run again, as DIR/report.html."""
    from ...emulation.report.page import write_run_report
    from ...emulation.results.directory import RunDirectory

    run = RunDirectory(directory)
    write_run_report(run.read(), run.report)
    note(f"The report is in {run.report}")


def check_report_path(path: Path, input_file: Path) -> None:
    """Refuse now what could not be written after the work is done."""
    try:
        if path.is_dir():
            cause = "this is a directory"
        elif path.exists() and input_file.exists() and path.samefile(input_file):
            cause = "this is the input file"
        elif not path.parent.is_dir():
            cause = f"there is no directory {path.parent}"
        elif not os.access(path.parent, os.W_OK):
            cause = f"cannot write in {path.parent}"
        else:
            return
    except OSError as error:
        cause = error.strerror
    raise InputError(f"--report: {path}: {cause}")
