"""Commands to one of FRR's daemons, on the socket that vtysh uses. That saves a process each."""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

# An answer ends in three zero bytes and a status byte.
_TRAILER = b"\0\0\0"

Ask = Callable[[str], str]


@contextmanager
def vty(daemon: str, path: Path, timeout_seconds: float = 30) -> Iterator[Ask]:
    """Raises OSError unless the daemon answers in full, and the block can read its answers."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(timeout_seconds)
        try:
            connection.connect(str(path))
        except OSError as error:
            cause = error.strerror or error
            raise ConnectionRefusedError(f"{daemon} does not answer on {path}: {cause}") from None
        try:
            yield partial(_ask, daemon, connection)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            cause = error if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
            raise OSError(f"the answer of {daemon} cannot be used: {cause}") from None


def _ask(daemon: str, connection: socket.socket, command: str) -> str:
    connection.sendall(command.encode() + b"\0")
    answer = bytearray()
    while answer[-4:-1] != _TRAILER:
        chunk = connection.recv(1 << 16)
        if not chunk:
            raise ConnectionError(f"{daemon} closed its socket during `{command}`")
        answer += chunk
    text = answer[:-4].decode(errors="replace")
    if answer[-1]:
        raise OSError(f"{daemon} refused `{command}`: {text.strip()}")
    return text
