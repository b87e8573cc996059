"""The head-end's probes along segment lists, as the controller asks for them."""

import queue
import random
from collections.abc import Callable, Sequence
from contextlib import closing
from ipaddress import IPv4Address

from pace6.policy import MAX_MTU

from ...proto.v1 import agent_pb2 as pb
from ..config import AgentConfig
from . import features, packets, tlvs
from .path_probes import (
    MAX_PROBES,
    MAX_TIMEOUT_MS,
    SPACING_SECONDS,
    WARM_UP_PROBES,
    PathProber,
    read_departure_ns,
    send_labelled,
    time_departures,
)
from .reflector import reply_bytes
from .tunnel import IPV4_UDP_BYTES, IPV6_UDP_BYTES, Tunnel, open_raw_socket

MAX_WAITING_PROBES = 100
FEATURES: tuple[str, ...] = (
    features.RETURN_PATH,
    features.FULL_SIZE,
    features.IPV4,
    features.PROTECTION,
)

# A dead list holds up all others, so the warm-up is awaited for this much less than the probes.
_WARM_UP_SAVING_SECONDS = 0.7


class ListProber:
    """`accept` is for the agent's own thread, and `run` needs another."""

    def __init__(
        self,
        config: AgentConfig,
        checked_sids: Callable[[Sequence[str]], tuple[str, ...]],
        send: Callable[[pb.AgentMessage], None],
    ) -> None:
        self._config, self._checked_sids, self._send = config, checked_sids, send
        self._probes: queue.Queue[pb.Probe] = queue.Queue(MAX_WAITING_PROBES)

    def accept(self, probe: pb.Probe) -> None:
        try:
            self._check(probe)
            self._probes.put_nowait(probe)
        except (ValueError, queue.Full) as error:
            self._answer(probe, error=str(error) or "too many probes are waiting")

    def run(self) -> None:
        """One request at a time, which keeps the router below 1,000 probes a second."""
        while probe := self._probes.get():
            try:
                self._answer(probe, samples=send_probes(self._config.locator.address, probe))
            except (OSError, ValueError) as error:
                self._answer(probe, error=str(error))

    def _check(self, probe: pb.Probe) -> None:
        if not (probe.sids and 1 <= probe.count <= MAX_PROBES):
            raise ValueError(f"a request has some SIDs, and 1 to {MAX_PROBES} probes")
        self._checked_sids(probe.sids)
        if not self._config.is_in_domain(probe.target):
            raise ValueError(f"{probe.target} is outside the SR domain")
        if len(probe.return_sids) > features.MAX_RETURN_SIDS:
            raise ValueError(f"a return path has at most {features.MAX_RETURN_SIDS} SIDs")
        if probe.full_size_count + probe.ipv4_count > probe.count:
            raise ValueError("the full-size and IPv4 probes are more than all probes")
        if probe.full_size > MAX_MTU:
            raise ValueError(f"a probe has at most {MAX_MTU:,} bytes")
        if probe.ipv4_count:
            if not self._checked_sids(probe.ipv4_sids):
                raise ValueError("IPv4 probes need some SIDs")
            for address in (probe.ipv4_source, probe.ipv4_target):
                IPv4Address(address)

    def _answer(
        self, probe: pb.Probe, samples: list[pb.ProbeSample] | None = None, error: str = ""
    ) -> None:
        result = pb.ProbeResult(request_id=probe.request_id, samples=samples, error=error)
        self._send(pb.AgentMessage(probe_result=result))


def send_probes(source: str, probe: pb.Probe) -> list[pb.ProbeSample]:
    """A sample for each probe that the target's reflector answered.

    The packets are those that a policy's route would make, but steer no prefix.
    """
    kinds, timeout_seconds = probe_kinds(probe), min(probe.timeout_ms, MAX_TIMEOUT_MS) / 1000
    # Other flow labels each time, so that a few probes at a time come to try every ECMP branch.
    first = random.randrange(1, 1 << 16)
    with packets.open_socket(source) as replies, open_raw_socket() as raw:
        raw.bind((source, 0))
        time_departures(raw)
        port = replies.getsockname()[1]
        forms = {
            kind: probe_form(source, port, probe, kind) for kind in {pb.PROBE_KIND_SMALL, *kinds}
        }

        def send(sequence: int, flow_label: int) -> int:
            is_warm_up = sequence - first >= len(kinds)
            tunnel, tail = forms[pb.PROBE_KIND_SMALL if is_warm_up else kinds[sequence - first]]
            test, written_ns = packets.make_test(sequence)
            send_labelled(raw, tunnel.wrap(test + tail, flow_label), flow_label, tunnel.first_hop)
            return read_departure_ns(raw, written_ns)

        prober = PathProber(send, [replies], packets.read_answered_sequence, packets.read_delays_ns)
        with closing(prober):
            stop = first + len(kinds)
            prober.run(range(stop, stop + WARM_UP_PROBES), SPACING_SECONDS)
            prober.collect(max(timeout_seconds - _WARM_UP_SAVING_SECONDS, timeout_seconds / 4))
            prober.run(range(first, stop), SPACING_SECONDS)
            results = prober.collect(timeout_seconds)
    return [
        pb.ProbeSample(forward_ns=delays[0], back_ns=delays[1], kind=kind)
        for kind, (_, delays) in zip(kinds, results, strict=True)
        if delays
    ]


def probe_kinds(probe: pb.Probe) -> list[pb.ProbeKind]:
    """Mixed evenly, so that a short outage does not pass for the loss of one kind."""
    counts = {
        pb.PROBE_KIND_SMALL: probe.count - probe.full_size_count - probe.ipv4_count,
        pb.PROBE_KIND_FULL_SIZE: probe.full_size_count,
        pb.PROBE_KIND_IPV4: probe.ipv4_count,
    }
    places = ((n / count, kind) for kind, count in counts.items() for n in range(count))
    return [kind for _, kind in sorted(places)]


def probe_form(source: str, port: int, probe: pb.Probe, kind: pb.ProbeKind) -> tuple[Tunnel, bytes]:
    """The tunnel for this kind of probe, and the TLVs that follow each STAMP packet."""
    if kind == pb.PROBE_KIND_IPV4:
        sids, ends = probe.ipv4_sids, (probe.ipv4_source, probe.ipv4_target)
        path, headers = tlvs.ReturnPath(source, tuple(probe.return_sids)), IPV4_UDP_BYTES
    else:
        sids, ends = probe.sids, (source, probe.target)
        path, headers = tlvs.ReturnPath("", tuple(probe.return_sids)), IPV6_UDP_BYTES
    tail = tlvs.write_return_path(path)
    size = max(reply_bytes(path), probe.full_size if kind == pb.PROBE_KIND_FULL_SIZE else 0)
    if missing := size - headers - packets.PACKET_SIZE - len(tail):
        tail += tlvs.padding(missing)
    return Tunnel(source, tuple(sids), ends, (port, packets.PORT), probe.reduced), tail
