"""Typed calls between a lab's processes, and the one byte stream that carries them.

A caller holds a proxy with the type of the object that it calls, so a type checker sees each call.
The stream is a socket pair or QEMU's serial port. Nothing listens on a TCP port, so no other user
can reach the controller, an agent or the lab.
"""

import io
import itertools
import pickle
import socket
import struct
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple, cast

from pace6.errors import ControllerError, InputError, LabError

from ..host.frr import FrrVersion
from ..host.launch import launch
from ..host.machine import Backend

if TYPE_CHECKING:
    from ..worker.worker import Worker

# Only a hung machine takes this long: every wait for the network has a deadline of its own.
_CALL_TIMEOUT_SECONDS = 1200
_LENGTH = struct.Struct("!Q")
# A frame is a channel, a length and that many bytes. An empty frame closes its channel.
_HEADER = struct.Struct("!II")
_CONTROL_CHANNEL = 0


class Call(NamedTuple):
    method: str
    """Its name, after those of the attributes that lead to it."""
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]

    def on(self, target: object) -> Any:
        return attrgetter(self.method)(target)(*self.arguments, **self.keywords)


class _Refusal(NamedTuple):
    message: str
    is_bad_input: bool = False


def proxy(connection: socket.socket, failure: Callable[[str], LabError]) -> Any:
    """An object whose methods run at the other end. Cast it to the type of the one served there.

    If the connection breaks, a call raises `failure` of what happened.
    """
    answers, turn = connection.makefile("rb"), threading.Lock()

    def send(call: Call) -> Any:
        try:
            with turn:
                _send(connection, call)
                answer = _receive(answers)
        except TimeoutError:
            raise failure(f"did not answer in {connection.gettimeout():.0f} s") from None
        except (EOFError, OSError, ValueError):
            raise failure("stopped") from None
        if isinstance(answer, _Refusal):
            raise (InputError if answer.is_bad_input else LabError)(answer.message)
        return answer

    return _Proxy(send, ())


def serve(connection: socket.socket, answer: Callable[[Call], object]) -> None:
    """Answer a proxy's calls until it is gone."""
    with connection.makefile("rb") as calls, suppress(EOFError, ConnectionError):
        while True:
            call = _receive(calls)
            try:
                result = answer(call)
            except (InputError, LabError, ControllerError) as error:
                result = _Refusal(str(error), isinstance(error, InputError))
            except Exception as error:  # Mininet raises plain Exception.
                cause = f"{type(error).__name__}: {error}"
                result = _Refusal(f"the lab's {call.method} failed: {cause}")
            _send(connection, result)


class _Proxy:
    def __init__(self, send: Callable[[Call], Any], names: tuple[str, ...]) -> None:
        self._send, self._names = send, names

    def __getattr__(self, name: str) -> "_Proxy":
        if name.startswith("_"):
            raise AttributeError(name)
        return _Proxy(self._send, (*self._names, name))

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._send(Call(".".join(self._names), arguments, keywords))


class _RecordUnpickler(pickle.Unpickler):
    """Makes plain values, and pace6's own records, so that a guest can run nothing here."""

    def find_class(self, module: str, name: str) -> Any:
        found = getattr(sys.modules.get(module), name, None)
        is_record = isinstance(found, type) and issubclass(found, tuple)
        if not (is_record and found.__module__.startswith("pace6.")):
            raise LabError(f"the lab sent a {module}.{name}, which is not a record")
        return found


def _send(connection: socket.socket, value: object) -> None:
    data = pickle.dumps(value)
    connection.sendall(_LENGTH.pack(len(data)) + data)


def _receive(stream: BinaryIO) -> Any:
    def read(size: int) -> bytes:
        if len(data := stream.read(size)) < size:
            raise EOFError
        return data

    (length,) = _LENGTH.unpack(read(_LENGTH.size))
    return _RecordUnpickler(io.BytesIO(read(length))).load()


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


@contextmanager
def start_worker(
    backend: Backend,
    frr: FrrVersion,
    routers: int,
    run_directory: Path,
    controller_socket: Path,
    log: Path,
) -> Iterator["Worker"]:
    """Start the process inside the lab. It ends with this block, or with the calling thread."""
    with ExitStack() as stack:
        trunk, labs_trunk = socket.socketpair()
        control, relays_control = socket.socketpair()
        control.settimeout(_CALL_TIMEOUT_SECONDS)
        for resource in (trunk, control):
            stack.enter_context(resource)
        relay = Relay(trunk.fileno(), relays_control)
        relaying = threading.Thread(target=relay.run, args=[controller_socket], daemon=True)
        with labs_trunk:
            relaying.start()
            # The stream ends when the last process of the lab has, so this waits for them.
            stack.callback(relaying.join, 10)
            process = launch(backend, labs_trunk, routers, run_directory, log, frr)
        stack.callback(process.wait)
        stack.callback(process.kill)
        if backend is Backend.DIRECT:
            stack.callback(_let_end, process, control)
        yield cast("Worker", proxy(control, lambda what: _failure(what, log)))


def _let_end(process: subprocess.Popen[bytes], control: socket.socket) -> None:
    """A killed lab leaves its first process for init to reap, and a container may have none."""
    with suppress(OSError, subprocess.TimeoutExpired):
        control.shutdown(socket.SHUT_WR)
        process.wait(2)


def _failure(what: str, log: Path) -> LabError:
    lines = log.read_text(errors="replace").strip().splitlines() if log.exists() else []
    # A kernel's panic is a page of registers after the lines that tell the cause.
    panic = next((at for at, line in enumerate(lines) if "Kernel panic" in line), len(lines))
    last_lines = "".join(f"\n  {line}" for line in lines[: panic + 1][-4:])
    return LabError(f"the lab {what}{'. Its last output:' if last_lines else ''}{last_lines}")
