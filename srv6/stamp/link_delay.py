"""Each link's one-way delay, measured with STAMP as the minimum over a window."""

import fcntl
import socket
import struct
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import IPv6Address, IPv6Network
from typing import NamedTuple

from ..config import AgentConfig
from . import packets
from .reflector import FROM_NEIGHBOR

INTERVAL_SECONDS = 0.2
WINDOW = 8
# After so many tests with no sign of life, a link that no IGP vouches for is down.
_MAX_UNANSWERED = 15
# A reply that comes later than this many intervals is ignored.
_MAX_OUTSTANDING = 64
# Earlier agents reply with the system's hop limit. A reply that was forwarded has a little less.
_INITIAL_HOP_LIMITS = (FROM_NEIGHBOR, 128, 64)
# Where a reply tells the hop limit that its test arrived with (RFC 8762, section 4.3.1).
_TEST_HOP_LIMIT = 40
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
        self.neighbor_address = ""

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
        self.neighbor_address = reply.sender[0]

    @property
    def measurement(self) -> Measurement | None:
        if len(self._samples) < WINDOW:
            return None
        times, delays = zip(*self._samples, strict=True)
        delay_us = -(-min(delays) // 1000)
        return Measurement(self._address, self.neighbor_address, delay_us, min(times))


class _SessionSender:
    """Probes one neighbour.

    OSPFv3 knows only the neighbour's link-local address, and End.X needs a global one. Tests go
    to the link-local address from our global one, so the reply's source is the address we need.
    """

    def __init__(self, neighbor: Neighbor, shared_clock: bool) -> None:
        self._neighbor = neighbor
        self._unanswered = 0
        self.neighbor_address = None if neighbor.address else neighbor.reflector
        self.interface_index = socket.if_nametoindex(neighbor.interface)
        self._reflector = (neighbor.reflector, packets.PORT, 0, self.interface_index)
        self.socket = packets.open_socket(neighbor.address or "::")
        try:
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, FROM_NEIGHBOR)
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
                self._take(packets.receive(self.socket))
            except ConnectionRefusedError:
                pass  # The neighbour's agent is down, but its kernel answers over this link.
            except OSError:
                return
            self._unanswered = 0

    def _take(self, reply: packets.Arrival) -> None:
        """On a LAN, another router may have forwarded it. It then only tells whom to route to."""
        sender = reply.sender[0]
        if crossed_one_link(reply):
            self.window.add_reply(reply)
            self.neighbor_address = self.window.neighbor_address or self.neighbor_address
        elif not self.neighbor_address:
            subnet = IPv6Network((self.socket.getsockname()[0], 64), strict=False)
            self.neighbor_address = sender if IPv6Address(sender) in subnet else None


def crossed_one_link(reply: packets.Arrival) -> bool:
    """No router has forwarded the test, nor this reply to it."""
    test_hop_limit = int.from_bytes(reply.payload[_TEST_HOP_LIMIT : _TEST_HOP_LIMIT + 1])
    return test_hop_limit == FROM_NEIGHBOR and reply.hop_limit in _INITIAL_HOP_LIMITS


def _is_running(any_socket: socket.socket, neighbor: Neighbor) -> bool:
    request = struct.pack("16s24x", neighbor.interface.encode())
    try:
        (flags,) = struct.unpack_from("H", fcntl.ioctl(any_socket, _SIOCGIFFLAGS, request), 16)
    except OSError:
        return False
    return bool(flags & _IFF_RUNNING)


class LinkDelayMeter:
    """Probes each neighbour. `run` needs a thread of its own."""

    def __init__(self, config: AgentConfig) -> None:
        self._config = config
        self._wanted: set[Neighbor] = set()
        self._sessions: dict[Neighbor, _SessionSender] = {}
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

    def neighbor_interfaces(self) -> dict[str, int]:
        """By each global address that is known so far, the index of the interface to it."""
        with self._lock:
            return {
                session.neighbor_address: session.interface_index
                for session in self._sessions.values()
                if session.neighbor_address
            }

    def run(self) -> None:
        while True:
            with self._lock:
                self._update_sessions()
                for session in self._sessions.values():
                    session.send()
            time.sleep(INTERVAL_SECONDS)

    def _update_sessions(self) -> None:
        for neighbor, session in list(self._sessions.items()):
            session.receive()
            if neighbor not in self._wanted or session.is_down:
                self._sessions.pop(neighbor).socket.close()
        for new in self._wanted - self._sessions.keys():
            # The link may be down, or its address tentative: try again at the next interval.
            with suppress(OSError):
                self._sessions[new] = _SessionSender(new, self._config.shared_clock)


def _way_to(neighbor: Neighbor) -> Neighbor:
    """A new cost or area needs no new measurement."""
    return neighbor._replace(area=0, cost=0)
