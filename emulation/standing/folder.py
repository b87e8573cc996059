"""Where a standing lab keeps its lock, its sockets and its log."""

import fcntl
import os
import re
import shutil
import stat
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ...topologies import InputError
from ..errors import LabError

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
