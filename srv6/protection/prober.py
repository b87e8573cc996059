"""Sends the liveness probes of all protected lists, and writes each switch to the kernel."""

import heapq
import logging
import math
import socket
import time
from bisect import bisect_left
from collections.abc import Collection, Sequence
from contextlib import ExitStack

from ...proto.v1 import agent_pb2 as pb
from ..config import AgentConfig
from ..kernel.nexthops import Nexthops, read_nexthop, write_nexthop
from ..stamp import packets
from ..stamp.list_probes import probe_form
from ..stamp.path_probes import read_departure_ns, send_labelled, time_departures
from ..stamp.tunnel import open_raw_socket
from .liveness import FLOWS, LOST, LivenessProbe, ProbeSession
from .plans import DEFAULT_INTERVAL_US, ProbedPath, ProtectionPlan, share_probes
from .switching import ProtectionGroup

# So many of the latest probes can be matched with a reply: three seconds' worth, at the most.
_NUMBERS = 1 << 14
# A flood must not keep the probes from being sent.
_MAX_READS = 4096

_log = logging.getLogger(__name__)


class _Sender:
    """One path's probes, and the policies that share them."""

    def __init__(self, path: ProbedPath, return_delay_us: int, source: str, port: int) -> None:
        self.session = ProbeSession(2 * return_delay_us / 1e6)
        request = pb.Probe(
            target=path.target, sids=path.sids, reduced=path.reduced, return_sids=path.return_sids
        )
        self.tunnel, self.tail = probe_form(source, port, request, pb.PROBE_KIND_SMALL)
        self.interval = self.phase = self.due = 0.0
        self.groups: list[ProtectionGroup] = []
        self.limits_ns: list[float] = []
        self.outcomes: list[int] = []

    def has_news(self, now: float) -> bool:
        """Whether the latest probes look different to any of the policies, which may be many."""
        before, limits_ns = self.outcomes, self.limits_ns
        self.outcomes = [
            -1 if probe.delay_ns == LOST else bisect_left(limits_ns, probe.delay_ns)
            for probe in self.session.latest(now)
        ]
        return self.outcomes != before

    def next_beat(self, now: float) -> float:
        """Lists keep the same beat, so that the process wakes once for them all."""
        return now + self.interval - (now - self.phase) % self.interval


