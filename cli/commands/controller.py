"""`pace6 controller`: the service that keeps a network's policies within their bounds."""

import gc
import logging

from pace6.process import raise_file_limit

from ..options import CheckOnly, Configuration, become_a_service, load_engine

_OBJECTS_PER_COLLECTION = 50_000


def controller(file: Configuration, check: CheckOnly = False) -> None:
    """Keep policies within their bounds, until SIGTERM."""
    from ...controller.config import read_controller_file

    socket, settings = read_controller_file(file)
    if check:
        return
    become_a_service()
    # Each agent has a connection.
    raise_file_limit()
    load_engine(for_controller=True)
    from ...controller.daemon import Controller

    # Otherwise each reroute would set off collections, and a full one would walk Numba's objects.
    gc.freeze()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    socket.parent.mkdir(mode=0o700, exist_ok=True)
    with Controller(socket, settings) as running:
        places = " and ".join(str(place) for place in (socket, settings.listen) if place)
        logging.info("serving on %s", places)
        running.serve_for_ever()
