"""The agent's second process, which answers probes and sends the liveness probes.

Both must be done within milliseconds. A thread would wait for the interpreter's lock whenever the
agent is busy, and the agent is busiest just after a failure.
"""

import gc
import logging
import math
import os
import select
import signal
import socket
import threading
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import closing, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import NoReturn

from ...proto.v1 import agent_pb2 as pb
from ..config import AgentConfig
from ..kernel.nexthops import Nexthops
from ..stamp.reflector import Reflector
from .plans import ProtectionPlan
from .prober import LivenessProber

_STATE_BYTES = 1 << 16
# At real-time priority, a flood of probes must leave the router some of the processor.
_BURST_SECONDS, _REST_SECONDS = 0.004, 0.001
# A list that comes and goes all the time must not flood the controller.
_REPORT_GAP_SECONDS = 0.02

_log = logging.getLogger(__name__)


class ProbeProcess:
    """Make it before any thread or gRPC channel. The process ends when the agent's does."""

    def __init__(self, config: AgentConfig) -> None:
        """Raises OSError if STAMP's port is taken."""
        self._orders, orders = Pipe()
        self._states, states = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with closing(Reflector(config)) as reflector, orders, states:
            self.pid = os.fork()
            if not self.pid:
                self._orders.close()
                self._states.close()
                _live(config, reflector, orders, states)
        self._states.setblocking(False)
        self._lock = threading.Lock()
        self._plans: Sequence[ProtectionPlan] = ()
        self._latest: dict[str, pb.ProtectionState] = {}

    def protect(
        self, plans: Sequence[ProtectionPlan], found: Nexthops, rerouted: Collection[str]
    ) -> dict[int, str]:
        """As `LivenessProber.follow` and `mend`. For the agent's own thread."""
        if not (plans or self._plans):
            return {}
        try:
            self._orders.send((None if plans == self._plans else plans, found, rerouted))
            answer = self._orders.recv()
        except EOFError:
            raise OSError("the process that probes has ended") from None
        if isinstance(answer, str):
            return {name: answer for plan in plans for _, name in plan.nexthops}
        with self._lock:
            self._plans = plans
            self._latest = {p.name: self._latest[p.name] for p in plans if p.name in self._latest}
        return answer

    def report(self) -> pb.ProtectionReport | None:
        """None while a new protection has no state yet. For any thread."""
        with self._lock:
            with suppress(BlockingIOError):
                while data := self._states.recv(_STATE_BYTES):
                    state = pb.ProtectionState.FromString(data)
                    self._latest[state.name] = state
            states = [self._latest.get(plan.name) for plan in self._plans]
            if not all(states):
                return None
            return pb.ProtectionReport(protections=filter(None, states))

    def watch(self, on_news: Callable[[], object]) -> NoReturn:
        """Call `on_news`, which must call `report`, when a state changes. It needs a thread."""
        poller = select.poll()
        poller.register(self._states, select.POLLIN)
        while not any(events & select.POLLHUP for _, events in poller.poll()):
            on_news()
            time.sleep(_REPORT_GAP_SECONDS)
        raise OSError("the process that probes has ended")


def _live(
    config: AgentConfig, reflector: Reflector, orders: Connection, states: socket.socket
) -> NoReturn:
    try:
        # A signal for all of the agent's processes must end the agent first, and so cleanly.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        # A collection would otherwise go through all that the agent has loaded.
        gc.freeze()
        with closing(reflector), suppress(EOFError, ConnectionError):
            _serve(LivenessProber(config), reflector, orders, states)
    except BaseException:
        _log.exception("the process that probes has failed")
    finally:
        os._exit(0)


def _serve(
    prober: LivenessProber, reflector: Reflector, orders: Connection, states: socket.socket
) -> None:
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    except PermissionError:
        _log.info("probes have no real-time priority, so a busy processor can delay a switch")
    poller, rested = select.poll(), time.monotonic()
    for source in (reflector, orders):
        poller.register(source, select.POLLIN)
    while True:
        due = prober.step()
        _send_states(prober, states)
        if not (ready := poller.poll(0)):
            # States that found no room are tried again at the next probe.
            wait_ms = None if due == math.inf else max(due - time.monotonic(), 0) * 1000
            ready, rested = poller.poll(wait_ms), time.monotonic()
        elif time.monotonic() > rested + _BURST_SECONDS:
            time.sleep(_REST_SECONDS)
            rested = time.monotonic()
        for descriptor, _ in ready:
            if descriptor == reflector.fileno():
                reflector.reflect()
            else:
                answer = _obey(prober, *orders.recv())
                _send_states(prober, states)
                orders.send(answer)


def _obey(
    prober: LivenessProber,
    plans: Sequence[ProtectionPlan] | None,
    found: Nexthops,
    rerouted: Collection[str],
) -> dict[int, str] | str:
    try:
        if plans is not None:
            prober.follow(plans)
    except OSError as error:
        return f"cannot open a socket for its probes: {error.strerror}"
    return prober.mend(found, rerouted)


def _send_states(prober: LivenessProber, states: socket.socket) -> None:
    """Never waits for the agent to read."""
    while prober.changed:
        name, group = next(iter(prober.changed.items()))
        try:
            states.send(group.state().SerializeToString(), socket.MSG_DONTWAIT)
        except BlockingIOError:
            return
        del prober.changed[name]
