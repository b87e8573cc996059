"""The lab's child processes: its daemons, users' programs, and a guest's busy loop."""

import ctypes
import fcntl
import mmap
import os
import signal
import subprocess
import termios
import traceback
from base64 import b64decode, b64encode
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from pace6.errors import LabError

_LOGS = Path("/run/logs")


class Processes:
    def __init__(self) -> None:
        _LOGS.mkdir()
        self.must_last = True
        self._children: dict[int, tuple[str, Path]] = {}
        self._logs: list[tuple[str, Path]] = []
        # Python would reap the child of a dropped handle before `check` could see how it ended.
        self._handles: list[subprocess.Popen[bytes]] = []

    def spawn(self, title: str, command: Sequence[str]) -> int:
        log = self._next_log(title)
        with log.open("wb") as output:
            child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        self._handles.append(child)
        self._children[child.pid] = (title, log)
        return child.pid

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

    def output(self, router: str | None = None) -> str:
        """What all children have printed, or those "of `router`", each line after its title."""
        return "".join(
            f"{title}: {line}\n"
            for title, log in self._logs
            if router in (None, title.partition(" of ")[2])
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


_CHUNK_BYTES = 1 << 16


class Program:
    """With a `terminal`, the name of its kind, it runs on a pseudo-terminal."""

    def __init__(self, command: Sequence[str], terminal: str | None, directory: str) -> None:
        self._has_terminal = terminal is not None
        if terminal is None:
            (stdin, self._input), *outputs = (os.pipe() for _ in range(3))
            self._outputs, ends = [ours for ours, _ in outputs], [stdin, *(p[1] for p in outputs)]
        else:
            self._input, device = os.openpty()
            self._outputs, ends = [os.dup(self._input)], [device] * 3
        self._open = {self._input, *self._outputs}
        for descriptor in self._open:
            os.set_blocking(descriptor, False)
        with ExitStack() as stack:
            for descriptor in set(ends):
                stack.callback(os.close, descriptor)
            try:
                self._process = subprocess.Popen(
                    command,
                    stdin=ends[0],
                    stdout=ends[1],
                    stderr=ends[2],
                    # A guest has its own /run and /dev.
                    cwd=directory if os.path.isdir(directory) else "/",  # noqa: PTH112
                    env={**os.environ, "TERM": terminal or "dumb"},
                    start_new_session=True,
                    preexec_fn=_take_terminal if self._has_terminal else None,
                )
            except OSError as error:
                self._close(*self._open)
                raise LabError(f"cannot run {command[0]!r}: {error.strerror}") from None

    def exchange(
        self, data: str | None, size: tuple[int, int] | None
    ) -> tuple[int, list[str], int | None]:
        """Bytes are in base 64, and None ends the input.

        Gives how many bytes it took, its new output on each stream, and its status once all of
        its output has been given.
        """
        taken = 0
        if self._has_terminal and size and self._input in self._open:
            termios.tcsetwinsize(self._input, size)
        if data is None:
            self._close(self._input)
        elif data:
            try:
                taken = os.write(self._input, b64decode(data))
            except BlockingIOError:
                pass
            except OSError:
                taken = len(b64decode(data))  # It reads no more.
        status = self._process.poll()
        outputs = [b64encode(_read(descriptor)).decode() for descriptor in self._outputs]
        return taken, outputs, None if any(outputs) else status

    def interrupt(self) -> None:
        if self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGINT)

    def end(self) -> None:
        """What it has put in the background goes on, if it has itself ended."""
        self._close(*self._open)
        if self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()

    def _close(self, *descriptors: int) -> None:
        for descriptor in self._open.intersection(descriptors):
            self._open.remove(descriptor)
            os.close(descriptor)


def _take_terminal() -> None:
    fcntl.ioctl(0, termios.TIOCSCTTY)


def _read(descriptor: int) -> bytes:
    # A terminal whose program has ended gives an error in place of the end of the file.
    with suppress(OSError):
        return os.read(descriptor, _CHUNK_BYTES)
    return b""


# Machine code for "no operation" and "return".
_INSTRUCTIONS = {
    "x86_64": (b"\x90", b"\xc3"),
    "aarch64": (b"\x1f\x20\x03\xd5", b"\xc0\x03\x5f\xd6"),
}
# With so many for each turn of Python's loop, the clock runs at about the host's speed.
_NO_OPERATIONS = 16_384
# The routers' own work is slow enough that the clock still keeps near the host's on average.
_SPEED_UP = 5


class BusyLoop:
    """Moves a guest's clock on while the routers idle. `run` needs a process of its own.

    The clock counts instructions, and QEMU gets through those that do nothing the fastest.
    """

    def __init__(self) -> None:
        self._shared = mmap.mmap(-1, 1)

    def keep_hosts_pace(self, is_wanted: bool) -> None:
        """The controller runs on the host, and a faster clock would overstate its reaction time."""
        self._shared[0] = is_wanted

    def run(self) -> None:
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        no_operation, back = _INSTRUCTIONS[os.uname().machine]
        code = no_operation * _NO_OPERATIONS * _SPEED_UP + back
        memory = mmap.mmap(-1, len(code), prot=mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC)
        memory.write(code)
        start = ctypes.addressof(ctypes.c_char.from_buffer(memory))
        last_part = start + len(no_operation) * _NO_OPERATIONS * (_SPEED_UP - 1)
        turns, shared = list(map(ctypes.CFUNCTYPE(None), (start, last_part))), self._shared
        while True:
            turns[shared[0]]()
