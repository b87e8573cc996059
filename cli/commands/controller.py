"""`pace6 controller`, `pace6 agent` and `pace6 certs`: what runs outside a lab."""

import gc
import logging
import os
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..output import note

_OBJECTS_PER_COLLECTION = 50_000

Configuration = Annotated[Path, typer.Argument(metavar="FILE", help="Its settings, in YAML.")]
Check = Annotated[bool, typer.Option("--check", help="Only check the file.")]


def controller(file: Configuration, check: Check = False) -> None:
    """Keep policies within their bounds, until SIGTERM."""
    from ...controller.config import read_controller_file
    from ..options import load_engine

    socket, settings = read_controller_file(file)
    if check:
        return
    _become_a_service()
    load_engine()
    from ...controller.daemon import Controller

    # Otherwise each reroute would set off collections, and a full one would walk Numba's objects.
    gc.freeze()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    socket.parent.mkdir(mode=0o700, exist_ok=True)
    with Controller(socket, settings) as running:
        places = " and ".join(str(place) for place in (socket, settings.listen) if place)
        logging.info("serving on %s", places)
        running.serve_for_ever()


def agent(file: Configuration, check: Check = False) -> None:
    """Measure this router's links and install its routes, until SIGTERM. Routes then stay."""
    from ...srv6.config_file import read_agent_file

    config = read_agent_file(file)
    if check:
        return
    _become_a_service()
    from ...srv6.agent import Agent

    running = Agent(config)
    logging.info("running as %s, with the locator %s", config.name, config.locator.prefix)
    # Each route changes in one step, so there is nothing to finish.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    running.run()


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


def _become_a_service() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    # The journal adds the time itself.
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(level=logging.INFO, format=f"{stamp}%(levelname)s %(message)s")
