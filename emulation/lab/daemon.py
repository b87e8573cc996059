"""The process that owns a standing lab, and answers the `pace6 lab` commands."""

import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection, Listener
from typing import Any, NoReturn

from pace6.errors import ControllerError, InputError, LabError

from ...controller.config import Settings
from ..experiment.schema import Experiment, links_between
from ..host.machine import Backend
from . import addressing
from .addressing import Routing
from .client import LabFolder
from .lab import Lab


def start(
    folder: LabFolder, experiment: Experiment, backend: Backend, routing: Routing
) -> "Starting":
    """It forks, so call it before any thread starts."""
    ours, theirs = Pipe(duplex=False)
    with folder.claim(), theirs:
        if pid := os.fork():
            return Starting(pid, ours, folder)
        ours.close()
        _become_keeper(folder, experiment, backend, routing, theirs)


class Starting:
    def __init__(self, pid: int, news: Connection, folder: LabFolder) -> None:
        self._pid, self._news, self._folder = pid, news, folder

    def wait(self, progress: Callable[[str, str], None]) -> None:
        """If this fails or is interrupted, nothing of the lab is left."""
        try:
            while (news := self._news.recv()) is not None:
                if isinstance(news, Exception):
                    raise news
                progress(*news)
        except BaseException as error:
            os.kill(self._pid, signal.SIGTERM)
            os.waitpid(self._pid, 0)
            if isinstance(error, EOFError):
                raise LabError(f"the lab's process ended: see {self._folder.log}") from None
            raise


def _become_keeper(
    folder: LabFolder, experiment: Experiment, backend: Backend, routing: Routing, news: Connection
) -> NoReturn:
    try:
        os.setsid()
        signal.signal(signal.SIGTERM, _leave)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        log = os.open(folder.log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
        for stream in (1, 2):
            os.dup2(log, stream)
        pass

        keep(folder, experiment, backend, routing, news)
    except (SystemExit, BrokenPipeError):
        folder.remove()
    except (InputError, LabError, ControllerError) as error:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if news.closed:
            print(error, file=sys.stderr, flush=True)
        else:
            folder.remove()
            with suppress(OSError):
                news.send(error)
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)


def _leave(*_: object) -> NoReturn:
    # A second signal would cut the clean-up short.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    sys.exit()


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
