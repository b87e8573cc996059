"""Calls between a lab's processes, and the one byte stream that carries them."""

import io
import itertools
import json
import socket
import struct
import subprocess
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

from pace6.errors import LabError

from ..host.launch import launch
from ..host.machine import Backend

# A frame is a channel, a length and that many bytes. An empty frame closes its channel.
_HEADER = struct.Struct("!II")
_CONTROL_CHANNEL = 0


class Relay:
    """One end of the stream. Its `control` socket is joined to the other end's."""

    def __init__(self, trunk: int, control: socket.socket) -> None:
        self._reader = io.BufferedReader(io.FileIO(trunk, "rb", closefd=False))
        self._writer = io.BufferedWriter(io.FileIO(trunk, "wb", closefd=False))
        self._write_lock = threading.Lock()
        # A closed channel keeps its key, so that a late frame does not open it again.
        self._channels: dict[int, socket.socket | None] = {}
        self._open(_CONTROL_CHANNEL, control)

    def forward_from(self, listener: socket.socket) -> None:
        """Send every connection that `listener` accepts to the other end."""

        def accept() -> None:
            for channel in itertools.count(_CONTROL_CHANNEL + 1):
                self._open(channel, listener.accept()[0])

        threading.Thread(target=accept, daemon=True).start()

    def run(self, destination: Path | None = None) -> None:
        """Deliver frames until the stream ends. The other end's connections go to `destination`."""
        with suppress(OSError):
            while len(header := self._reader.read(_HEADER.size)) == _HEADER.size:
                channel, length = _HEADER.unpack(header)
                payload = self._reader.read(length)
                if channel not in self._channels:
                    self._connect(channel, destination)
                self._deliver(channel, payload)
        with self._write_lock, suppress(OSError):
            self._writer.close()
        for channel in list(self._channels):
            self._deliver(channel, b"")

    def _connect(self, channel: int, destination: Path | None) -> None:
        connection = socket.socket(socket.AF_UNIX)
        # If this fails the first read fails too, and closes the channel at both ends.
        with suppress(OSError):
            connection.connect(str(destination or ""))
        self._open(channel, connection)

    def _open(self, channel: int, connection: socket.socket) -> None:
        self._channels[channel] = connection
        threading.Thread(target=self._pump, args=(channel, connection), daemon=True).start()

    def _deliver(self, channel: int, payload: bytes) -> None:
        if connection := self._channels.get(channel):
            with suppress(OSError):
                if payload:
                    connection.sendall(payload)
                else:
                    connection.shutdown(socket.SHUT_RDWR)

    def _pump(self, channel: int, connection: socket.socket) -> None:
        with connection, suppress(OSError):
            while payload := connection.recv(1 << 16):
                self._send(channel, payload)
        self._channels[channel] = None
        self._send(channel, b"")

    def _send(self, channel: int, payload: bytes) -> None:
        # A broken or closed stream is `run`'s to notice.
        with self._write_lock, suppress(OSError, ValueError):
            self._writer.write(_HEADER.pack(channel, len(payload)) + payload)
            self._writer.flush()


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
