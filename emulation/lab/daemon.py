"""The process that owns a standing lab, and answers the commands that visit it."""

import os
import signal
import threading
import time
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection, Listener
from typing import Any

from ...controller.settings import Settings
from ...topologies import InputError
from ..errors import LabError
from ..experiment.reading import Experiment
from ..experiment.schema import links_between
from ..host.machine import Backend
from ..standing.folder import LabFolder
from . import addressing
from .lab import Lab

_PROBE_SECONDS = 10
_HEARTBEAT_SECONDS = 2


def keep(
    folder: LabFolder,
    experiment: Experiment,
    backend: Backend,
    routing: addressing.Routing,
    starter: Connection,
) -> None:
    """Boot, tell `starter` the progress and then None, and serve until SIGTERM."""
    with Lab(
        experiment.topology,
        experiment.policies,
        backend,
        lambda *progress: starter.send(progress),
        routing=routing,
        log=folder.path / "lab.log",
        socket=folder.controller_socket,
        settings=Settings(probe_seconds=_PROBE_SECONDS),
        hosts_everywhere=True,
    ) as lab:
        lab.deploy()
        lab.progress = lambda stage, detail: None
        # To see what happens without an agent is one of the things that people explore.
        lab.connection.call("let_processes_end")
        folder.control_socket.unlink(missing_ok=True)
        listener = Listener(str(folder.control_socket), "AF_UNIX", backlog=64)
        threading.Thread(target=_accept, args=(listener, lab), daemon=True).start()
        starter.send(None)
        starter.close()
        while True:
            time.sleep(_HEARTBEAT_SECONDS)
            lab.now_us()  # Raises once the lab has failed.


def _accept(listener: Listener, lab: Lab) -> None:
    changing = threading.Lock()
    while True:
        threading.Thread(
            target=_serve, args=(listener.accept(), lab, changing), daemon=True
        ).start()


def _serve(visitor: Connection, lab: Lab, changing: threading.Lock) -> None:
    with suppress(EOFError, OSError, LabError), visitor, ExitStack() as leaving:
        visit = Visit(lab, changing, leaving)
        while True:
            method, arguments = visitor.recv()
            try:
                visitor.send(getattr(visit, method)(**arguments))
            except (InputError, LabError) as error:
                visitor.send(error)


class Visit:
    """What one command can ask. A program that it starts ends when it leaves."""

    def __init__(self, lab: Lab, changing: threading.Lock, leaving: ExitStack) -> None:
        self._lab, self._changing, self._leaving = lab, changing, leaving

    def status(self) -> dict[str, Any]:
        lab, conditions = self._lab, self._lab.conditions
        routers = [
            {
                "name": name,
                "namespace": addressing.router_node(router),
                "address": addressing.router_address(router),
                "host_address": addressing.host_address(router),
                "host_prefix": str(addressing.host_network(router)),
            }
            for router, name in enumerate(lab.topology.routers)
        ]
        links = [
            {"interface": addressing.link_interface(number), "ends": link.ends, "area": link.area}
            | conditions.links[number]._asdict()
            for number, link in enumerate(lab.topology.links)
        ]
        own = {"backend": str(lab.backend), "routing": str(lab.routing)}
        return own | {"routers": routers, "links": links, "policy_addresses": lab.addresses}

    def change_links(self, ends: tuple[str, str], fields: dict[str, Any]) -> None:
        lab = self._lab
        with self._changing:
            lab.change(lab.conditions.with_links(links_between(ends, lab.topology), **fields))
            lab.settle()

    def start_program(self, router: str, host: bool, **arguments: Any) -> None:
        node = (addressing.host_node if host else addressing.router_node)(
            self._lab.topology.index(router)
        )
        call = self._lab.connection.call
        self._program = call("start_program", node=node, **arguments)
        self._leaving.callback(call, "end_program", program=self._program)

    def exchange(self, **arguments: Any) -> Any:
        return self._lab.connection.call("exchange", program=self._program, **arguments)

    def interrupt(self) -> None:
        self._lab.connection.call("interrupt", program=self._program)

    def stop(self) -> None:
        os.kill(os.getpid(), signal.SIGTERM)
