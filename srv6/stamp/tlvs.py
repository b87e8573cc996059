"""The TLVs that follow a STAMP packet: Extra Padding (RFC 8972) and Return Path (RFC 9503)."""

import struct
from collections.abc import Iterator
from socket import AF_INET6, inet_ntop, inet_pton
from typing import NamedTuple

from .packets import PACKET_SIZE

_HEADER = struct.Struct("!BBH")
_EXTRA_PADDING, _RETURN_PATH = 1, 10
_RETURN_ADDRESS, _SRV6_SEGMENT_LIST = 2, 4
# A sender sets this flag, and a reflector that understands the TLV clears it.
_UNRECOGNISED = 0x80
_ADDRESS_BYTES = 16


class ReturnPath(NamedTuple):
    address: str = ""
    """Where the reply goes, if not to the test's source."""
    sids: tuple[str, ...] = ()
    """In the order that the reply visits them. With none it follows the IGP."""


def write_return_path(path: ReturnPath, *, in_reply: bool = False) -> bytes:
    """Empty if the path asks for nothing."""
    flags, value = 0 if in_reply else _UNRECOGNISED, b""
    if path.address:
        value += _tlv(flags, _RETURN_ADDRESS, inet_pton(AF_INET6, path.address))
    if path.sids:
        value += _tlv(
            flags, _SRV6_SEGMENT_LIST, b"".join(inet_pton(AF_INET6, sid) for sid in path.sids)
        )
    return value and _tlv(flags, _RETURN_PATH, value)


def read_return_path(packet: bytes) -> ReturnPath:
    """Raises ValueError for a path that is malformed, or of a kind that pace6 does not follow."""
    for kind, length, value in _read_tlvs(packet[PACKET_SIZE:]):
        if kind == _RETURN_PATH:
            if len(value) < length:
                raise ValueError("the Return Path TLV is cut short")
            return _read_sub_tlvs(value)
    return ReturnPath()


def padding(size: int) -> bytes:
    """So many bytes, or the few more that a TLV's header takes."""
    return _tlv(_UNRECOGNISED, _EXTRA_PADDING, bytes(max(size - _HEADER.size, 0)))


def _read_sub_tlvs(data: bytes) -> ReturnPath:
    path = ReturnPath()
    for kind, length, value in _read_tlvs(data):
        if not length or len(value) < length or length % _ADDRESS_BYTES:
            raise ValueError("a return path holds whole IPv6 addresses")
        starts = range(0, length, _ADDRESS_BYTES)
        addresses = tuple(inet_ntop(AF_INET6, value[at : at + _ADDRESS_BYTES]) for at in starts)
        if kind == _RETURN_ADDRESS and len(addresses) == 1:
            path = path._replace(address=addresses[0])
        elif kind == _SRV6_SEGMENT_LIST:
            path = path._replace(sids=addresses)
        else:
            raise ValueError("a return path is an IPv6 address or an SRv6 segment list")
    return path


def _read_tlvs(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each type, length and value. The last value may be cut short, as long padding is."""
    start = 0
    while start + _HEADER.size <= len(data):
        _, kind, length = _HEADER.unpack_from(data, start)
        start += _HEADER.size + length
        yield kind, length, data[start - length : start]


def _tlv(flags: int, kind: int, value: bytes) -> bytes:
    return _HEADER.pack(flags, kind, len(value)) + value