class LivenessProber:
    """It alone writes the nexthop objects, so no write can undo a switch."""

    def __init__(self, config: AgentConfig) -> None:
        self._config = config
        self._sockets: tuple[socket.socket, socket.socket] | None = None
        self._senders: dict[ProbedPath, _Sender] = {}
        self._schedule: list[tuple[float, int, _Sender]] = []
        self._groups: dict[str, ProtectionGroup] = {}
        self._reviews: dict[ProtectionGroup, float] = {}
        self._next_review = math.inf
        self._awaited: dict[int, tuple[int, ProbeSession, LivenessProbe]] = {}
        self._number = 0
        self._written: Nexthops = {}
        self.changed: dict[str, ProtectionGroup] = {}
        """By name, those whose state is new. For the reader to empty."""

    def follow(self, plans: Sequence[ProtectionPlan]) -> None:
        """`mend` must come next. Raises OSError, and changes nothing, if it cannot probe."""
        if plans:
            self._sockets = self._sockets or self._open_sockets()
        now, intervals_us = time.monotonic(), share_probes(plans)
        self._take_replies()
        self._set_senders(plans, intervals_us, now)
        sessions = {path: sender.session for path, sender in self._senders.items()}
        self._groups = {
            p.name: self._groups.get(p.name) or ProtectionGroup(time.time_ns) for p in plans
        }
        for plan in plans:
            group = self._groups[plan.name]
            group.follow(plan, sessions, max(intervals_us[given.path] for given in plan.lists), now)
            for path, limit_ns in group.limits_ns:
                self._senders[path].groups.append(group)
                self._senders[path].limits_ns.append(limit_ns)
        for sender in self._senders.values():
            sender.limits_ns.sort()
            sender.session.limit_ns = sender.limits_ns[0]
        self._reviews, self._next_review = dict.fromkeys(self._groups.values(), now), now
        names = {name for plan in plans for _, name in plan.nexthops}
        self._written = {name: entry for name, entry in self._written.items() if name in names}
        self.changed = self._groups.copy()

    def mend(self, found: Nexthops, rerouted: Collection[str]) -> dict[int, str]:
        """Make each nexthop object hold its active list. Returns why one does not.

        `found` is what the objects held a moment ago. An object remembers where its first SID
        led, so it is also written if that is a neighbour that has been `rerouted`.
        """
        errors, interface = {}, self._config.sid_interface
        for group in self._groups.values():
            for family, name in group.plan.nexthops:
                entry = group.active.encapsulation(family)
                try:
                    is_held = found.get(name) == self._written.get(name) == entry
                    if entry.sids[0] in rerouted or not (
                        is_held or read_nexthop(name, interface) == entry
                    ):
                        write_nexthop(name, family, entry, interface)
                    self._written[name] = entry
                except OSError as error:
                    errors[name] = error.strerror or str(error)
        return errors

    def step(self) -> float:
        """Do what is due, and return when more is.

        The kernel times the replies, so they can wait until then.
        """
        # Read first, so that a wait for the CPU after the replies makes none look overdue.
        now, schedule = time.monotonic(), self._schedule
        if now < (due := self._due()):
            return due
        self._take_replies()
        senders, groups = list[tuple[int, _Sender]](), dict[ProtectionGroup, float]()
        while schedule and schedule[0][0] <= now:
            _, place, sender = heapq.heappop(schedule)
            senders.append((place, sender))
            if sender.has_news(now):
                groups |= dict.fromkeys(sender.groups, now)
        if now >= self._next_review:
            # Between two beats a policy may see an overdue probe that is answered by the next.
            for group in (group for group, due in self._reviews.items() if due <= now):
                for given in group.plan.lists:
                    self._senders[given.path].outcomes = []
        if groups or now >= self._next_review:
            self._reviews |= groups
            self._review(now)
        for place, sender in senders:
            self._send(sender)
            sender.due = sender.next_beat(time.monotonic() + sender.interval / 10)
            heapq.heappush(schedule, (sender.due, place, sender))
        return self._due()

    def _due(self) -> float:
        return min(self._schedule[0][0], self._next_review) if self._schedule else math.inf

    def _open_sockets(self) -> tuple[socket.socket, socket.socket]:
        address = self._config.locator.address
        with ExitStack() as opened:
            raw = opened.enter_context(open_raw_socket())
            replies = opened.enter_context(packets.open_socket(address))
            raw.bind((address, 0))
            time_departures(raw)
            packets.widen(replies, socket.SO_RCVBUF)
            for each in (raw, replies):
                each.setblocking(False)
            opened.pop_all()
        return raw, replies

    def _set_senders(
        self, plans: Sequence[ProtectionPlan], intervals_us: dict[ProbedPath, int], now: float
    ) -> None:
        known, self._senders = self._senders, {}
        for given in (given for plan in plans for given in plan.lists):
            if self._sockets and (path := given.path) not in self._senders:
                source = self._sockets[1].getsockname()[:2]
                sender = known.get(path) or _Sender(path, given.return_delay_us, *source)
                sender.groups, sender.limits_ns = [], []
                sender.interval = intervals_us[path] / 1e6
                # Slow lists take turns, or their probes would hold up the others' in one burst.
                beats = max(intervals_us[path] // DEFAULT_INTERVAL_US, 1)
                sender.phase = len(self._senders) % beats * DEFAULT_INTERVAL_US / 1e6
                is_kept = path in known and sender.due < now + sender.interval
                sender.due = sender.due if is_kept else sender.next_beat(now)
                self._senders[path] = sender
        self._schedule = sorted((s.due, n, s) for n, s in enumerate(self._senders.values()))

    def _send(self, sender: _Sender) -> None:
        assert self._sockets
        raw, probe = self._sockets[0], sender.session.next_probe(time.monotonic())
        self._number = number = (self._number + 1) % _NUMBERS
        # The reflector takes the reply's flow label from this, so a flow keeps both its branches.
        sequence = number * FLOWS + probe.flow
        self._awaited[number] = sequence, sender.session, probe
        test, written_ns = packets.make_test(sequence)
        packet = sender.tunnel.wrap(test + sender.tail, probe.flow)
        try:
            send_labelled(raw, packet, probe.flow, sender.tunnel.first_hop)
        except OSError:
            # It is lost, as the traffic would be.
            return
        probe.departure_ns = read_departure_ns(raw, written_ns)

    def _take_replies(self) -> None:
        for _ in range(_MAX_READS):
            try:
                reply = self._sockets and packets.receive(self._sockets[1])
            except BlockingIOError:
                return
            if not reply:
                return
            answered = packets.read_answered_sequence(reply)
            number = (answered - 1) // FLOWS
            if (awaited := self._awaited.get(number)) and awaited[0] == answered:
                _, session, probe = self._awaited.pop(number)
                delays_ns = packets.read_delays_ns(reply, probe.departure_ns)
                session.take_reply(probe, *delays_ns, reply.time_ns - probe.departure_ns)

    def _review(self, now: float) -> None:
        for group in [group for group, due in self._reviews.items() if due <= now]:
            summary, active = group.summary, group.active
            if (due := group.review(now)) == math.inf:
                del self._reviews[group]
            else:
                self._reviews[group] = due
            if group.active is not active:
                self._move_traffic(group)
            if group.summary != summary:
                self.changed[group.plan.name] = group
        self._next_review = min(self._reviews.values(), default=math.inf)

    def _move_traffic(self, group: ProtectionGroup) -> None:
        for family, name in group.plan.nexthops:
            entry = self._written[name] = group.active.encapsulation(family)
            try:
                write_nexthop(name, family, entry, self._config.sid_interface)
            except OSError as error:
                # The state's report makes the agent mend the object, or tell the controller.
                _log.error("cannot switch %r: %s", group.plan.name, error)
