"""Each link's one-way delay, measured with STAMP as the minimum over a window."""

import select
import socket
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from . import stamp
from .ospf import Neighbor

INTERVAL_SECONDS = 0.2
WINDOW = 8
# A reply that comes later than this many intervals is ignored.
_MAX_OUTSTANDING = 64


class Measurement(NamedTuple):
    neighbor_address: str
    delay_us: int
    since_ns: int


@dataclass
class DelayWindow:
    """The last `WINDOW` answered probes of one link. Queueing only adds, so the least is kept."""

    _sequence: int = 0
    _sent_ns: dict[int, int] = field(default_factory=dict)
    _samples: deque[tuple[int, int]] = field(default_factory=lambda: deque(maxlen=WINDOW))
    measurement: Measurement | None = None

    def next_test(self) -> bytearray:
        self._sent_ns.pop((self._sequence - _MAX_OUTSTANDING) % 2**32, None)
        self._sequence = (self._sequence + 1) % 2**32
        packet, self._sent_ns[self._sequence] = stamp.make_test(self._sequence)
        return packet

    def add_reply(self, reply: bytes, reflector: str) -> None:
        if len(reply) < stamp.PACKET_SIZE:
            return
        sent_ns = self._sent_ns.pop(stamp.read_answered_sequence(reply), None)
        if sent_ns is None:
            return
        delay_ns = stamp.read_forward_delay_ns(reply, sent_ns)
        # Only a clock that was stepped gives a negative delay.
        if delay_ns >= 0:
            self._samples.append((sent_ns, delay_ns))
        if len(self._samples) == WINDOW:
            times, delays = zip(*self._samples, strict=True)
            self.measurement = Measurement(reflector, -(-min(delays) // 1000), min(times))


class _Session:
    """Probes one neighbour.

    OSPFv3 knows only the neighbour's link-local address, and End.X needs a global one. Tests go
    to the link-local address from our global one, so the reply's source is the address we need.
    """

    def __init__(self, neighbor: Neighbor) -> None:
        scope = socket.if_nametoindex(neighbor.interface)
        self._reflector = (neighbor.link_local, stamp.PORT, 0, scope)
        self.socket = stamp.open_socket(neighbor.address)
        self.window = DelayWindow()

    def send(self) -> None:
        # A link that has just gone down refuses the packet; OSPF will drop the neighbour.
        with suppress(OSError):
            self.socket.sendto(self.window.next_test(), self._reflector)

    def receive(self) -> None:
        reply = stamp.receive(self.socket)
        self.window.add_reply(reply.payload, reply.sender[0])


class LinkDelayMeter:
    """Reflects the neighbours' tests and probes each neighbour. `run` needs a thread of its own."""

    def __init__(self) -> None:
        self._reflector = stamp.open_socket(port=stamp.PORT)
        self._neighbors: frozenset[Neighbor] = frozenset()
        self._sessions: dict[Neighbor, _Session] = {}
        self._lock = threading.Lock()

    def measure(self, neighbors: Iterable[Neighbor]) -> dict[Neighbor, Measurement]:
        """Probe these neighbours from now on, and return those whose window is full."""
        with self._lock:
            self._neighbors = frozenset(neighbors)
            return {
                neighbor: measurement
                for neighbor, session in self._sessions.items()
                if neighbor in self._neighbors and (measurement := session.window.measurement)
            }

    def run(self) -> None:
        while True:
            self._update_sessions()
            for session in self._sessions.values():
                session.send()
            self._serve_until(time.monotonic() + INTERVAL_SECONDS)

    def _update_sessions(self) -> None:
        with self._lock:
            for gone in self._sessions.keys() - self._neighbors:
                self._sessions.pop(gone).socket.close()
            for new in self._neighbors - self._sessions.keys():
                # The address may still be tentative: try again at the next interval.
                with suppress(OSError):
                    self._sessions[new] = _Session(new)

    def _serve_until(self, deadline: float) -> None:
        handlers = {session.socket.fileno(): session.receive for session in self._sessions.values()}
        handlers[self._reflector.fileno()] = self._reflect
        poller = select.poll()
        for descriptor in handlers:
            poller.register(descriptor, select.POLLIN)
        while (remaining := deadline - time.monotonic()) > 0:
            for descriptor, _ in poller.poll(remaining * 1000):
                handlers[descriptor]()

    def _reflect(self) -> None:
        test = stamp.receive(self._reflector)
        # Never answer with more bytes than came, nor another reflector, which would answer back.
        if len(test.payload) >= stamp.PACKET_SIZE and test.sender[1] != stamp.PORT:
            with suppress(OSError):
                self._reflector.sendto(stamp.make_reply(test), test.sender)
