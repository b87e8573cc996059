"""The STAMP reflector, which answers neighbours' link probes and head-ends' path probes."""

import socket
import time
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from ..config import AgentConfig
from ..sids import encapsulation_bytes
from . import packets, tlvs
from .path_probes import flow_label_of, flow_option
from .tunnel import (
    FROM_NEIGHBOR,
    IPV4_UDP_BYTES,
    IPV6_UDP_BYTES,
    Tunnel,
    open_raw_socket,
)

# A router is a neighbour for so long after its last link probe.
_NEIGHBOR_SECONDS = 10
_MAX_NEIGHBORS = 4096
_KEPT_FORMS = 4096

_Option = tuple[int, int, bytes]


def reply_bytes(path: tlvs.ReturnPath) -> int:
    """With all its headers. A test that is smaller than this gets no reply."""
    stamp = packets.PACKET_SIZE + len(tlvs.write_return_path(path))
    outer = encapsulation_bytes(len(path.sids)) if path.sids else 0
    return outer + IPV6_UDP_BYTES + stamp


class _ReplyForm(NamedTuple):
    """All that the replies to one sender's tests have in common."""

    destination: tuple[str, int]
    tail: bytes
    tunnel: Tunnel | None
    neighbor: str | None
    """The first SID, if it is outside the SR domain and so must be a neighbour's address."""


class Reflector:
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
        self._reflector.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, FROM_NEIGHBOR)
        self._reflector.setblocking(False)
        # A protected list's tests come 100 times a second, and differ only before their TLVs.
        self._form = lru_cache(_KEPT_FORMS)(self._make_form)

    def fileno(self) -> int:
        return self._reflector.fileno()

    def close(self) -> None:
        for opened in filter(None, (self._reflector, self._raw)):
            opened.close()

    def reflect(self) -> None:
        """Answer the next test, if one is waiting."""
        try:
            test = packets.receive(self._reflector)
        except BlockingIOError:
            return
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
                way_back = [_only_through(test.interface_index)]
                self._reflector.sendmsg([packets.make_reply(test)], way_back, 0, test.sender)
                self._note_neighbor(address, test.interface_index)
            elif self._config.is_in_domain(address):
                self._answer_path_probe(test, IPV6_UDP_BYTES)

    def _answer_path_probe(self, test: packets.Arrival, header_bytes: int) -> None:
        """Raises ValueError for a return path that this router must not follow."""
        form = self._form(*test.sender[:2], test.payload[packets.PACKET_SIZE :], header_bytes)
        if not form.tunnel:
            self._reflector.sendto(packets.make_reply(test) + form.tail, form.destination)
            return
        flow_label = flow_label_of(packets.read_sequence(test.payload))
        options = [flow_option(flow_label)]
        if form.neighbor:
            neighbor = self._neighbors.get(form.neighbor)
            if not neighbor or time.monotonic() - neighbor[1] > _NEIGHBOR_SECONDS:
                raise ValueError("the first SID is not a neighbour's")
            options.append(_only_through(neighbor[0]))
        self._raw = self._raw or open_raw_socket()
        reply = form.tunnel.wrap(packets.make_reply(test) + form.tail, flow_label)
        # A full queue must not hold up the replies to link probes.
        self._raw.sendmsg([reply], options, socket.MSG_DONTWAIT, form.tunnel.first_hop)

    def _make_form(self, sender: str, port: int, tail: bytes, header_bytes: int) -> _ReplyForm:
        config, payload = self._config, bytes(packets.PACKET_SIZE) + tail
        path, own = tlvs.read_return_path(payload), config.locator.address
        address, sids = path.address or sender, path.sids
        if not config.is_in_domain(address):
            raise ValueError("the reply would leave the SR domain")
        if reply_bytes(path) > header_bytes + len(payload):
            raise ValueError("the reply would be larger than the test")
        # Only the first of several SIDs may lie outside the domain, as a neighbour's address.
        if len(sids) > config.msd or not all(map(config.is_in_domain, sids[1:] or sids)):
            raise ValueError("the SIDs are too many, or outside the SR domain")
        return _ReplyForm(
            (address, port),
            # Padding is left out, so that the size of a test says nothing of the way back.
            tlvs.write_return_path(path, in_reply=True),
            Tunnel(own, sids, (own, address), (packets.PORT, port)) if sids else None,
            sids[0] if sids and not config.is_in_domain(sids[0]) else None,
        )

    def _note_neighbor(self, address: str, interface_index: int) -> None:
        if not self._neighbors.pop(address, None) and len(self._neighbors) >= _MAX_NEIGHBORS:
            del self._neighbors[next(iter(self._neighbors))]
        self._neighbors[address] = interface_index, time.monotonic()


def _only_through(interface_index: int) -> _Option:
    """With an interface and no source, the kernel passes over routes on other interfaces."""
    return socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, packets.PACKET_INFO.pack(b"", interface_index)
