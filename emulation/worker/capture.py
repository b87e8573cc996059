"""Record the IP packets that routers send on the lab's links."""

import mmap
import socket
import struct
from collections.abc import Iterator

from ..lab import addressing
from ..lab.addressing import LinkPlans, Packet
from .namespaces import inside

_ETH_P_ALL = 3
_SOL_PACKET = 263
_PACKET_RX_RING = 5
_PACKET_STATISTICS = 6
_PACKET_IGNORE_OUTGOING = 23
_HEADERS_FRAME_BYTES, _WHOLE_FRAME_BYTES = 1024, 4096
_MOST_FRAMES = 2048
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

    def __init__(self, links: LinkPlans, whole_packets: bool = False) -> None:
        frame_bytes = _WHOLE_FRAME_BYTES if whole_packets else _HEADERS_FRAME_BYTES
        ends = sum(len(link.ends) for link in links.values())
        pages = min(_MOST_FRAMES * frame_bytes, _MOST_BYTES // ends) // mmap.PAGESIZE
        self._taps = [
            _Tap(number, None if link.priorities else sender, receiver, pages, frame_bytes)
            for number, link in links.items()
            for sender, receiver in zip(link.ends, link.ends[::-1], strict=True)
        ]

    def drain(self) -> list[Packet]:
        """The packets since the last time, which makes room for as many more."""
        return [packet for tap in self._taps for packet in tap.drain()]

    def missed(self) -> int:
        """How many packets found no room, since the last time."""
        return sum(tap.missed() for tap in self._taps)

    def close(self) -> None:
        for tap in self._taps:
            tap.close()


class _Tap:
    def __init__(
        self, link: int, sender: int | None, receiver: int, pages: int, frame_bytes: int
    ) -> None:
        self._frame_bytes = frame_bytes
        self._link, self._sender, self._frame = link, sender, 0
        size = pages * mmap.PAGESIZE
        ring = struct.pack("@4I", mmap.PAGESIZE, pages, frame_bytes, size // frame_bytes)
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
            self._frame = (self._frame + self._frame_bytes) % len(self._ring)
            time_us = seconds * 10**6 + microseconds
            yield Packet(self._link, self._sender, data.hex(), length, time_us)

    def missed(self) -> int:
        return struct.unpack("@2I", self._socket.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))[1]

    def close(self) -> None:
        self._ring.close()
        self._socket.close()
