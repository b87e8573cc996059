"""The STAMP reflector, which answers neighbours' link probes and head-ends' path probes."""

import socket
import struct
import time
from contextlib import suppress

from ..config import AgentConfig
from . import packets, tlvs
from .path_probes import flow_label_of, flow_option
from .tunnel import (
    FROM_NEIGHBOR,
    IPV4_UDP_BYTES,
    IPV6_UDP_BYTES,
    Tunnel,
    encapsulation_bytes,
    open_raw_socket,
)

_PACKET_INFO = struct.Struct("16sI")
# A router is a neighbour for so long after its last link probe.
_NEIGHBOR_SECONDS = 10
_MAX_NEIGHBORS = 4096

_Option = tuple[int, int, bytes]


def reply_bytes(path: tlvs.ReturnPath) -> int:
    """With all its headers. A test that is smaller than this gets no reply."""
    stamp = packets.PACKET_SIZE + len(tlvs.write_return_path(path))
    return encapsulation_bytes(path.sids) + IPV6_UDP_BYTES + stamp


class Reflector:
    """`run` needs a thread of its own."""

    def __init__(self, config: AgentConfig) -> None:
        self._config = config
        # By address, each neighbour's interface and when it was last heard. The latest is last.
        self._neighbors: dict[str, tuple[int, float]] = {}
        self._raw: socket.socket | None = None
        try:
            self._reflector = packets.open_socket(port=packets.PORT)
        except OSError as error:
            raise OSError(
                f"cannot take STAMP's UDP port {packets.PORT}: {error.strerror}"
            ) from None
        self._reflector.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
        self._reflector.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, FROM_NEIGHBOR)

    def run(self) -> None:
        while True:
            self._reflect()

    def _reflect(self) -> None:
        interface_index = self._next_arrivals_interface()
        test = packets.receive(self._reflector)
        address, port, *_ = test.sender
        # Never answer with more bytes than came, nor another reflector, which would answer back.
        if len(test.payload) < packets.PACKET_SIZE or port == packets.PORT:
            return
        with suppress(OSError, ValueError):
            if address.startswith("::ffff:") and "." in address:
                # IPv4 has no SR domain to be within, but no router forwarded one out of a tunnel.
                if test.hop_limit == FROM_NEIGHBOR:
                    self._answer_path_probe(test, IPV4_UDP_BYTES)
            elif test.hop_limit == FROM_NEIGHBOR:
                way_back = [_only_through(interface_index)]
                self._reflector.sendmsg([packets.make_reply(test)], way_back, 0, test.sender)
                self._note_neighbor(address, interface_index)
            elif self._config.is_in_domain(address):
                self._answer_path_probe(test, IPV6_UDP_BYTES)

    def _answer_path_probe(self, test: packets.Arrival, header_bytes: int) -> None:
        """Raises ValueError for a return path that this router must not follow."""
        path, own = tlvs.read_return_path(test.payload), self._config.locator.address
        address, port = path.address or test.sender[0], test.sender[1]
        if not self._config.is_in_domain(address):
            raise ValueError("the reply would leave the SR domain")
        if reply_bytes(path) > header_bytes + len(test.payload):
            raise ValueError("the reply would be larger than the test")
        # Padding is left out, so that the size of a test says nothing of the way back.
        tail = tlvs.write_return_path(path, in_reply=True)
        if not path.sids:
            self._reflector.sendto(packets.make_reply(test) + tail, (address, port))
            return
        flow_label = flow_label_of(packets.read_sequence(test.payload))
        options = [*self._way_along(path.sids), flow_option(flow_label)]
        tunnel = Tunnel(own, path.sids, (own, address), (packets.PORT, port))
        self._raw = self._raw or open_raw_socket()
        reply = tunnel.wrap(packets.make_reply(test) + tail, flow_label)
        # A full queue must not hold up the replies to link probes.
        self._raw.sendmsg([reply], options, socket.MSG_DONTWAIT, tunnel.first_hop)

    def _way_along(self, sids: tuple[str, ...]) -> list[_Option]:
        """Only the first of several SIDs may lie outside the domain, as a neighbour's address."""
        if len(sids) > self._config.msd or not all(
            map(self._config.is_in_domain, sids[1:] or sids)
        ):
            raise ValueError("the SIDs are too many, or outside the SR domain")
        if self._config.is_in_domain(sids[0]):
            return []
        neighbor = self._neighbors.get(sids[0])
        if not neighbor or time.monotonic() - neighbor[1] > _NEIGHBOR_SECONDS:
            raise ValueError("the first SID is not a neighbour's")
        return [_only_through(neighbor[0])]

    def _note_neighbor(self, address: str, interface_index: int) -> None:
        if not self._neighbors.pop(address, None) and len(self._neighbors) >= _MAX_NEIGHBORS:
            del self._neighbors[next(iter(self._neighbors))]
        self._neighbors[address] = interface_index, time.monotonic()

    def _next_arrivals_interface(self) -> int:
        _, ancillary, _, _ = self._reflector.recvmsg(1, 256, socket.MSG_PEEK)
        data = {(level, kind): value for level, kind, value in ancillary}
        info = data.get((socket.IPPROTO_IPV6, socket.IPV6_PKTINFO))
        return _PACKET_INFO.unpack(info)[1] if info else 0


def _only_through(interface_index: int) -> _Option:
    """With an interface and no source, the kernel passes over routes on other interfaces."""
    return socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, _PACKET_INFO.pack(b"", interface_index)
