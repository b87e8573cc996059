"""STAMP probes to each neighbour, over several flows and timed by the kernel."""

import select
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from ipaddress import IPv6Address, IPv6Interface
from typing import NamedTuple

from pace6.process import raise_file_limit

from ..config import AgentConfig
from . import packets
from .link_statistics import FLOWS, INTERVAL_SECONDS, LinkEstimator, LinkFigures
from .path_probes import send_labelled
from .reflector import FROM_NEIGHBOR

# Earlier agents reply with the system's hop limit. A reply that was forwarded has a little less.
_INITIAL_HOP_LIMITS = (FROM_NEIGHBOR, 128, 64)
# Where a reply tells the hop limit that its test arrived with (RFC 8762, section 4.3.1).
_TEST_HOP_LIMIT = 40
# A flood must not keep the thread from its other links.
_MAX_READS = 64
_NOTABLE_US = 100

_SO_TIMESTAMPING, _IPV6_RECVERR, _ICMP6_FILTER = 37, 25, 1
# SOF_TIMESTAMPING_TX_SCHED and _SOFTWARE. The time comes with a copy of the packet, which tells
# whose it is: a test that waits for neighbour discovery leaves long after it was sent.
_STAMP_DEPARTURES = 1 << 8 | 1 << 4
# In a sock_extended_err, after the errno: from ICMPv6, destination unreachable, port.
_PORT_UNREACHABLE = bytes((3, 1, 4))
_ECHO = struct.Struct("!BxxxHxxI")
_ECHO_REQUEST, _ECHO_REPLY = 128, 129
_ONLY_ECHO_REPLIES = struct.pack(
    "8I", *(0xFFFFFFFF ^ (word == _ECHO_REPLY // 32) << _ECHO_REPLY % 32 for word in range(8))
)


class Neighbor(NamedTuple):
    """The far end of a link, and our side of it."""

    interface: str
    interface_index: int
    address: IPv6Interface
    """Ours, a global one."""
    target: str
    """Where the tests go."""
    plain_reflector: str | None = None
    """The address of a reflector on this interface that is not an agent's."""


class Measurement(NamedTuple):
    neighbor_address: str
    figures: LinkFigures


class _SessionSender:
    """Probes one neighbour.

    OSPFv3 knows only the neighbour's link-local address, and End.X needs a global one. Tests go
    to the link-local address from our global one, so the reply's source is the address we need.
    """

    def __init__(self, neighbor: Neighbor, config: AgentConfig) -> None:
        self._neighbor, self._config = neighbor, config
        self._learns_address = IPv6Address(neighbor.target).is_link_local
        self.neighbor_address = None if self._learns_address else neighbor.target
        self.estimator = LinkEstimator(config.shared_clock and not neighbor.plain_reflector)
        self.due = 0.0
        self._poller = select.poll()
        self._echoes: socket.socket | None = None
        with ExitStack() as opened:
            address = str(neighbor.address.ip)
            self._flows = [opened.enter_context(packets.open_socket(address)) for _ in range(FLOWS)]
            for flow in self._flows:
                flow.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPING, _STAMP_DEPARTURES)
                flow.setsockopt(socket.IPPROTO_IPV6, _IPV6_RECVERR, 1)
                self._keep_on_link(flow)
                self._poller.register(flow, select.POLLIN)
            opened.pop_all()
        self._by_descriptor = {flow.fileno(): flow for flow in self._flows}
        self._echo_id = self._flows[0].getsockname()[1]

    def _keep_on_link(self, sender: socket.socket) -> None:
        device = self._neighbor.interface.encode()
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, device)
        sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, FROM_NEIGHBOR)
        sender.setblocking(False)

    def close(self) -> None:
        for opened in filter(None, (*self._flows, self._echoes)):
            opened.close()

    def send(self) -> None:
        neighbor, sequence = self._neighbor, self.estimator.next_sequence
        flow, reflector = sequence % FLOWS, (neighbor.target, packets.PORT, 0, self._index)
        test, written_ns = packets.make_test(sequence)
        # A link that has just gone down refuses the packet.
        with suppress(OSError):
            send_labelled(self._flows[flow], test, 1 + flow, reflector)
        self.estimator.sent(time.monotonic(), written_ns)
        if self.estimator.wants_echo:
            with suppress(OSError):
                self._send_echo(sequence)
        elif self._echoes:
            self._echoes.close()
            self._echoes = None

    @property
    def _index(self) -> int:
        return self._neighbor.interface_index

    def _send_echo(self, sequence: int) -> None:
        """The socket is open only while it is needed, since it is handed every echo reply."""
        if not self._echoes:
            with ExitStack() as opened:
                raw = socket.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6)
                self._keep_on_link(opened.enter_context(raw))
                raw.setsockopt(socket.IPPROTO_ICMPV6, _ICMP6_FILTER, _ONLY_ECHO_REPLIES)
                raw.connect((self._neighbor.target, 0, 0, self._index))
                opened.pop_all()
            self._echoes = raw
        self._echoes.send(_ECHO.pack(_ECHO_REQUEST, self._echo_id, sequence))

    def receive(self) -> None:
        """The kernel has timed the replies, so they can wait until this is called."""
        for _ in range(_MAX_READS):
            if not (ready := self._poller.poll(0)):
                break
            for descriptor, events in ready:
                flow = self._by_descriptor[descriptor]
                try:
                    # A test's departure must be known before its reply.
                    if events & select.POLLERR:
                        self._take_notice(flow)
                    else:
                        self._take(packets.receive(flow))
                except OSError:
                    flow.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
        if self._echoes:
            with suppress(OSError):
                for _ in range(_MAX_READS):
                    self._take_echo(self._echoes.recv(_ECHO.size))

    def _take_echo(self, reply: bytes) -> None:
        _, identifier, sequence = _ECHO.unpack(reply.ljust(_ECHO.size))
        if identifier == self._echo_id:
            self.estimator.reached(sequence, was_refused=False)

    def _take_notice(self, flow: socket.socket) -> None:
        packet, ancillary, _, _ = flow.recvmsg(512, 512, socket.MSG_ERRQUEUE)
        data = {(level, kind): value for level, kind, value in ancillary}
        sequence = packets.read_sequence(packet[-packets.PACKET_SIZE :])
        error = data.get((socket.IPPROTO_IPV6, _IPV6_RECVERR), b"")
        if error[4:7] == _PORT_UNREACHABLE:
            self.estimator.reached(sequence, was_refused=True)
        elif departure := data.get((socket.SOL_SOCKET, _SO_TIMESTAMPING)):
            self.estimator.departed(sequence, packets.read_timespec(departure))

    def _take(self, reply: packets.Arrival) -> None:
        sender, sequence = reply.sender[0], packets.read_answered_sequence(reply)
        if (departure_ns := self.estimator.departure_ns(sequence)) is None:
            return
        is_direct = sender == self._neighbor.plain_reflector or crossed_one_link(reply)
        # On a LAN, another router may have forwarded it. It then only tells whom to route to.
        may_learn = self._learns_address and (is_direct or not self.neighbor_address)
        if may_learn and sender != self.neighbor_address:
            self.neighbor_address = sender if self._is_on_link(sender) else None
            self.estimator.reset()
        if is_direct and self.neighbor_address:
            self.estimator.answered(sequence, *packets.read_delays_ns(reply, departure_ns))

    def _is_on_link(self, sender: str) -> bool:
        """A neighbour with no global address on the link replies from another, useless to End.X."""
        address, subnet = IPv6Address(sender), self._neighbor.address.network
        if subnet.num_addresses == 1:
            return not (address.is_link_local or self._config.is_in_domain(sender))
        return address in subnet


