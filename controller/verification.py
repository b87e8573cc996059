"""Probes of the installed policies, and what they prove."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncGenerator, Iterable, Sequence
from statistics import median_high

from pace6.policy import Policy
from pace6.units import format_delay

from ..proto.v1.agent_pb2 import Clock, ProbeSample
from ..proto.v1.policy_pb2 import Check, Measured
from .loop import ClosedLoop
from .northbound.status import state_of


def judge(
    samples: Sequence[ProbeSample], sent: int, max_delay_us: int, head_end: Clock, endpoint: Clock
) -> Check:
    """The fields of a check that rest on packets. The prediction plays no part."""
    measured = Measured(sent=sent, received=len(samples))
    if samples:
        slowest_ns = max(sample.forward_ns + sample.back_ns for sample in samples)
        measured.round_trip_us = _microseconds(slowest_ns)
    if head_end.identity and head_end.identity == endpoint.identity:
        clock, error_us = "shared", 0
    elif head_end.HasField("error_us") and endpoint.HasField("error_us"):
        clock, error_us = "synchronised", head_end.error_us + endpoint.error_us
    else:
        detail = "the two routers' clocks are not both synchronised"
        verdict = "unknown" if samples else "lost"
        return Check(verdict=verdict, detail=detail, measured=measured, clock="unsynchronised")
    # No packet arrives before it left, so this much of the offset is certain.
    offset_ns = -min((min(sample.forward_ns, sample.back_ns) for sample in samples), default=0)
    if offset_ns > 1000 * error_us:
        detail = f"the two clocks are at least {format_delay(_microseconds(offset_ns))} apart"
        return Check(verdict="unknown", detail=detail, measured=measured, clock="disagreeing")

    delays = sorted(_microseconds(sample.forward_ns) for sample in samples)
    if delays:
        measured.min_us, measured.median_us, measured.max_us = (
            delays[0],
            median_high(delays),
            delays[-1],
        )
    check = Check(verdict="met", measured=measured, clock=clock, clock_error_us=error_us)
    if delays and delays[-1] - error_us > max_delay_us:
        check.verdict = "violated"
    elif len(samples) < sent:
        check.verdict = "lost"
    elif delays[-1] + error_us > max_delay_us:
        check.verdict = "unknown"
        check.detail = (
            f"the slowest probe is within the clocks' {format_delay(error_us)} of the bound"
        )
    return check


def _microseconds(nanoseconds: int) -> int:
    """Rounded up, so that rounding never hides a violation."""
    return max(-(-nanoseconds // 1000), 0)


PROBES = 64
ROUTINE_PROBES = 8
MAX_ROUTINE_CHECKS_PER_SECOND = 100

_MAX_TIMEOUT_MS = 10_000
_CHECKS_AT_ONCE = 64


class Watch:
    def __init__(self, loop: ClosedLoop) -> None:
        self.latest: dict[str, Check] = {}
        self._loop = loop
        # An agent probes one list at a time.
        self._turns: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def run(self, interval: float) -> None:
        while interval:
            started, names = time.monotonic(), list(self._loop.policies)
            self.latest = {name: self.latest[name] for name in names if name in self.latest}
            pause = max(interval / max(len(names), 1), 1 / MAX_ROUTINE_CHECKS_PER_SECOND)
            async for _ in self.check_all(names, ROUTINE_PROBES, pause):
                pass
            await asyncio.sleep(started + interval - time.monotonic())

    async def check_all(
        self, names: Iterable[str], probes: int, pause_seconds: float = 0
    ) -> AsyncGenerator[Check]:
        """In order. A policy that is removed meanwhile is left out."""
        running: list[asyncio.Task[Check]] = []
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

    async def _check(self, policy: Policy, probes: int) -> Check:
        async with self._turns[policy.head_end]:
            outcome = self._loop.outcomes.get(policy.name)
            check = await self._probe(policy, probes)
        check.policy, check.source, check.destination = (
            policy.name,
            policy.head_end,
            policy.endpoint,
        )
        check.max_delay_us, check.time_ns = policy.max_delay_us, time.time_ns()
        if outcome and (choice := outcome.choice):
            check.predicted_delay_us, check.cost = choice.path.delay_us, choice.path.cost
            check.sids.extend(choice.sids)
        if self._loop.policies.get(policy.name) is policy:
            self._record(check)
        return check

    async def _probe(self, policy: Policy, probes: int) -> Check:
        loop, sessions = self._loop, self._loop.routers.sessions
        state, detail = state_of(loop, policy)
        outcome = loop.outcomes.get(policy.name)
        if state == "infeasible":
            return Check(verdict="infeasible")
        if state != "installed" or not outcome or not outcome.choice:
            return Check(verdict="unknown", detail=detail or "its route is not yet installed")
        head_end, endpoint = sessions[policy.head_end], sessions[policy.endpoint]
        # Long enough that a slow probe does not pass for a lost one.
        timeout_ms = min(1000 + 4 * outcome.choice.path.delay_us // 1000, _MAX_TIMEOUT_MS)
        patience = 2 * timeout_ms / 1000 + 2 * loop.settings.stale_seconds
        result = await head_end.probe(
            outcome.choice.sids, endpoint.state.address, probes, timeout_ms, patience
        )
        if result.error:
            return Check(verdict="unknown", detail=f"{policy.head_end}: {result.error}")
        clocks: tuple[Clock, Clock] = head_end.state.clock, endpoint.state.clock
        return judge(result.samples[:probes], probes, policy.max_delay_us, *clocks)

    def _record(self, check: Check) -> None:
        before = self.latest.get(check.policy)
        self.latest[check.policy] = check
        if check.verdict != (before.verdict if before else "met"):
            measured = check.measured
            detail = check.detail or f"{measured.received} of {measured.sent} probes came back"
            if measured.HasField("max_us"):
                detail += f", the slowest in {format_delay(measured.max_us)}"
            self._loop.events.publish("verdict_changed", check.policy, f"{check.verdict}: {detail}")
            if check.verdict == "violated":
                # Drift that damping hid may have added up along the list.
                self._loop.routers.drop_damping()
