"""The process that owns a standing lab, and answers the `pace6 lab` commands."""

import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any, NoReturn

from pace6.errors import ControllerError, InputError, LabError

from ..experiment.schema import Experiment
from ..host.frr import FrrVersion
from ..host.machine import Backend
from .addressing import Routing
from .client import LabFolder
from .rpc import Call, serve

if TYPE_CHECKING:
    from .lab import Lab

_HEARTBEAT_SECONDS = 2
Boot = Callable[..., "Lab"]
"""Makes the lab, given the keywords of `Lab`."""


def start(
    folder: LabFolder, experiment: Experiment, backend: Backend, routing: Routing, frr: FrrVersion
) -> "Starting":
    """It forks, so call it before any thread starts. SIGTERM must raise SystemExit by then."""

    def boot(**keywords: Any) -> "Lab":
        # Only now: gRPC and Numba start threads.
        from .lab import Lab

        return Lab(experiment, backend, routing, frr, **keywords)

    ours, theirs = Pipe(duplex=False)
    with folder.claim(), theirs:
        if pid := os.fork():
            return Starting(pid, ours, folder)
        ours.close()
        _become_daemon(folder, boot, theirs)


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


def _become_daemon(folder: LabFolder, boot: Boot, news: Connection) -> NoReturn:
    try:
        os.setsid()
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        log = os.open(folder.log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
        for stream in (1, 2):
            os.dup2(log, stream)
        _run(folder, boot, news)
    except (SystemExit, BrokenPipeError):
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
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


def _run(folder: LabFolder, boot: Boot, news: Connection) -> NoReturn:
    """Boot, send the progress and then None as `news`, and serve until SIGTERM."""
    with boot(
        progress=lambda *progress: news.send(progress),
        log=folder.path / "lab.log",
        socket=folder.controller_socket,
        standing=True,
    ) as lab:
        lab.progress = lambda stage, detail: None
        # To see what happens without an agent is one of the things that people explore.
        lab.worker.let_processes_end()
        folder.control_socket.unlink(missing_ok=True)
        listener = socket.create_server(str(folder.control_socket), family=socket.AF_UNIX)
        threading.Thread(target=_accept, args=(listener, lab), daemon=True).start()
        news.send(None)
        news.close()
        while True:
            time.sleep(_HEARTBEAT_SECONDS)
            lab.now_us()  # Raises once the lab has failed.


def _accept(listener: socket.socket, lab: "Lab") -> None:
    while True:
        threading.Thread(target=_serve, args=(listener.accept()[0], lab), daemon=True).start()


def _serve(connection: socket.socket, lab: "Lab") -> None:
    """One command's calls. A program or a capture that it starts ends when it leaves."""

    def answer(call: Call) -> object:
        result = call.on(lab)
        if call.method == "worker.start_program":
            leaving.callback(lab.worker.end_program, result)
        elif call.method == "worker.tap":
            leaving.callback(lab.worker.finish_capture, result)
        return result

    with suppress(LabError), connection, ExitStack() as leaving:
        serve(connection, answer)
