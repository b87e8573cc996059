"""A user's program in the lab. Its owner polls it, so that it holds up no other call."""

import fcntl
import os
import signal
import subprocess
import termios
from base64 import b64decode, b64encode
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from ..errors import LabError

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
