"""What the kernel knows of the interfaces that an IGP runs on, and of the neighbours on them."""

import fcntl
import socket
import struct
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from ipaddress import IPv6Interface
from pathlib import Path
from typing import NamedTuple

_SIOCGIFFLAGS, _SIOCGIFMTU, _SIOCGIFINDEX = 0x8913, 0x8921, 0x8933
_IFF_RUNNING = 0x40
_GLOBAL_SCOPE = "00"
_IFA_F_DEPRECATED, _IFA_F_TENTATIVE = 0x20, 0x40

_HEADER, _NEIGHBOR, _ATTRIBUTE = map(struct.Struct, ("=IHH8x", "=B3xi4x", "=HH"))
_RTM_NEWNEIGH, _RTM_GETNEIGH, _DUMP_REQUEST = 28, 30, 0x301
_NDA_DST, _NDA_LLADDR = 1, 2


class InterfaceStatus(NamedTuple):
    number: int
    mtu: int
    has_carrier: bool


def read_interface(name: str) -> InterfaceStatus | None:
    """None if there is no such interface."""
    request = struct.pack("16s24x", name.encode())
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as any_socket:
        try:
            index, mtu, flags = (
                struct.unpack_from(kind, fcntl.ioctl(any_socket, question, request), 16)[0]
                for question, kind in (
                    (_SIOCGIFINDEX, "i"),
                    (_SIOCGIFMTU, "i"),
                    (_SIOCGIFFLAGS, "H"),
                )
            )
        except OSError:
            return None
    return InterfaceStatus(index, mtu, bool(flags & _IFF_RUNNING))


def global_addresses() -> dict[str, list[IPv6Interface]]:
    """By interface, those that packets can be sent from, with any deprecated ones last."""
    return _parse_addresses(Path("/proc/thread-self/net/if_inet6").read_text())


@lru_cache(maxsize=1)
def _parse_addresses(table: str) -> dict[str, list[IPv6Interface]]:
    found: dict[str, list[IPv6Interface]] = {}
    rows = sorted(
        map(str.split, table.splitlines()), key=lambda r: int(r[4], 16) & _IFA_F_DEPRECATED
    )
    for address, _, length, scope, flags, name in rows:
        if scope == _GLOBAL_SCOPE and not int(flags, 16) & _IFA_F_TENTATIVE:
            found.setdefault(name, []).append(IPv6Interface((int(address, 16), int(length, 16))))
    return found


def neighbor_aliases() -> dict[tuple[int, str], set[str]]:
    """By interface index and address, all addresses there with the same link-layer address."""
    stations: defaultdict[tuple[int, bytes], set[str]] = defaultdict(set)
    for index, attributes in _neighbor_cache():
        if attributes.get(_NDA_LLADDR) and not attributes[_NDA_DST].startswith(b"\xff"):
            address = socket.inet_ntop(socket.AF_INET6, attributes[_NDA_DST])
            stations[index, attributes[_NDA_LLADDR]].add(address)
    return {(index, one): known for (index, _), known in stations.items() for one in known}


def _neighbor_cache() -> Iterator[tuple[int, dict[int, bytes]]]:
    """Without pyroute2, which would take longer over this than the agent takes over all else."""
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as netlink:
        size = _HEADER.size + _NEIGHBOR.size
        header = _HEADER.pack(size, _RTM_GETNEIGH, _DUMP_REQUEST)
        netlink.send(header + _NEIGHBOR.pack(socket.AF_INET6, 0))
        while True:
            for kind, body in _records(netlink.recv(1 << 16), _HEADER):
                if kind != _RTM_NEWNEIGH:
                    return
                attributes = dict(_records(body[_NEIGHBOR.size :], _ATTRIBUTE))
                yield _NEIGHBOR.unpack_from(body)[1], attributes


def _records(data: bytes, header: struct.Struct) -> Iterator[tuple[int, bytes]]:
    """Messages and attributes alike begin with a length and a type, and are padded to 4 bytes."""
    start = 0
    while start < len(data):
        length, kind, *_ = header.unpack_from(data, start)
        yield kind, data[start + header.size : start + length]
        start += (length + 3) & ~3
