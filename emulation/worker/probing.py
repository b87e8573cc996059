"""Probes that flow at a steady rate, in a process of their own, while the network changes."""

import itertools
import json
import os
import select
import socket
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from typing import NamedTuple

from pace6.errors import LabError

from ...srv6.kernel.netlink import Kernel
from ...srv6.stamp import packets
from ...srv6.stamp.path_probes import probe_path, send_labelled
from ..lab import addressing
from .namespaces import inside
from .processes import Processes

_FLOW_INTERVAL_SECONDS = 0.01
# All flows together send no faster, so that they leave the routers most of a single CPU.
_LEAST_SLOT_SECONDS = 0.001
_FLOW_LABELS = 0xFFFF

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
    def __init__(self, flows: Sequence[Flow], processes: Processes) -> None:
        self._processes = processes
        self._control, theirs = socket.socketpair()
        with theirs:
            self._pid = processes.fork("the probe stream", lambda: _Sender(flows, theirs).run())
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


class _Sender:
    """Takes the flows in turn. A probe's number is its place among the probes of all flows."""

    def __init__(self, flows: Sequence[Flow], control: socket.socket) -> None:
        self._control = control
        self._sockets: list[tuple[socket.socket, packets.Address]] = []
        self._receivers: dict[int, socket.socket] = {}
        self._departures: list[int] = []
        self._delays: dict[int, int] = {}
        self._poller = select.epoll()
        self._poller.register(control, select.EPOLLIN)
        for flow in flows:
            with inside(flow.target):
                receiver = packets.open_socket(flow.address)
            with inside(flow.source):
                self._sockets.append((packets.open_socket(), receiver.getsockname()))
            self._receivers[receiver.fileno()] = receiver
            self._poller.register(receiver, select.EPOLLIN)

    def run(self) -> None:
        # Otherwise a wait for the CPU would count as delay, just when the routers are busiest.
        with suppress(PermissionError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
        self._control.sendall(b"\n")
        flows, started = len(self._sockets), time.monotonic()
        slot_seconds = max(_FLOW_INTERVAL_SECONDS / flows, _LEAST_SLOT_SECONDS)
        for number in itertools.count():
            self._send(number)
            if not self._receive_until(started + (number + 1) * slot_seconds):
                break
        self._await_stragglers(json.loads(self._control.recv(64)))
        samples = [(sent, self._delays.get(n)) for n, sent in enumerate(self._departures)]
        by_flow = [samples[flow::flows] for flow in range(flows)]
        self._control.sendall(json.dumps(by_flow).encode() + b"\n")
        self._control.recv(1)  # No child of the lab may end by itself.

    def _send(self, number: int) -> None:
        sender, destination = self._sockets[number % len(self._sockets)]
        packet, written_ns = packets.make_test(number)
        send_labelled(sender, packet, 1 + number % _FLOW_LABELS, destination)
        self._departures.append(written_ns)

    def _receive_until(self, deadline: float) -> bool:
        """False as soon as the stream is told to stop."""
        while True:
            for descriptor, _ in self._poller.poll(max(deadline - time.monotonic(), 0)):
                if descriptor not in self._receivers:
                    return False
                arrival = packets.receive(self._receivers[descriptor])
                number = packets.read_sequence(arrival.payload)
                if number < len(self._departures):
                    self._delays.setdefault(number, arrival.time_ns - self._departures[number])
            if time.monotonic() >= deadline:
                return True

    def _await_stragglers(self, timeout_seconds: float) -> None:
        for number, sent_ns in enumerate(self._departures):
            while number not in self._delays and time.time_ns() < sent_ns + timeout_seconds * 1e9:
                self._receive_until(time.monotonic() + _FLOW_INTERVAL_SECONDS)
