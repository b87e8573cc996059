"""Start the process that keeps a lab, and follow it until the lab is up."""

import os
import signal
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import NoReturn

from ...controller.errors import ControllerError
from ...topologies import InputError
from ..errors import LabError
from ..experiment.reading import Experiment
from ..host.machine import Backend
from ..lab.addressing import Routing
from .folder import LabFolder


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
        from ..lab.daemon import keep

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
