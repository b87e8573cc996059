"""STAMP along a segment list, from a head-end to the reflector of the endpoint's agent."""

import select
import socket
import struct
import time
from contextlib import suppress
from ipaddress import IPv6Address

from scapy.utils import checksum

from ..proto.v1.agent_pb2 import ProbeSample
from .kernel.route_messages import routing_header
from .stamp import packets
from .stamp.path_probes import SPACING_SECONDS, WARM_UP_PROBES, send_timed, time_departures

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
