"""The one-way delay of a path or a segment list, from STAMP packets that the kernel times."""

import select
import socket
import struct
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Generic, TypeVar

from . import packets

MAX_PROBES = 256
MAX_TIMEOUT_MS = 10_000
WARM_UP_PROBES = 2
"""The first packets on a cold path wait for neighbour discovery, so they are not counted."""
SPACING_SECONDS = 0.001

_FLOW_LABELS = 0xFFFF
_IPV6_FLOWINFO = 11
_SO_TIMESTAMPING = 37
# SOF_TIMESTAMPING_TX_SCHED, _SOFTWARE and _OPT_TSONLY: the time at which a packet is handed to
# its interface. A time taken before the system call would count any wait for the CPU as delay.
_STAMP_DEPARTURES = 1 << 8 | 1 << 4 | 1 << 11

_Delay = TypeVar("_Delay")


class PathProber(Generic[_Delay]):
    """Sends numbered probes at a set pace, and matches each with the first packet to answer it.

    `send(sequence, flow_label)` sends a probe and returns its departure in nanoseconds. If it
    raises OSError the probe is lost, as the traffic would be. For a packet that arrives on one of
    `receivers`, `read_sequence(arrival)` says which probe it is or answers, and
    `read_delay(arrival, departure_ns)` what that probe measured.
    """

    def __init__(
        self,
        send: Callable[[int, int], int],
        receivers: Iterable[socket.socket],
        read_sequence: Callable[[packets.Arrival], int],
        read_delay: Callable[[packets.Arrival, int], _Delay],
    ) -> None:
        self._send = send
        self._read_sequence = read_sequence
        self._read_delay = read_delay
        self._departures_ns: dict[int, int] = {}
        self._delays: dict[int, _Delay] = {}
        # When each unanswered probe left, on a clock that is never stepped.
        self._awaited: dict[int, float] = {}
        self._receivers = {receiver.fileno(): receiver for receiver in receivers}
        self._poller = select.epoll()
        for descriptor in self._receivers:
            self._poller.register(descriptor, select.EPOLLIN)

    def close(self) -> None:
        self._poller.close()

    def run(
        self,
        sequences: Iterable[int],
        interval_seconds: float,
        *,
        catch_up: bool = False,
        stop: socket.socket | None = None,
    ) -> None:
        """Send a probe for each number, or until `stop` is readable. `collect` gives the results.

        Probes are at least the interval apart. With `catch_up` they are so on average: those that
        follow a late one leave sooner.
        """
        if stop:
            self._poller.register(stop, select.EPOLLIN)
        due = time.monotonic()
        for sequence in sequences:
            self._send_probe(sequence)
            due = (due if catch_up else time.monotonic()) + interval_seconds
            is_stopped = self._receive(due)
            while not is_stopped and time.monotonic() < due:
                is_stopped = self._receive(due)
            if is_stopped:
                break
        if stop:
            self._poller.unregister(stop)

    def collect(self, timeout_seconds: float) -> list[tuple[int, _Delay | None]]:
        """The departure and the delay of each probe since the last call, in the order sent.

        A probe is lost, and its delay None, if it is still missing this long after it left.
        """
        while missing := len(self._awaited):
            deadline = next(reversed(self._awaited.values())) + timeout_seconds
            self._receive(deadline)
            # Past the deadline, go on only to read what came while we waited for the CPU.
            if time.monotonic() >= deadline and len(self._awaited) == missing:
                break
        samples = [(sent_ns, self._delays.get(n)) for n, sent_ns in self._departures_ns.items()]
        self._departures_ns, self._delays, self._awaited = {}, {}, {}
        return samples

    def _send_probe(self, sequence: int) -> None:
        try:
            self._departures_ns[sequence] = self._send(sequence, flow_label_of(sequence))
        except OSError:
            self._departures_ns[sequence] = time.time_ns()
        self._awaited[sequence] = time.monotonic()

    def _receive(self, deadline: float) -> bool:
        """Wait for the next packets, at most until the deadline. True if told to stop."""
        for descriptor, _ in self._poller.poll(max(deadline - time.monotonic(), 0)):
            if descriptor not in self._receivers:
                return True
            arrival = packets.receive(self._receivers[descriptor])
            sequence = self._read_sequence(arrival)
            if self._awaited.pop(sequence, None) is not None:
                self._delays[sequence] = self._read_delay(arrival, self._departures_ns[sequence])
        return False


def one_way_prober(
    send: Callable[[int, int], int], receivers: Iterable[socket.socket]
) -> PathProber[int]:
    """For probes that end at our own sockets, on the sender's clock. Delays are in nanoseconds."""
    return PathProber(
        send,
        receivers,
        lambda arrival: packets.read_sequence(arrival.payload),
        lambda arrival, departure_ns: arrival.time_ns - departure_ns,
    )


def probe_path(
    sender: socket.socket,
    receiver: socket.socket,
    count: int,
    timeout_seconds: float,
    before_each: Callable[[], object],
) -> list[int | None]:
    """Each probe's delay in nanoseconds, or None if it was lost.

    The sockets come from `packets.open_socket` and must share a clock.
    """
    destination = receiver.getsockname()
    time_departures(sender)

    def send(sequence: int, flow_label: int) -> int:
        test, written_ns = packets.make_test(sequence)
        send_labelled(sender, test, flow_label, destination)
        return read_departure_ns(sender, written_ns)

    def sequences(first: int, length: int) -> Iterator[int]:
        # Not part of sending, where a failure would pass for a lost probe.
        for sequence in range(first, first + length):
            before_each()
            yield sequence

    with closing(one_way_prober(send, [receiver])) as prober:
        prober.run(sequences(count + 1, WARM_UP_PROBES), SPACING_SECONDS)
        prober.collect(timeout_seconds)
        prober.run(sequences(1, count), SPACING_SECONDS)
        return [delay for _, delay in prober.collect(timeout_seconds)]


def send_labelled(
    sender: socket.socket, packet: bytes | bytearray, flow_label: int, destination: packets.Address
) -> None:
    sender.sendmsg([packet], [flow_option(flow_label)], 0, destination)


def flow_label_of(sequence: int) -> int:
    """Different flow labels spread the probes over ECMP branches. Label 0 would mean none."""
    return 1 + (sequence - 1) % _FLOW_LABELS


def flow_option(flow_label: int) -> tuple[int, int, bytes]:
    return socket.IPPROTO_IPV6, _IPV6_FLOWINFO, struct.pack("!I", flow_label)


def time_departures(sender: socket.socket) -> None:
    sender.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPING, _STAMP_DEPARTURES)


def read_departure_ns(sender: socket.socket, written_ns: int) -> int:
    """The kernel's first time for the packet just sent; it adds one at each later interface.

    Without one, the time written in the packet serves: it can only overstate the delay.
    """
    times = []
    while True:
        try:
            _, ancillary, _, _ = sender.recvmsg(0, 512, socket.MSG_ERRQUEUE | socket.MSG_DONTWAIT)
        except BlockingIOError:
            return min((time_ns for time_ns in times if time_ns >= written_ns), default=written_ns)
        for level, kind, value in ancillary:
            if (level, kind) == (socket.SOL_SOCKET, _SO_TIMESTAMPING):
                times.append(packets.read_timespec(value))
