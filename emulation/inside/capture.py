"""Record the IPv6 packets that routers send on the lab's links."""

import socket
from collections.abc import Sequence
from contextlib import suppress

from .. import plan
from ..plan import LinkPlan
from .namespaces import inside

_ETH_P_IPV6 = 0x86DD
_SO_RCVBUFFORCE = 33
_BUFFER_BYTES = 8 << 20


class Capture:
    """Packets wait in the kernel until `finish`, up to 8 MB for each direction of a link."""

    def __init__(self, links: Sequence[LinkPlan]) -> None:
        self._taps: list[tuple[int, int, socket.socket]] = []
        for number, link in enumerate(links):
            for sender, receiver in (link.ends, link.ends[::-1]):
                # Bound to one protocol, a packet socket sees only what arrives.
                with inside(plan.router_node(receiver)):
                    tap = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
                    tap.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
                    tap.bind((plan.link_interface(number), _ETH_P_IPV6))
                tap.setblocking(False)
                self._taps.append((number, sender, tap))

    def finish(self) -> list[tuple[int, int, bytes]]:
        """Each packet after its link and the router that sent it."""
        packets = []
        for link, sender, tap in self._taps:
            # The read fails when nothing is left, or at once on a link that is down.
            with tap, suppress(OSError):
                while True:
                    packets.append((link, sender, tap.recv(1 << 16)))
        return packets
