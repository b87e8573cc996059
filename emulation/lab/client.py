"""A command's end of a standing lab: its folder, calls into it, and programs run in it."""

import fcntl
import os
import re
import select
import shutil
import signal
import socket
import stat
import struct
import sys
import tempfile
import termios
import time
import tty
from base64 import b64decode, b64encode
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, cast

from pace6.errors import InputError, LabError

from .rpc import proxy

if TYPE_CHECKING:
    from .lab import Lab

DEFAULT_NAME = "lab"


class LabFolder:
    def __init__(self, name: str = DEFAULT_NAME) -> None:
        if not re.fullmatch(r"\w[\w.-]{0,29}", name, re.ASCII):
            raise InputError("--name: a lab's name has 1 to 30 letters, digits, dots and dashes")
        self.name = name
        self.path = Path(tempfile.gettempdir(), f"pace6-{os.geteuid()}-{name}")
        self.control_socket = self.path / "control.sock"
        self.controller_socket = self.path / "controller.sock"
        self.log = self.path / "log"
        self._lock = self.path / "lock"

    def claim(self) -> BinaryIO:
        """The lab runs for as long as some process holds this file open."""
        self.path.mkdir(mode=0o700, exist_ok=True)
        if not self._is_ours():
            raise LabError(f"{self.path} is not a folder that is yours alone")
        lock = self._lock.open("ab")
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            lock.close()
            raise InputError(
                f"the lab {self.name!r} is up: take it down, or give another --name"
            ) from None
        return lock

    def is_running(self) -> bool:
        try:
            if self._is_ours():
                with self._lock.open("rb") as lock:
                    fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        except FileNotFoundError:
            pass
        return False

    def last_words(self) -> str:
        """Why a lab that is not running has ended, if it left its log."""
        with suppress(OSError):
            return self.log.read_text(errors="replace").strip() if self._is_ours() else ""
        return ""

    def remove(self) -> None:
        with suppress(FileNotFoundError):
            if self._is_ours():
                shutil.rmtree(self.path)

    def _is_ours(self) -> bool:
        facts = self.path.lstat()
        is_private = facts.st_uid == os.geteuid() and not facts.st_mode & 0o077
        return is_private and stat.S_ISDIR(facts.st_mode)


_POLL_SECONDS = 0.01
# Each poll takes some of a guest's one CPU, so a quiet program is polled ever less often.
_LONGEST_POLL_SECONDS = 0.25
_CHUNK_BYTES = 1 << 16
_STOP_SECONDS = 60
# struct ucred: the process, its user and its group.
_PEER = struct.Struct("3i")


@contextmanager
def standing_lab(folder: LabFolder) -> Iterator["Lab"]:
    """The methods of the lab that runs in this folder."""
    with _connect(folder) as connection:
        gone = LabError(f"the lab {folder.name!r} has gone down")
        yield cast("Lab", proxy(connection, lambda _: gone))


def stop(folder: LabFolder) -> None:
    with _connect(folder) as connection:
        peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _PEER.size)
    if not (pid := _PEER.unpack(peer)[0]):
        raise LabError(f"the lab {folder.name!r} runs in another PID namespace: stop it there")
    os.kill(pid, signal.SIGTERM)
    deadline = time.monotonic() + _STOP_SECONDS
    while folder.is_running():
        if time.monotonic() > deadline:
            raise LabError(f"the lab did not go down in {_STOP_SECONDS} s")
        time.sleep(_POLL_SECONDS)


def _connect(folder: LabFolder) -> socket.socket:
    if not folder.is_running():
        cause = f" (it failed: {last})" if (last := folder.last_words()) else ""
        raise InputError(f"the lab {folder.name!r} is not up{cause}: use `pace6 lab up FILE`")
    connection = socket.socket(socket.AF_UNIX)
    if connection.connect_ex(str(folder.control_socket)):
        connection.close()
        raise LabError(f"the lab {folder.name!r} is still starting")
    return connection


def run_program(lab: "Lab", router: str, host: bool, command: Sequence[str], terminal: bool) -> int:
    """Gives the program's exit status, as a shell would."""
    kind = os.environ.get("TERM", "dumb") if terminal else None
    program = lab.worker.start_program(lab.node(router, host), command, kind, str(Path.cwd()))
    with ExitStack() as stack:
        if terminal:
            stack.callback(termios.tcsetattr, 0, termios.TCSADRAIN, termios.tcgetattr(0))
            tty.setraw(0, termios.TCSANOW)
        interrupts: list[object] = []
        before = signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
        stack.callback(signal.signal, signal.SIGINT, before)
        status = _copy_streams(lab, program, terminal, interrupts)
    return status if status >= 0 else 128 - status


def _copy_streams(lab: "Lab", program: int, terminal: bool, interrupts: list[object]) -> int:
    unsent, is_open, pause, passed_on = b"", True, 0.0, 0
    while True:
        wanted = [0] if is_open and not unsent and _may_read() else []
        if select.select(wanted, [], [], pause)[0]:
            is_open = bool(unsent := os.read(0, _CHUNK_BYTES))
        if len(interrupts) > passed_on:
            if passed_on:
                raise KeyboardInterrupt
            passed_on = 1
            lab.worker.interrupt(program)
        taken, outputs, status = lab.worker.exchange(
            program,
            data=b64encode(unsent).decode() if is_open else None,
            size=termios.tcgetwinsize(0) if terminal else None,
        )
        unsent, longer = unsent[taken:], min(1.3 * pause + _POLL_SECONDS, _LONGEST_POLL_SECONDS)
        pause = 0 if taken or any(outputs) else longer
        for stream, output in zip((sys.stdout, sys.stderr), outputs, strict=False):
            stream.buffer.write(b64decode(output))
            stream.buffer.flush()
        if status is not None:
            return status


def _may_read() -> bool:
    """A background job that reads its terminal is stopped."""
    with suppress(OSError):
        return os.tcgetpgrp(0) == os.getpgrp()
    return True
