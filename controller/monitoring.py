"""Which segment lists are probed when, and what their verdicts set off."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncGenerator, Coroutine, Iterable
from typing import Any, NamedTuple

from pace6.checks import Check, Measured, Verdict
from pace6.policy import Policy
from pace6.units import format_delay

from .candidate_path import CandidatePath
from .loop import ClosedLoop
from .planner import Finding
from .verification import probe_list

PROBES = 64
ROUTINE_PROBES = 8
MAX_ROUTINE_CHECKS_PER_SECOND = 100
# Probes slower than the prediction by this much and this share contradict it. Less may be a queue.
CONTRADICTION_US, CONTRADICTION_SHARE = 1000, 0.2

_CHECKS_AT_ONCE = 64
_SETTLE_SECONDS = 10


class TimedCheck(NamedTuple):
    policy: Policy
    check: Check
    time_ns: int
    switch_count: int = 0
    """The head-end's, when the probes were asked for."""


def finding_of(policy: Policy, candidate: CandidatePath, check: Check) -> Finding:
    """Whether another list might do better. What fails at the two ends would fail on any."""
    if not (measured := check.measured):
        return Finding(policy, candidate)
    if check.verdict is Verdict.VIOLATED:
        return Finding(policy, candidate, "its probes were late", is_usable=False)
    lost = measured.sent - measured.received
    if check.verdict is Verdict.LOST and not check.detail.startswith("IPv4"):
        # A lossy list is taken knowingly, where there is no other.
        allowed = (
            measured.sent / 2
            if candidate.is_lossy
            else policy.max_loss_percent * measured.sent / 100
        )
        if lost > allowed or not lost:
            return Finding(policy, candidate, "its probes were lost", is_usable=False)
    if measured.max_us is not None and (predicted_us := candidate.delay_us) is not None:
        excess_us = measured.max_us - (check.clock_error_us or 0) - predicted_us
        if excess_us > CONTRADICTION_US + CONTRADICTION_SHARE * predicted_us:
            return Finding(policy, candidate, "its probes contradicted the prediction")
    return Finding(policy, candidate)


