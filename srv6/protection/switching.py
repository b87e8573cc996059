"""Which of a policy's two lists carries its traffic. No I/O.

Times are in seconds, on a clock that is never stepped.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping

from ...proto.v1 import agent_pb2 as pb
from .liveness import LOST, PROBES_IN_A_ROW, ProbeSession
from .plans import ListPlan, ProbedPath, ProtectionPlan, Sids

FIRST_WAIT_SECONDS, LONGEST_WAIT_SECONDS = 5, 320
"""The wait-to-restore. It doubles each time that traffic has to leave the same list."""
MEMORY_SECONDS = 600
"""How long a list's failure is held against it."""

_KEPT_SWITCHES = 16
_KEPT_LISTS = 16
# How far the two directions of a list may differ from half of its round trip.
_ASYMMETRY_SECONDS = 0.007
# A reflector that has restarted can answer along some lists only once it has heard its neighbours.
_RESTART_SECONDS = 0.5
# While a switch may be near, the probes are looked at this many times an interval.
_LOOKS = 5

_FAILED = (pb.LIVENESS_DOWN, pb.LIVENESS_LATE)


class _ListHealth:
    """One list's liveness by one policy's bound, and what is remembered of its failures."""

    plan: ListPlan
    session: ProbeSession
    limit_ns: float

    def __init__(self) -> None:
        self.liveness: pb.Liveness = pb.LIVENESS_UNKNOWN
        self.failures = 0
        """Among its latest probes."""
        self.up_since = self.failed_since = -math.inf
        """When the first probe left that showed it."""
        self.last_failed = self.last_left = -math.inf
        self.wait_seconds = FIRST_WAIT_SECONDS

    def review(self, now: float) -> None:
        latest = self.session.latest(now)
        self.failures = sum(p.delay_ns == LOST or p.delay_ns > self.limit_ns for p in latest)
        if self.liveness in _FAILED:
            self.last_failed = now
        if self.failures == PROBES_IN_A_ROW:
            if self.liveness not in _FAILED:
                self.failed_since = latest[0].sent
            is_silent = all(probe.delay_ns == LOST for probe in latest)
            self.liveness = pb.LIVENESS_DOWN if is_silent else pb.LIVENESS_LATE
            self.last_failed = now
        elif not self.failures and len(latest) == PROBES_IN_A_ROW:
            if self.liveness != pb.LIVENESS_UP:
                self.up_since = latest[0].sent
            self.liveness = pb.LIVENESS_UP

    def is_better_than(self, active: "_ListHealth") -> bool:
        if self.liveness == pb.LIVENESS_LATE:
            return active.liveness == pb.LIVENESS_DOWN
        return self.liveness == pb.LIVENESS_UP

    def worked_without(self, active: "_ListHealth", now: float) -> bool:
        """Whether the reflector answered on this list after `active`'s failed probe was due there,
        and so long ago that an answer to that probe would be here too.

        Otherwise it may be the reflector that has stopped, or is held up, and not the list.
        """
        is_recovering = (
            self.up_since > active.failed_since and now < self.up_since + _RESTART_SECONDS
        )
        if is_recovering and self.last_failed >= active.failed_since:
            return False
        one_way = active.session.round_trip / 2 + _ASYMMETRY_SECONDS
        limit_ns = self.limit_ns if self.liveness == pb.LIVENESS_UP else math.inf
        for probe in reversed(self.session.answered):
            if probe.reached < active.failed_since + one_way:
                break
            if probe.reflected + one_way <= now and probe.delay_ns <= limit_ns:
                return True
        return False

    def note_left(self, now: float) -> None:
        is_again = now < self.last_left + self.wait_seconds + MEMORY_SECONDS
        doubled = min(2 * self.wait_seconds, LONGEST_WAIT_SECONDS)
        self.wait_seconds, self.last_left = doubled if is_again else FIRST_WAIT_SECONDS, now

    def has_failed(self, now: float) -> bool:
        return now < self.last_failed + MEMORY_SECONDS


