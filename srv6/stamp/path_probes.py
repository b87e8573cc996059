"""The one-way delay of a path or a segment list, from STAMP packets that the kernel times."""

import select
import socket
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from ipaddress import IPv6Address

from scapy.utils import checksum

from ...proto.v1.agent_pb2 import ProbeSample
from ..kernel.route_messages import routing_header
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


MAX_PROBES = 256
MAX_TIMEOUT_MS = 10_000

_HOP_LIMIT = 64


def probe_list(
    source: str, sids: tuple[str, ...], target: str, count: int, timeout_seconds: float
) -> list[ProbeSample]:
    """The packets are those that a policy's route would make, but steer no prefix."""
    destination = (sids[-1], 0, 0, 0)
    with (
        packets.open_socket(source) as replies,
        socket.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_IPV6) as tunnel,
    ):
        tunnel.bind((source, 0))
        if len(sids) > 1:
            tunnel.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RTHDR, routing_header(sids))
        time_departures(tunnel)
        ends = IPv6Address(source).packed + IPv6Address(target).packed
        port, poller = replies.getsockname()[1], select.poll()
        poller.register(replies, select.POLLIN)

        def exchange(sequences: range) -> list[ProbeSample]:
            departures: dict[int, int] = {}
            samples: list[ProbeSample] = []
            for sequence in sequences:
                test, written_ns = packets.make_test(sequence)
                packet = _in_udp(bytes(test), ends, port)
                departures[sequence] = written_ns
                # With no route to the first SID the probe is lost, as the traffic would be.
                with suppress(OSError):
                    sent_ns = send_timed(tunnel, packet, written_ns, sequence, destination)
                    departures[sequence] = sent_ns
                is_last = sequence == sequences[-1]
                deadline = time.monotonic() + (timeout_seconds if is_last else SPACING_SECONDS)
                while (departures or not is_last) and (left := deadline - time.monotonic()) > 0:
                    if poller.poll(left * 1000):
                        reply = packets.receive(replies)
                        if sent_ns := departures.pop(packets.read_answered_sequence(reply), None):
                            forward_ns, back_ns = packets.read_delays_ns(reply, sent_ns)
                            samples.append(ProbeSample(forward_ns=forward_ns, back_ns=back_ns))
            return samples

        exchange(range(count + 1, count + 1 + WARM_UP_PROBES))
        return exchange(range(1, count + 1))


def _in_udp(payload: bytes, ends: bytes, source_port: int) -> bytes:
    length = 8 + len(payload)
    udp = struct.pack("!HHH", source_port, packets.PORT, length)
    total = checksum(ends + struct.pack("!II", length, socket.IPPROTO_UDP) + udp + payload)
    header = struct.pack("!IHBB", 6 << 28, length, socket.IPPROTO_UDP, _HOP_LIMIT)
    return header + ends + udp + (total or 0xFFFF).to_bytes(2) + payload
