"""Record the IP packets that routers send on the lab's links."""

import mmap
import socket
import struct
from collections.abc import Iterator, Sequence

from ..lab import addressing
from ..lab.addressing import LinkPlan, Packet
from .namespaces import inside

_ETH_P_ALL = 3
_SOL_PACKET = 263
_PACKET_RX_RING = 5
_PACKET_IGNORE_OUTGOING = 23
_FRAME_BYTES = 1024
_MOST_RING_BYTES = 2 << 20
_MOST_BYTES = 512 << 20
# struct tpacket_hdr: status, length, captured length, where the link and network headers are,
# seconds and microseconds.
_FRAME_HEADER = struct.Struct("@LIIHHII")
_STATUS = struct.Struct("@L")


class Capture:
    """Keeps the headers of 2,048 packets in each direction of a link, or fewer past 128 links.

    End.X rewrites a packet in place, so the copy must be made before the router sees it: that
    takes a ring, and a socket for all protocols.
    """

    def __init__(self, links: Sequence[LinkPlan]) -> None:
        pages = min(_MOST_RING_BYTES, _MOST_BYTES // (2 * len(links))) // mmap.PAGESIZE
        self._taps = [
            _Tap(number, sender, receiver, pages)
            for number, link in enumerate(links)
            for sender, receiver in (link.ends, link.ends[::-1])
        ]

    def drain(self) -> list[Packet]:
        """The packets since the last time, which makes room for as many more."""
        return [packet for tap in self._taps for packet in tap.drain()]

    def close(self) -> None:
        for tap in self._taps:
            tap.close()


class _Tap:
    def __init__(self, link: int, sender: int, receiver: int, pages: int) -> None:
        self._link, self._sender, self._frame = link, sender, 0
        size = pages * mmap.PAGESIZE
        ring = struct.pack("@4I", mmap.PAGESIZE, pages, _FRAME_BYTES, size // _FRAME_BYTES)
        with inside(addressing.router_node(receiver)):
            self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
            self._socket.setsockopt(_SOL_PACKET, _PACKET_RX_RING, ring)
            self._socket.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
            self._socket.bind((addressing.link_interface(link), _ETH_P_ALL))
        self._ring = mmap.mmap(self._socket.fileno(), size)

    def drain(self) -> Iterator[Packet]:
        while (header := _FRAME_HEADER.unpack_from(self._ring, self._frame))[0]:
            _, length, captured, _, network, seconds, microseconds = header
            data = self._ring[self._frame + network : self._frame + network + captured]
            _STATUS.pack_into(self._ring, self._frame, 0)
            self._frame = (self._frame + _FRAME_BYTES) % len(self._ring)
            time_us = seconds * 10**6 + microseconds
            yield Packet(self._link, self._sender, data.hex(), length, time_us)

    def close(self) -> None:
        self._ring.close()
        self._socket.close()