def crossed_one_link(reply: packets.Arrival) -> bool:
    """No router has forwarded the test, nor this reply to it."""
    test_hop_limit = int.from_bytes(reply.payload[_TEST_HOP_LIMIT : _TEST_HOP_LIMIT + 1])
    return test_hop_limit == FROM_NEIGHBOR and reply.hop_limit in _INITIAL_HOP_LIMITS


def is_slower(high_us: int, reported_us: int) -> bool:
    """By so much that the controller should hear of it at once."""
    return high_us > reported_us + max(_NOTABLE_US, reported_us // 10)


def _is_worse(session: _SessionSender, reported_us: int, now: float) -> bool:
    estimator = session.estimator
    # A link whose delay changes is probed faster, so the others' figures need no look.
    if estimator.is_measured and estimator.interval_seconds == INTERVAL_SECONDS:
        return False
    figures = estimator.figures(now)
    return not figures or is_slower(figures.high_us, reported_us)


class LinkDelayMeter:
    """Probes each neighbour. `run` needs a thread of its own.

    On that thread it calls `on_harm`, when a link that `measure` gave has failed or become slower.
    """

    def __init__(self, config: AgentConfig, on_harm: Callable[[], object]) -> None:
        self._config = config
        self._on_harm = on_harm
        self._wanted: set[Neighbor] = set()
        self._sessions: dict[Neighbor, _SessionSender] = {}
        self._reported_us: dict[Neighbor, int] = {}
        self._lock = threading.Lock()
        self._start = time.monotonic()

    def measure(self, neighbors: Iterable[Neighbor]) -> dict[Neighbor, Measurement]:
        """Probe these neighbours from now on, and return those that are measured and alive."""
        with self._lock:
            self._wanted, measured = set(neighbors), dict[Neighbor, Measurement]()
            for neighbor in self._wanted & self._sessions.keys():
                session = self._sessions[neighbor]
                session.receive()
                figures = session.estimator.figures(time.monotonic())
                if figures and session.neighbor_address:
                    measured[neighbor] = Measurement(session.neighbor_address, figures)
            self._reported_us = {n: found.figures.high_us for n, found in measured.items()}
            return measured

    def silent_neighbors(self) -> set[Neighbor]:
        """Those whose kernel answers, but no reflector."""
        with self._lock:
            return {n for n, s in self._sessions.items() if s.estimator.reflector_is_silent}

    def neighbor_interfaces(self) -> dict[str, int]:
        """By each global address that is known so far, the index of the interface to it."""
        with self._lock:
            return {
                session.neighbor_address: neighbor.interface_index
                for neighbor, session in self._sessions.items()
                if session.neighbor_address
            }

    def run(self) -> None:
        # Each flow to each neighbour has a socket.
        raise_file_limit()
        while True:
            with self._lock:
                self._update_sessions()
                due = self._next_tick(INTERVAL_SECONDS)
                for neighbor, session in self._sessions.items():
                    if session.due <= time.monotonic():
                        self._probe(neighbor, session)
                    due = min(due, session.due)
            time.sleep(max(due - time.monotonic(), 0))

    def _probe(self, neighbor: Neighbor, session: _SessionSender) -> None:
        # Read first, so that a wait for the CPU after `receive` makes no reply look overdue.
        now = time.monotonic()
        session.receive()
        session.estimator.review(now)
        session.send()
        session.due = self._next_tick(session.estimator.interval_seconds)
        if neighbor in self._reported_us and _is_worse(session, self._reported_us[neighbor], now):
            del self._reported_us[neighbor]
            self._on_harm()

    def _next_tick(self, interval_seconds: float) -> float:
        """All links keep the same beat, so that the thread wakes once for them all."""
        now = time.monotonic()
        return now + interval_seconds - (now - self._start) % interval_seconds

    def _update_sessions(self) -> None:
        for gone in self._sessions.keys() - self._wanted:
            self._sessions.pop(gone).close()
        for new in self._wanted - self._sessions.keys():
            # The link may be down, or its address tentative: try again at the next interval.
            with suppress(OSError):
                self._sessions[new] = _SessionSender(new, self._config)