class Verifier:
    def __init__(self, loop: ClosedLoop) -> None:
        self._loop = loop
        self._latest: dict[str, TimedCheck] = {}
        # An agent probes one list at a time.
        self._turns: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._confirming: set[str] = set()
        self._jobs: asyncio.TaskGroup | None = None

    def latest(self, policy: Policy) -> TimedCheck | None:
        """Of this very policy, and never of an earlier one of its name."""
        found = self._latest.get(policy.name)
        return found if found and found.policy is policy else None

    def current(self, policy: Policy) -> TimedCheck | None:
        """The latest check, if it still speaks of the policy's traffic."""
        if not (found := self.latest(policy)):
            return None
        active = self._loop.states.active_list(policy.name)
        if tuple(found.check.sids) != (active.sids if active else ()):
            return None
        is_outdated = found.check.verdict is Verdict.MET and self._doubt(
            policy, found.check, found.switch_count
        )
        return None if is_outdated else found

    async def run(self, interval: float) -> None:
        """With no interval nothing is probed unasked, and so no verdict moves a policy."""
        if not interval:
            return
        try:
            async with asyncio.TaskGroup() as self._jobs:
                self._start(self._check_routinely(interval))
                while True:
                    policy, on_trial = await self._loop.to_probe.get()
                    self._start(
                        self._try(policy, on_trial) if on_trial else self._follow_up(policy)
                    )
                    await asyncio.sleep(1 / MAX_ROUTINE_CHECKS_PER_SECOND)
        finally:
            self._jobs = None

    async def check_all(
        self, names: Iterable[str], probes: int, pause_seconds: float = 0
    ) -> AsyncGenerator[TimedCheck]:
        """In order. A policy that is removed meanwhile is left out."""
        running: list[asyncio.Task[TimedCheck]] = []
        try:
            for name in names:
                if policy := self._loop.policies.get(name):
                    running.append(asyncio.create_task(self._check(policy, probes)))
                    await asyncio.sleep(pause_seconds)
                if len(running) >= _CHECKS_AT_ONCE:
                    yield await running.pop(0)
            while running:
                yield await running.pop(0)
        finally:
            for task in running:
                task.cancel()

    async def trace(self, policy: Policy) -> AsyncGenerator[TimedCheck]:
        """One check for each waypoint that has an agent, of the list as far as there."""
        loop, candidate = self._loop, self._loop.states.of(policy).candidate
        if not candidate:
            return
        parts = await loop.on_planner_thread(
            lambda: list(loop.planner.selector.up_to_each_waypoint(policy, candidate))
        )
        for part, encoded in parts:
            check = await self._probe(part, encoded, PROBES)
            if candidate.is_cut:
                check.predicted_delay_us = None
            yield TimedCheck(policy, check, time.time_ns())

    def _start(self, job: Coroutine[Any, Any, None]) -> None:
        assert self._jobs
        self._jobs.create_task(job)

    async def _check_routinely(self, interval: float) -> None:
        while True:
            started, names = time.monotonic(), list(self._loop.policies)
            self._latest = {name: self._latest[name] for name in names if name in self._latest}
            pause = max(interval / max(len(names), 1), 1 / MAX_ROUTINE_CHECKS_PER_SECOND)
            async for _ in self.check_all(names, ROUTINE_PROBES, pause):
                pass
            await asyncio.sleep(started + interval - time.monotonic())

    async def _follow_up(self, policy: Policy) -> None:
        """A list that was taken in a hurry has had no trial."""
        await self._loop.wait_for_routes([policy.head_end], _SETTLE_SECONDS)
        if self._loop.policies.get(policy.name) is policy:
            await self._check(policy, ROUTINE_PROBES)

    async def _try(self, policy: Policy, candidate: CandidatePath) -> None:
        finding = finding_of(policy, candidate, await self._probe(policy, candidate, PROBES))
        if finding.fault:
            detail = f"{finding.fault}, by {' '.join(candidate.sids)}"
            self._loop.events.publish("trial_failed", policy.name, detail)
        self._loop.take_finding(finding)

    async def _confirm(self, policy: Policy, candidate: CandidatePath) -> None:
        """One bad check may be a stray loss, or a link change that is already being answered."""
        try:
            check = (await self._check(policy, PROBES)).check
        finally:
            self._confirming.discard(policy.name)
        if tuple(check.sids) == candidate.sids:
            self._loop.take_finding(finding_of(policy, candidate, check))

    async def _check(self, policy: Policy, probes: int) -> TimedCheck:
        state, detail, candidate = self._loop.states.of(policy)
        obstacle = self._loop.states.obstacle_to_probes(policy)
        switch_count = self._loop.protections[policy.name].switch_count
        if candidate and not obstacle:
            check = await self._probe(policy, candidate, probes)
            if check.verdict is Verdict.MET and (doubt := self._doubt(policy, check, switch_count)):
                check.verdict, check.detail = Verdict.UNKNOWN, doubt
            self._act_on(policy, candidate, check)
        else:
            check = _unprobed(policy, candidate)
            if state == "infeasible":
                check.verdict = Verdict.INFEASIBLE
            else:
                check.detail = obstacle or detail or "its route is not yet installed"
        timed = TimedCheck(policy, check, time.time_ns(), switch_count)
        if self._loop.policies.get(policy.name) is policy:
            self._record(timed)
        return timed

    def _doubt(self, policy: Policy, check: Check, switch_count: int) -> str:
        """Why good probes no longer prove that the traffic is within its bound."""
        active, state = (
            self._loop.states.active_list(policy.name),
            self._loop.protections[policy.name],
        )
        # The traffic's route may have changed while the probes waited or flew.
        if not active or active.sids != tuple(check.sids) or state.switch_count != switch_count:
            return "the policy moved while it was probed"
        if state.has_failed(active.sids):
            return f"the head-end's liveness probes find the list {state.liveness(active.sids)}"
        return ""

    async def _probe(self, policy: Policy, candidate: CandidatePath, probes: int) -> Check:
        check = _unprobed(policy, candidate)
        async with self._turns[policy.head_end]:
            await probe_list(self._loop, policy, candidate, probes, check)
        return check

    def _act_on(self, policy: Policy, candidate: CandidatePath, check: Check) -> None:
        if check.verdict is Verdict.VIOLATED:
            # Drift that damping hid may have added up along the list.
            self._loop.drop_damping()
        is_new = self._jobs and policy.name not in self._confirming
        if is_new and finding_of(policy, candidate, check).fault:
            self._confirming.add(policy.name)
            self._start(self._confirm(policy, candidate))

    def _record(self, timed: TimedCheck) -> None:
        before, check = self.latest(timed.policy), timed.check
        self._latest[check.policy] = timed
        if check.verdict != (before.check.verdict if before else Verdict.MET):
            measured = check.measured or Measured(sent=0, received=0)
            detail = check.detail or f"{measured.received} of {measured.sent} probes came back"
            if measured.max_us is not None:
                detail += f", the slowest in {format_delay(measured.max_us)}"
            self._loop.events.publish("verdict_changed", check.policy, f"{check.verdict}: {detail}")


def _unprobed(policy: Policy, candidate: CandidatePath | None) -> Check:
    return Check(
        policy=policy.name,
        source=policy.head_end,
        destination=policy.endpoint,
        max_delay_us=policy.max_delay_us,
        predicted_delay_us=candidate and candidate.delay_us,
        cost=candidate and candidate.path.cost,
        sids=list(candidate.sids) if candidate else [],
        verdict=Verdict.UNKNOWN,
    )
