"""Record the IPv6 packets that routers send on the lab's links."""

import mmap
import socket
import struct
from collections.abc import Iterator, Sequence

from .. import plan
from ..plan import LinkPlan
from .namespaces import inside

_ETH_P_ALL = 3
_SOL_PACKET = 263
_PACKET_RX_RING = 5
_PACKET_IGNORE_OUTGOING = 23
_FRAME_BYTES = 1024
_FRAMES = 2048
_RING_BYTES = _FRAME_BYTES * _FRAMES
# struct tpacket_hdr: status, length, captured length, and where the link and network headers are.
_FRAME_HEADER = struct.Struct("@LIIHH")


class Capture:
    """Keeps the headers of the first 2,048 packets in each direction of a link.

    End.X rewrites a packet in place, so the copy must be made before the router sees it: that
    takes a ring, and a socket for all protocols.
    """

    def __init__(self, links: Sequence[LinkPlan]) -> None:
        self._taps: list[tuple[int, int, socket.socket]] = []
        block = mmap.PAGESIZE
        ring = struct.pack("@4I", block, _RING_BYTES // block, _FRAME_BYTES, _FRAMES)
        for number, link in enumerate(links):
            for sender, receiver in (link.ends, link.ends[::-1]):
                with inside(plan.router_node(receiver)):
                    tap = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
                    tap.setsockopt(_SOL_PACKET, _PACKET_RX_RING, ring)
                    tap.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
                    tap.bind((plan.link_interface(number), _ETH_P_ALL))
                self._taps.append((number, sender, tap))

    def finish(self) -> list[tuple[int, int, bytes]]:
        """Each packet after its link and the router that sent it."""
        return [
            (link, sender, packet) for link, sender, tap in self._taps for packet in _drain(tap)
        ]


def _drain(tap: socket.socket) -> Iterator[bytes]:
    with tap, mmap.mmap(tap.fileno(), _RING_BYTES) as ring:
        for frame in range(0, _RING_BYTES, _FRAME_BYTES):
            filled, _, captured, _, network = _FRAME_HEADER.unpack_from(ring, frame)
            if not filled:
                return
            yield ring[frame + network : frame + network + captured]
