"""Carries many Unix socket connections over the one byte stream between a lab and its owner.

The stream is a socket pair or QEMU's serial port. Nothing listens on a TCP port, so no other
user can reach the controller, an agent or the lab.
"""

import io
import itertools
import socket
import struct
import threading
from contextlib import suppress
from pathlib import Path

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
