"""The lab's long-running children, none of which may end before the lab does."""

import os
import subprocess
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path

from ..errors import LabError

_LOGS = Path("/run/logs")


class Processes:
    def __init__(self) -> None:
        _LOGS.mkdir()
        self._children: dict[int, tuple[str, Path]] = {}
        # Python would reap the child of a dropped handle before `check` could see how it ended.
        self._handles: list[subprocess.Popen[bytes]] = []

    def spawn(self, title: str, command: Sequence[str]) -> None:
        log = self._next_log()
        with log.open("wb") as output:
            child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        self._handles.append(child)
        self._children[child.pid] = (title, log)

    def fork(self, title: str, job: Callable[[], object]) -> None:
        """Run `job` in a copy of this process, which spares it Python's imports.

        That is safe because this process starts no thread and opens no gRPC channel.
        """
        log = self._next_log()
        with log.open("wb") as output:
            if pid := os.fork():
                self._children[pid] = (title, log)
                return
            os.dup2(output.fileno(), 1)
            os.dup2(output.fileno(), 2)
        try:
            job()
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def check(self) -> None:
        """Raise LabError, with its last words, if a child has ended."""
        for pid, (title, log) in self._children.items():
            if ended := os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                lines = log.read_text(errors="replace").strip().splitlines()
                last_words = f": {lines[-1]}" if lines else ""
                raise LabError(f"{title} ended with status {ended.si_status}{last_words}")

    def _next_log(self) -> Path:
        return _LOGS / f"{len(self._children)}.log"