class ProtectionGroup:
    """A policy's lists. `Protection` in agent.proto states the rules that it follows."""

    plan: ProtectionPlan
    _lists: list[_ListHealth]
    _active: _ListHealth
    _interval_us: int

    def __init__(self, time_ns: Callable[[], int]) -> None:
        """`time_ns` dates the switches."""
        self._time_ns = time_ns
        # The lists that it has had, with the latest last.
        self._known: dict[Sids, _ListHealth] = {}
        self._switches: deque[pb.ListSwitch] = deque(maxlen=_KEPT_SWITCHES)
        self._switch_count = 0

    @property
    def active(self) -> ListPlan:
        return self._active.plan

    @property
    def limits_ns(self) -> list[tuple[ProbedPath, float]]:
        """For each list, the `delay_ns` past which a probe is late."""
        return [(health.plan.path, health.limit_ns) for health in self._lists]

    def follow(
        self,
        plan: ProtectionPlan,
        sessions: Mapping[ProbedPath, ProbeSession],
        interval_us: int,
        now: float,
    ) -> None:
        """Take new lists, which are probed at this interval. `review` must follow."""
        before, known = self._lists if self._known else [], self._known
        self.plan, self._interval_us, self._lists = plan, interval_us, []
        for given in plan.lists:
            health = known[given.path.sids] = known.pop(given.path.sids, None) or _ListHealth()
            health.plan, health.session = given, sessions[given.path]
            bound_us = math.inf if plan.max_delay_us is None else plan.max_delay_us
            health.limit_ns = 1000 * (bound_us + given.return_delay_us)
            health.review(now)
            self._lists.append(health)
        for health in before:
            if health not in self._lists:
                health.review(now)
                health.liveness = pb.LIVENESS_UNKNOWN
                del health.session
        self._known = dict(list(known.items())[-_KEPT_LISTS:])
        if before and self._active in self._lists:
            return
        first, last = self._lists[0], self._lists[-1]
        if (
            not before
            and plan.installed
            and plan.installed in (last.plan.path.sids, last.plan.ipv4_sids)
        ):
            self._active = last
        else:
            is_worse = first.liveness in _FAILED and last.liveness not in _FAILED
            self._active = last if is_worse else first

    def review(self, now: float) -> float:
        """Switch if it is time to. Returns when to call again, if the probes show no change."""
        for health in self._lists:
            health.review(now)
        active, first = self._active, self._lists[0]
        other = self._lists[-1] if active is first else first
        if other is active:
            return math.inf
        soon = now + self._interval_us / 1e6 / _LOOKS
        if active.failures and other.is_better_than(active):
            if active.failures < PROBES_IN_A_ROW or not other.worked_without(active, now):
                return soon
            active.note_left(now)
            is_down = active.liveness == pb.LIVENESS_DOWN
            self._switch(other, pb.SWITCH_CAUSE_DOWN if is_down else pb.SWITCH_CAUSE_LATE)
            return soon
        if other is first and first.liveness == pb.LIVENESS_UP and not first.failures:
            if not first.has_failed(now):
                self._active = first
            elif now < (due := first.up_since + first.wait_seconds):
                return due
            else:
                self._switch(first, pb.SWITCH_CAUSE_RESTORED)
        return math.inf

    @property
    def summary(self) -> tuple[object, ...]:
        """It changes when `state` does, between two calls of `follow`."""
        return self._active, self._switch_count, *(health.liveness for health in self._lists)

    def state(self) -> pb.ProtectionState:
        first, *others = (
            pb.ListState(sids=health.plan.path.sids, liveness=health.liveness)
            for health in self._lists
        )
        return pb.ProtectionState(
            name=self.plan.name,
            first=first,
            standby=others[0] if others else None,
            standby_is_active=self._active is not self._lists[0],
            is_within_budget=self._interval_us <= self.plan.interval_us,
            interval_us=self._interval_us,
            switch_count=self._switch_count,
            switches=self._switches,
        )

    def _switch(self, to: _ListHealth, cause: pb.SwitchCause) -> None:
        self._active = to
        self._switch_count += 1
        self._switches.append(
            pb.ListSwitch(
                time_ns=self._time_ns(),
                cause=cause,
                sids=to.plan.path.sids,
                to_standby=to is not self._lists[0],
            )
        )
