"""The lab's long-running children, none of which may end before the lab does."""

import os
import signal
import subprocess
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path

from ..errors import LabError

_LOGS = Path("/run/logs")


class Processes:
    def __init__(self) -> None:
        _LOGS.mkdir()
        self.must_last = True
        self._children: dict[int, tuple[str, Path]] = {}
        self._logs: list[tuple[str, Path]] = []
        # Python would reap the child of a dropped handle before `check` could see how it ended.
        self._handles: list[subprocess.Popen[bytes]] = []

    def spawn(self, title: str, command: Sequence[str]) -> None:
        log = self._next_log(title)
        with log.open("wb") as output:
            child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        self._handles.append(child)
        self._children[child.pid] = (title, log)

    def fork(self, title: str, job: Callable[[], object]) -> int:
        """Run `job` in a copy of this process, which spares it Python's imports. Gives its id.

        That is safe because this process starts no thread and opens no gRPC channel.
        """
        log = self._next_log(title)
        with log.open("wb") as output:
            if pid := os.fork():
                self._children[pid] = (title, log)
                return pid
            os.dup2(output.fileno(), 1)
            os.dup2(output.fileno(), 2)
        try:
            job()
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def stop(self, pid: int) -> None:
        del self._children[pid]
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)

    def output(self) -> str:
        """All that the children have printed, each line after its child's title."""
        return "".join(
            f"{title}: {line}\n"
            for title, log in self._logs
            for line in log.read_text(errors="replace").splitlines()
        )

    def check(self) -> None:
        """Raise LabError, with its last words, if a child has ended."""
        for pid, (title, log) in self._children.items() if self.must_last else ():
            if ended := os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                lines = log.read_text(errors="replace").strip().splitlines()
                last_words = f": {lines[-1]}" if lines else ""
                raise LabError(f"{title} ended with status {ended.si_status}{last_words}")

    def _next_log(self, title: str) -> Path:
        log = _LOGS / f"{len(self._logs)}.log"
        self._logs.append((title, log))
        return log
