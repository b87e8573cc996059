"""Each link's one-way delay, measured with STAMP as the minimum over a window."""

import fcntl
import select
import socket
import struct
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from ..config import AgentConfig
from . import packets

INTERVAL_SECONDS = 0.2
WINDOW = 8
# After so many tests with no sign of life, a link that no IGP vouches for is down.
_MAX_UNANSWERED = 15
# A reply that comes later than this many intervals is ignored.
_MAX_OUTSTANDING = 64
# No router has forwarded a packet that arrives with this hop limit (RFC 5082).
_FROM_NEIGHBOR = 255
_SIOCGIFFLAGS, _IFF_RUNNING = 0x8913, 0x40


class Neighbor(NamedTuple):
    """The far end of a link, and our side of it."""

    interface: str
    address: str | None
    """Ours, if the IGP gave it. The IGP then also tells when the link is down."""
    reflector: str
    area: int
    cost: int


class Measurement(NamedTuple):
    address: str
    neighbor_address: str
    delay_us: int
    since_ns: int


class DelayWindow:
    """The last `WINDOW` answered probes of one link. Queueing only adds, so the least is kept."""

    def __init__(self, address: str, shared_clock: bool) -> None:
        self._address = address
        self._shared_clock = shared_clock
        self._sequence = 0
        self._sent_ns: dict[int, int] = {}
        self._samples: deque[tuple[int, int]] = deque(maxlen=WINDOW)
        self._neighbor_address = ""

    def next_test(self) -> bytearray:
        self._sent_ns.pop((self._sequence - _MAX_OUTSTANDING) % 2**32, None)
        self._sequence = (self._sequence + 1) % 2**32
        packet, self._sent_ns[self._sequence] = packets.make_test(self._sequence)
        return packet

    def add_reply(self, reply: packets.Arrival) -> None:
        sent_ns = self._sent_ns.pop(packets.read_answered_sequence(reply), None)
        if sent_ns is None:
            return
        forward_ns, back_ns = packets.read_delays_ns(reply, sent_ns)
        # The clocks' offset cancels out of the round trip.
        delay_ns = forward_ns if self._shared_clock else (forward_ns + back_ns + 1) // 2
        # Only a clock that was stepped gives a negative delay.
        if delay_ns >= 0:
            self._samples.append((sent_ns, delay_ns))
        self._neighbor_address = reply.sender[0]

    @property
    def measurement(self) -> Measurement | None:
        if len(self._samples) < WINDOW:
            return None
        times, delays = zip(*self._samples, strict=True)
        delay_us = -(-min(delays) // 1000)
        return Measurement(self._address, self._neighbor_address, delay_us, min(times))


class _Session:
    """Probes one neighbour.

    OSPFv3 knows only the neighbour's link-local address, and End.X needs a global one. Tests go
    to the link-local address from our global one, so the reply's source is the address we need.
    """

    def __init__(self, neighbor: Neighbor, shared_clock: bool) -> None:
        self._neighbor = neighbor
        self._unanswered = 0
        scope = socket.if_nametoindex(neighbor.interface)
        self._reflector = (neighbor.reflector, packets.PORT, 0, scope)
        self.socket = packets.open_socket(neighbor.address or "::")
        try:
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, _FROM_NEIGHBOR)
            device = neighbor.interface.encode()
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, device)
            if neighbor.address is None:
                self.socket.connect(self._reflector)
        except OSError:
            self.socket.close()
            raise
        self.socket.setblocking(False)
        self.window = DelayWindow(self.socket.getsockname()[0], shared_clock)

    @property
    def is_down(self) -> bool:
        if self._neighbor.address:
            return False
        return self._unanswered > _MAX_UNANSWERED or not _is_running(self.socket, self._neighbor)

    def send(self) -> None:
        self._unanswered += 1
        # A link that has just gone down refuses the packet.
        with suppress(OSError):
            self.socket.sendto(self.window.next_test(), self._reflector)

    def receive(self) -> None:
        """The kernel has timed the replies, so they can wait until this is called."""
        for _ in range(_MAX_OUTSTANDING):
            try:
                self.window.add_reply(packets.receive(self.socket))
            except ConnectionRefusedError:
                pass  # The neighbour's agent is down, but its kernel answers over this link.
            except OSError:
                return
            self._unanswered = 0


def _is_running(any_socket: socket.socket, neighbor: Neighbor) -> bool:
    request = struct.pack("16s24x", neighbor.interface.encode())
    try:
        (flags,) = struct.unpack_from("H", fcntl.ioctl(any_socket, _SIOCGIFFLAGS, request), 16)
    except OSError:
        return False
    return bool(flags & _IFF_RUNNING)


class LinkDelayMeter:
    """Reflects other routers' tests and probes each neighbour. `run` needs a thread of its own."""

    def __init__(self, config: AgentConfig) -> None:
        self._config = config
        try:
            self._reflector = packets.open_socket(port=packets.PORT)
        except OSError as error:
            raise OSError(
                f"cannot take STAMP's UDP port {packets.PORT}: {error.strerror}"
            ) from None
        self._wanted: set[Neighbor] = set()
        self._sessions: dict[Neighbor, _Session] = {}
        self._lock = threading.Lock()

    def measure(self, neighbors: Iterable[Neighbor]) -> dict[Neighbor, Measurement]:
        """Probe these neighbours from now on, and return those whose window is full."""
        with self._lock:
            ways = {neighbor: _way_to(neighbor) for neighbor in neighbors}
            self._wanted = set(ways.values())
            for session in self._sessions.values():
                session.receive()
            return {
                neighbor: measurement
                for neighbor, way in ways.items()
                if (session := self._sessions.get(way))
                and (measurement := session.window.measurement)
            }

    def run(self) -> None:
        poller = select.poll()
        poller.register(self._reflector, select.POLLIN)
        while True:
            with self._lock:
                self._update_sessions()
                for session in self._sessions.values():
                    session.send()
            deadline = time.monotonic() + INTERVAL_SECONDS
            while (remaining := deadline - time.monotonic()) > 0:
                if poller.poll(remaining * 1000):
                    self._reflect()

    def _update_sessions(self) -> None:
        for neighbor, session in list(self._sessions.items()):
            session.receive()
            if neighbor not in self._wanted or session.is_down:
                self._sessions.pop(neighbor).socket.close()
        for new in self._wanted - self._sessions.keys():
            # The link may be down, or its address tentative: try again at the next interval.
            with suppress(OSError):
                self._sessions[new] = _Session(new, self._config.shared_clock)

    def _reflect(self) -> None:
        test = packets.receive(self._reflector)
        address, port, *_ = test.sender
        # Never answer with more bytes than came, nor another reflector, which would answer back.
        if len(test.payload) < packets.PACKET_SIZE or port == packets.PORT:
            return
        if test.hop_limit == _FROM_NEIGHBOR or self._config.is_in_domain(address):
            with suppress(OSError):
                self._reflector.sendto(packets.make_reply(test), test.sender)


def _way_to(neighbor: Neighbor) -> Neighbor:
    """A new cost or area needs no new measurement."""
    return neighbor._replace(area=0, cost=0)
