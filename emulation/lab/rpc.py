"""The owner's end of a lab's process: start it, call it, and end it."""

import json
import socket
import subprocess
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

from ..errors import LabError
from ..host.launch import launch
from ..host.machine import Backend
from ..relay import Relay

# Only a hung machine takes this long: every wait for the network has a deadline of its own.
_CALL_TIMEOUT_SECONDS = 1200


class LabConnection:
    """Calls the methods of `inside.worker.Worker`. It ends with the thread that made it."""

    def __init__(
        self,
        backend: Backend,
        routers: int,
        run_directory: Path,
        controller_socket: Path,
        log: Path | None = None,
    ) -> None:
        self._log = log or run_directory / "lab.log"
        self._turn = threading.Lock()
        with ExitStack() as stack:
            trunk, labs_trunk = socket.socketpair()
            self._control, relays_control = socket.socketpair()
            self._control.settimeout(_CALL_TIMEOUT_SECONDS)
            self._answers = self._control.makefile("rb")
            for resource in (trunk, self._control, self._answers):
                stack.enter_context(resource)
            relay = Relay(trunk.fileno(), relays_control)
            relaying = threading.Thread(target=relay.run, args=[controller_socket], daemon=True)
            with labs_trunk:
                relaying.start()
                # The stream ends when the last process of the lab has, so this waits for them.
                stack.callback(relaying.join, 10)
                process = launch(backend, labs_trunk, routers, run_directory, self._log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            if backend is Backend.DIRECT:
                stack.callback(self._let_end, process)
            self._cleanup = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def call(self, method: str, **arguments: Any) -> Any:
        try:
            with self._turn:
                self._control.sendall(json.dumps([method, arguments]).encode() + b"\n")
                line = self._answers.readline()
        except TimeoutError:
            raise self._failure(f"did not answer in {_CALL_TIMEOUT_SECONDS} s") from None
        except (OSError, ValueError):
            line = b""
        if not line.endswith(b"\n"):
            raise self._failure("stopped")
        answer = json.loads(line)
        if "error" in answer:
            raise LabError(answer["error"])
        return answer["result"]

    def _let_end(self, process: subprocess.Popen[bytes]) -> None:
        """A killed lab leaves its first process for init to reap, and a container may have none."""
        with suppress(OSError, subprocess.TimeoutExpired):
            self._control.shutdown(socket.SHUT_WR)
            process.wait(2)

    def _failure(self, what: str) -> LabError:
        lines = self._log.read_text(errors="replace").strip().splitlines()
        # A kernel's panic is a page of registers after the lines that tell the cause.
        panic = next((at for at, line in enumerate(lines) if "Kernel panic" in line), len(lines))
        last_lines = "".join(f"\n  {line}" for line in lines[: panic + 1][-4:])
        return LabError(f"the lab {what}{'. Its last output:' if last_lines else ''}{last_lines}")
