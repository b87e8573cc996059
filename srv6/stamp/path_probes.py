"""One-way delay of a path, from STAMP packets that the kernel times at both ends."""

import select
import socket
import struct
import time
from collections.abc import Callable

from . import packets

WARM_UP_PROBES = 2
SPACING_SECONDS = 0.001

_IPV6_FLOWINFO = 11
_SO_TIMESTAMPING = 37
# SOF_TIMESTAMPING_TX_SCHED, _SOFTWARE and _OPT_TSONLY: the time at which a packet is handed to
# its interface. A time taken before the system call would count any wait for the CPU as delay.
_STAMP_DEPARTURES = 1 << 8 | 1 << 4 | 1 << 11


def probe_path(
    sender: socket.socket,
    receiver: socket.socket,
    count: int,
    timeout_seconds: float,
    before_each: Callable[[], object],
) -> list[int | None]:
    """Each probe's delay in nanoseconds, or None if it was lost.

    The sockets come from `stamp.open_socket` and must share a clock. Each probe has its own flow
    label, so they spread over ECMP branches. The first packets on a cold path wait for neighbour
    discovery, so a few go ahead and are not counted.
    """
    time_departures(sender)
    warm_up = range(count + 1, count + 1 + WARM_UP_PROBES)
    _exchange(sender, receiver, warm_up, timeout_seconds, before_each)
    return _exchange(sender, receiver, range(1, count + 1), timeout_seconds, before_each)


def _exchange(
    sender: socket.socket,
    receiver: socket.socket,
    sequences: range,
    timeout_seconds: float,
    before_each: Callable[[], object],
) -> list[int | None]:
    destination = receiver.getsockname()
    departures: dict[int, int] = {}
    delays: dict[int, int] = {}
    poller = select.poll()
    poller.register(receiver, select.POLLIN)

    def collect(seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while len(delays) < len(sequences):
            if not poller.poll(max(deadline - time.monotonic(), 0) * 1000):
                return
            arrival = packets.receive(receiver)
            sequence = packets.read_sequence(arrival.payload)
            if sequence in departures:
                delays.setdefault(sequence, arrival.time_ns - departures[sequence])

    for sequence in sequences:
        before_each()
        departures[sequence] = send_timed(
            sender, *packets.make_test(sequence), sequence, destination
        )
        collect(SPACING_SECONDS)
    collect(timeout_seconds)
    return [delays.get(sequence) for sequence in sequences]


def time_departures(sender: socket.socket) -> None:
    sender.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPING, _STAMP_DEPARTURES)


def send_timed(
    sender: socket.socket,
    packet: bytes | bytearray,
    written_ns: int,
    flow_label: int,
    destination: packets.Address,
) -> int:
    """Send on a socket that had `time_departures`, and return when the packet left."""
    send_labelled(sender, packet, flow_label, destination)
    return _departure_ns(sender, written_ns)


def send_labelled(
    sender: socket.socket, packet: bytes | bytearray, flow_label: int, destination: packets.Address
) -> None:
    flow = (socket.IPPROTO_IPV6, _IPV6_FLOWINFO, struct.pack("!I", flow_label))
    sender.sendmsg([packet], [flow], 0, destination)


def _departure_ns(sender: socket.socket, written_ns: int) -> int:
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
