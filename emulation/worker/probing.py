"""Probes between the lab's nodes: a burst, or a steady stream from a process of its own."""

import itertools
import json
import os
import socket
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from typing import NamedTuple

from pace6.errors import LabError

from ...srv6.kernel.netlink import Kernel
from ...srv6.stamp import packets
from ...srv6.stamp.path_probes import one_way_prober, probe_path, send_labelled
from ..lab import addressing
from .namespaces import inside
from .processes import Processes

# All flows together send no faster, so that they leave the routers most of a single CPU.
_LEAST_SLOT_SECONDS = 0.001

Samples = list[tuple[int, int | None]]
"""Each probe's departure and its delay, in nanoseconds. The delay of a lost one is None."""


class Flow(NamedTuple):
    source: str
    target: str
    address: str


def probe(
    source: str, head_end: str | None, target: str, address: str, count: int, timeout_seconds: float
) -> list[int | None]:
    """Each probe's delay in nanoseconds from the node `source` to `address` on `target`."""
    with ExitStack() as stack:
        with inside(source):
            sender = stack.enter_context(packets.open_socket())
        with inside(target):
            receiver = stack.enter_context(packets.open_socket(address))
        if head_end is None:
            return probe_path(sender, receiver, count, timeout_seconds, lambda: None)
        # A seg6 route keeps the next hop of its first packet for all flows, until routes
        # change. Written anew it chooses again, so probes try each branch that it may keep.
        stack.enter_context(inside(head_end))
        kernel = stack.enter_context(closing(Kernel(addressing.SID_INTERFACE)))
        rewrite = stack.enter_context(kernel.rewriting(f"{address}/128"))
        return probe_path(sender, receiver, count, timeout_seconds, rewrite)


class Stream:
    def __init__(
        self, flows: Sequence[Flow], interval_seconds: float, processes: Processes
    ) -> None:
        self._processes = processes
        self._control, theirs = socket.socketpair()
        with theirs:
            self._pid = processes.fork(
                "the probe stream", lambda: _run_stream(flows, interval_seconds, theirs)
            )
        self._answers = self._control.makefile("rb")
        self._read_line()

    def finish(self, timeout_seconds: float) -> list[Samples]:
        """Stop sending, wait this long at most for each probe, and give each flow's samples."""
        with self._control, self._answers:
            self._control.sendall(json.dumps(timeout_seconds).encode())
            samples = json.loads(self._read_line())
            self._processes.stop(self._pid)
        return samples

    def _read_line(self) -> bytes:
        if not (line := self._answers.readline()):
            self._processes.check()
            raise LabError("the probe stream ended early")
        return line


def _run_stream(flows: Sequence[Flow], interval_seconds: float, control: socket.socket) -> None:
    """Probe the flows in turn until `control` says to stop, and send it their samples."""
    senders: list[tuple[socket.socket, packets.Address]] = []
    receivers: list[socket.socket] = []
    for flow in flows:
        with inside(flow.target):
            receivers.append(packets.open_socket(flow.address))
        with inside(flow.source):
            senders.append((packets.open_socket(), receivers[-1].getsockname()))

    def send(sequence: int, flow_label: int) -> int:
        sender, destination = senders[(sequence - 1) % len(senders)]
        test, written_ns = packets.make_test(sequence)
        send_labelled(sender, test, flow_label, destination)
        return written_ns

    # Otherwise a wait for the CPU would count as delay, just when the routers are busiest.
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    with closing(one_way_prober(send, receivers)) as prober:
        control.sendall(b"\n")
        slot_seconds = max(interval_seconds / len(flows), _LEAST_SLOT_SECONDS)
        prober.run(itertools.count(1), slot_seconds, catch_up=True, stop=control)
        samples = prober.collect(timeout_seconds=json.loads(control.recv(64)))
    by_flow = [samples[flow :: len(flows)] for flow in range(len(flows))]
    control.sendall(json.dumps(by_flow).encode() + b"\n")
    control.recv(1)  # No child of the lab may end by itself.
