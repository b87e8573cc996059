"""UDP packets inside the headers that a policy's route makes, for a socket that adds none."""

import socket
import struct
from ipaddress import ip_address

from ..kernel.route_messages import routing_header
from .packets import widen

IPV4_UDP_BYTES, IPV6_UDP_BYTES = 28, 48
# No router has forwarded a packet that arrives with this hop limit (RFC 5082).
FROM_NEIGHBOR = 255

_HOP_LIMIT = 64
_DONT_FRAGMENT = 0x4000


def open_raw_socket() -> socket.socket:
    """It sends whole IPv6 packets as they are given, and never fragments one."""
    raw = socket.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_RAW)
    # Packets that wait for a dead neighbour would fill the usual buffer, and stop all others.
    widen(raw, socket.SO_SNDBUF)
    return raw


class Tunnel:
    """H.Encaps or H.Encaps.Red (RFC 8986) of one UDP flow, whose `ends` are IPv6 or IPv4."""

    def __init__(
        self,
        source: str,
        sids: tuple[str, ...],
        ends: tuple[str, str],
        ports: tuple[int, int],
        reduced: bool = False,
    ) -> None:
        self.first_hop = (sids[0], 0, 0, 0)
        self._outer_ends = ip_address(source).packed + ip_address(sids[0]).packed
        self._ends = b"".join(ip_address(end).packed for end in ends)
        self._ports = ports
        self._is_ipv4 = ":" not in ends[0]
        protocol = socket.IPPROTO_IPIP if self._is_ipv4 else socket.IPPROTO_IPV6
        self._routing_header = _routing_header(sids, reduced, protocol)
        self._next_header = socket.IPPROTO_ROUTING if self._routing_header else protocol

    def wrap(self, payload: bytes | bytearray, flow_label: int) -> bytes:
        length = 8 + len(payload)
        udp = struct.pack("!HHH", *self._ports, length)
        total = _checksum(
            self._ends + struct.pack("!HH", socket.IPPROTO_UDP, length) + udp + payload
        )
        body = self._routing_header + self._inner_header(length) + udp + total + payload
        fields = 6 << 28 | flow_label, len(body), self._next_header, _HOP_LIMIT
        return struct.pack("!IHBB", *fields) + self._outer_ends + body

    def _inner_header(self, length: int) -> bytes:
        if not self._is_ipv4:
            return (
                struct.pack("!IHBB", 6 << 28, length, socket.IPPROTO_UDP, _HOP_LIMIT) + self._ends
            )
        # The tunnel leaves the TTL alone, which shows the reflector that no stranger sent this.
        fields = 0x45, 20 + length, _DONT_FRAGMENT, FROM_NEIGHBOR, socket.IPPROTO_UDP
        start = struct.pack("!BxHxxHBB", *fields)
        return start + _checksum(start + self._ends) + self._ends


def _routing_header(sids: tuple[str, ...], reduced: bool, protocol: int) -> bytes:
    listed = sids[1:] if reduced else sids
    if not listed:
        return b""
    header = bytearray(routing_header(listed))
    header[0], header[3] = protocol, len(sids) - 1  # Next Header and Segments Left.
    return bytes(header)


def _checksum(data: bytes) -> bytes:
    """RFC 1071: the ones' complement sum of 16-bit words is the whole number modulo 0xFFFF."""
    return (0xFFFF - int.from_bytes(data + bytes(len(data) % 2)) % 0xFFFF).to_bytes(2)
