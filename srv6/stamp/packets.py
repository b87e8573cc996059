"""STAMP test packets (RFC 8762, unauthenticated mode) and sockets that time their arrival.

Scapy builds each kind of packet once. Building takes far longer than the accuracy we need, so
sending only writes the changing fields into a copy, with the timestamp last.
"""

import socket
import struct
import sys
import time
from contextlib import suppress
from typing import NamedTuple

PORT = 862
PACKET_SIZE = 44


class Templates(NamedTuple):
    test: bytes
    reply: bytes


_known: list[Templates] = []


def templates(built_elsewhere: Templates | None = None) -> Templates:
    """The first call takes long, unless it is given them. A lab's guest so never loads Scapy."""
    if not _known:
        _known.append(built_elsewhere or _build_templates())
    return _known[0]


def _build_templates() -> Templates:
    from scapy.config import conf

    # On import, Scapy would read the router's whole routing table, which building does not need.
    before = conf.route_autoload, conf.route6_autoload
    conf.route_autoload = conf.route6_autoload = False
    from scapy.contrib import stamp

    conf.route_autoload, conf.route6_autoload = before
    test = stamp.STAMPSessionSenderTestUnauthenticated()
    return Templates(bytes(test), bytes(stamp.STAMPSessionReflectorTestUnauthenticated()))


_SEQUENCE = slice(0, 4)
_TIMESTAMP = slice(4, 12)
_SESSION_ID = slice(14, 16)
_SENDER_FIELDS = slice(0, 14)
_REPLY_RECEIVED = slice(16, 24)
_REPLY_SENDER_FIELDS = slice(24, 38)
_REPLY_SENDER_SEQUENCE = slice(24, 28)
_REPLY_SENDER_HOP_LIMIT = 40

_SECOND_NS = 10**9
_NTP_EPOCH_NS = 2_208_988_800 * _SECOND_NS
_NTP_RANGE = 1 << 64
_SO_TIMESTAMPNS = 35
_IP_RECVTTL = 12
_TIMESPEC = struct.Struct("@ll")
PACKET_INFO = struct.Struct("16sI")
_FORCED = {socket.SO_SNDBUF: 32, socket.SO_RCVBUF: 33}
_BUFFER_BYTES = 4 << 20

Address = tuple[str, int, int, int]


class Arrival(NamedTuple):
    payload: bytes
    sender: Address
    time_ns: int
    hop_limit: int
    interface_index: int = 0
    """Only on the reflector's socket."""


def open_socket(address: str = "::", port: int = 0) -> socket.socket:
    """A UDP socket for `receive`."""
    templates()  # Now, so that no packet has to wait for them.
    udp = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    try:
        udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT, 1)
        if port == PORT:
            # The reflector takes IPv4 too, whatever the system's default.
            udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
            udp.setsockopt(socket.IPPROTO_IP, _IP_RECVTTL, 1)
            udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
        udp.bind((address, port))
    except OSError:
        udp.close()
        raise
    return udp


def receive(udp: socket.socket) -> Arrival:
    """The next packet, with the time at which the kernel received it."""
    payload, ancillary, _, sender = udp.recvmsg(2048, 256)
    data = {(level, kind): value for level, kind, value in ancillary}
    time_ns = read_timespec(data[socket.SOL_SOCKET, _SO_TIMESTAMPNS])
    ttl = data.get((socket.IPPROTO_IP, socket.IP_TTL), b"")
    hop_limit = data.get((socket.IPPROTO_IPV6, socket.IPV6_HOPLIMIT), ttl)
    info = data.get((socket.IPPROTO_IPV6, socket.IPV6_PKTINFO))
    interface_index = PACKET_INFO.unpack(info)[1] if info else 0
    return Arrival(
        payload, sender, time_ns, int.from_bytes(hop_limit, sys.byteorder), interface_index
    )


def widen(any_socket: socket.socket, buffer: int) -> None:
    """Give `SO_SNDBUF` or `SO_RCVBUF` room for a second of probes, if this process may."""
    with suppress(PermissionError):
        any_socket.setsockopt(socket.SOL_SOCKET, _FORCED[buffer], _BUFFER_BYTES)


def read_timespec(data: bytes) -> int:
    seconds, nanoseconds = _TIMESPEC.unpack_from(data)
    return seconds * _SECOND_NS + nanoseconds


def make_test(sequence: int) -> tuple[bytearray, int]:
    """A sender's packet, to be sent at once, and the time written in it."""
    packet = bytearray(templates().test)
    packet[_SEQUENCE] = sequence.to_bytes(4)
    now_ns = time.time_ns()
    packet[_TIMESTAMP] = _to_ntp(now_ns)
    return packet, now_ns


def make_reply(test: Arrival) -> bytearray:
    """A stateless reflector's answer, to be sent at once."""
    packet = bytearray(templates().reply)
    packet[_SEQUENCE] = test.payload[_SEQUENCE]
    packet[_SESSION_ID] = test.payload[_SESSION_ID]
    packet[_REPLY_RECEIVED] = _to_ntp(test.time_ns)
    packet[_REPLY_SENDER_FIELDS] = test.payload[_SENDER_FIELDS]
    packet[_REPLY_SENDER_HOP_LIMIT] = test.hop_limit
    packet[_TIMESTAMP] = _to_ntp(time.time_ns())
    return packet


def read_sequence(test: bytes) -> int:
    return int.from_bytes(test[_SEQUENCE])


def read_answered_sequence(reply: Arrival) -> int:
    """-1 if the packet is too short to be a reply."""
    is_whole = len(reply.payload) >= PACKET_SIZE
    return int.from_bytes(reply.payload[_REPLY_SENDER_SEQUENCE]) if is_whole else -1


def read_delays_ns(reply: Arrival, sent_ns: int) -> tuple[int, int]:
    """To the reflector, and back. An offset between the clocks adds to one what the other loses."""
    return (
        _interval_ns(_to_ntp(sent_ns), reply.payload[_REPLY_RECEIVED]),
        _interval_ns(reply.payload[_TIMESTAMP], _to_ntp(reply.time_ns)),
    )


def _interval_ns(start: bytes, end: bytes) -> int:
    # Signed and modular, so that it stays right when NTP's seconds wrap in 2036.
    ticks = int.from_bytes(end) - int.from_bytes(start)
    ticks = (ticks + _NTP_RANGE // 2) % _NTP_RANGE - _NTP_RANGE // 2
    return (ticks * _SECOND_NS + (1 << 31)) >> 32


def _to_ntp(time_ns: int) -> bytes:
    return (((time_ns + _NTP_EPOCH_NS) << 32) // _SECOND_NS % _NTP_RANGE).to_bytes(8)
