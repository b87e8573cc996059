"""`pace6 certs`: a certificate authority, and credentials signed by it."""

from pathlib import Path
from typing import Annotated

import typer

from ..output import note


def certs(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Holds the CA. Made if need be.")
    ],
    routers: Annotated[
        list[str] | None, typer.Option("--router", metavar="NAME", help="May be repeated.")
    ] = None,
    operators: Annotated[
        list[str] | None, typer.Option("--operator", metavar="NAME", help="May be repeated.")
    ] = None,
    days: Annotated[
        int, typer.Option(min=1, max=3650, metavar="N", help="How long they are valid.")
    ] = 825,
) -> None:
    """Make a CA, and credentials for the controller, routers and operators."""
    from ...controller.tls import make_credentials

    written = make_credentials(folder, routers or [], operators or [], days)
    for file in written:
        print(file)
    if not written:
        note("All of these exist. To renew one, remove its file first.")
