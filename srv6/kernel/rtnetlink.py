"""rtnetlink as bytes, for what is read often or in bulk: pyroute2 parses far more slowly."""

import errno
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress

# Multicast groups, from linux/rtnetlink.h.
LINKS, NEXTHOPS = 1 << 0, 1 << 31
ADDRESSES = {socket.AF_INET: 1 << 4, socket.AF_INET6: 1 << 8}
ROUTES = {socket.AF_INET: 1 << 6, socket.AF_INET6: 1 << 10}
RULES = {socket.AF_INET: 1 << 7, socket.AF_INET6: 1 << 18}
SETTINGS = {socket.AF_INET: 1 << 23, socket.AF_INET6: 1 << 24}

NEW_LINK, GET_LINK, NEW_ADDRESS, GET_ADDRESS = 16, 18, 20, 22
NEW_ROUTE, DELETE_ROUTE, GET_ROUTE = 24, 25, 26
NEW_RULE, GET_RULE, NEW_NEXTHOP, DELETE_NEXTHOP, GET_NEXTHOP = 32, 34, 104, 105, 106
REPLACE, EXCLUSIVE, CREATE = 0x100, 0x200, 0x400

U32 = struct.Struct("=I")
ROUTE_HEADER = struct.Struct("=8BI")
"""Of a route or a rule: family, both prefix lengths, TOS, table, protocol, scope, type, flags."""
RTA_TABLE = 15

_HEADER, _ATTRIBUTE = struct.Struct("=IHH8x"), struct.Struct("=HH")
_REQUEST, _ACK, _DUMP = 0x1, 0x4, 0x300
_ERROR, _DONE = 2, 3
_TYPE_MASK = 0x3FFF
_SOL_NETLINK, _STRICT_CHECK, _SO_RCVBUFFORCE = 270, 12, 33
_DATAGRAM_BYTES = 1 << 16


class Subscription:
    """The notifications of some groups, in the network namespace that it was made in."""

    def __init__(self, groups: int, buffer_bytes: int = 0) -> None:
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        if buffer_bytes:
            with suppress(PermissionError):
                self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, buffer_bytes)
        self._socket.bind((0, groups))

    def read(self) -> list[tuple[int, bytes]] | None:
        """The type and body of each since the last call. None if some were lost."""
        datagrams = list(self._drain(_DATAGRAM_BYTES))
        if not all(datagrams):
            return None
        return [message for datagram in datagrams for message in _messages(datagram)]

    def fileno(self) -> int:
        return self._socket.fileno()

    def has_changed(self) -> bool:
        return bool(list(self._drain(1)))

    def close(self) -> None:
        self._socket.close()

    def _drain(self, size: int) -> Iterator[bytes]:
        """An empty datagram stands for lost ones."""
        while True:
            try:
                yield self._socket.recv(size)
            except BlockingIOError:
                return
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    raise
                yield b""


def dump(command: int, question: bytes) -> Iterator[bytes]:
    return _exchange(command, _DUMP, question)


def dump_routes(family: int, table: int = 0, protocol: int = 0) -> Iterator[bytes]:
    """The kernel does the filtering. 0 stands for any table, or any protocol."""
    question = ROUTE_HEADER.pack(family, 0, 0, 0, 0, protocol, 0, 0, 0)
    # A table exists only once it has had a route.
    with suppress(FileNotFoundError):
        yield from dump(GET_ROUTE, question + attribute(RTA_TABLE, table))


def request(command: int, body: bytes, flags: int = 0) -> list[bytes]:
    return list(_exchange(command, _ACK | flags, body))


def framed(kind: int, flags: int, body: bytes) -> bytes:
    return _HEADER.pack(_HEADER.size + len(body), kind, flags) + body


def attribute(kind: int, value: bytes | int) -> bytes:
    data = U32.pack(value) if isinstance(value, int) else value
    return _ATTRIBUTE.pack(_ATTRIBUTE.size + len(data), kind) + data + bytes(-len(data) % 4)


def attributes(data: bytes, at: int = 0) -> dict[int, bytes]:
    found = {}
    while at < len(data):
        length, kind = _ATTRIBUTE.unpack_from(data, at)
        found[kind & _TYPE_MASK] = data[at + _ATTRIBUTE.size : at + length]
        at += length + 3 & ~3
    return found


def number(found: dict[int, bytes], kind: int, default: int = 0) -> int:
    return U32.unpack(found[kind])[0] if kind in found else default


def _exchange(command: int, flags: int, body: bytes) -> Iterator[bytes]:
    # A socket for each question, so that an answer that is left half read confuses no other.
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as kernel:
        kernel.setsockopt(_SOL_NETLINK, _STRICT_CHECK, 1)
        kernel.send(framed(command, _REQUEST | flags, body))
        while True:
            for kind, answer in _messages(kernel.recv(_DATAGRAM_BYTES)):
                if kind not in (_ERROR, _DONE):
                    yield answer
                elif code := -struct.unpack_from("=i", answer)[0]:
                    raise OSError(code, os.strerror(code))
                else:
                    return


def _messages(datagram: bytes) -> Iterator[tuple[int, bytes]]:
    at, end = 0, len(datagram)
    while at < end:
        length, kind, _ = _HEADER.unpack_from(datagram, at)
        yield kind, datagram[at + _HEADER.size : at + length]
        at += length + 3 & ~3
