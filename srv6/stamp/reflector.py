"""The STAMP reflector, which answers neighbours' link probes and head-ends' path probes."""

import socket
import struct
from contextlib import suppress

from ..config import AgentConfig
from . import packets

# No router has forwarded a packet that arrives with this hop limit (RFC 5082).
FROM_NEIGHBOR = 255
_PACKET_INFO = struct.Struct("16sI")


class Reflector:
    """`run` needs a thread of its own."""

    def __init__(self, config: AgentConfig) -> None:
        self._config = config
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
        if test.hop_limit == FROM_NEIGHBOR:
            # With an interface and no source, the kernel passes over routes on other interfaces.
            way_back = _PACKET_INFO.pack(b"", interface_index)
            options = [(socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, way_back)]
        elif self._config.is_in_domain(address):
            options = []
        else:
            return
        with suppress(OSError):
            self._reflector.sendmsg([packets.make_reply(test)], options, 0, test.sender)

    def _next_arrivals_interface(self) -> int:
        _, ancillary, _, _ = self._reflector.recvmsg(1, 256, socket.MSG_PEEK)
        data = {(level, kind): value for level, kind, value in ancillary}
        info = data.get((socket.IPPROTO_IPV6, socket.IPV6_PKTINFO))
        return _PACKET_INFO.unpack(info)[1] if info else 0
