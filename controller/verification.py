"""Probes of the installed policies, on request and routinely, and what they prove."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncGenerator, Iterable, Sequence
from typing import NamedTuple

from pace6.checks import Check, Measured, Verdict, microseconds
from pace6.errors import ControllerError
from pace6.policy import Policy
from pace6.units import format_delay

from .candidate_path import CandidatePath
from .loop import ClosedLoop
from .southbound.messages import RouterClock
from .southbound.sessions import Sample

PROBES = 64
ROUTINE_PROBES = 8
MAX_ROUTINE_CHECKS_PER_SECOND = 100

_MAX_TIMEOUT_MS = 10_000
_CHECKS_AT_ONCE = 64


def judge(
    check: Check, samples: Sequence[Sample], sent: int, head_end: RouterClock, endpoint: RouterClock
) -> None:
    """Fill in the fields of `check` that rest on packets, as far as the two clocks allow."""
    check.clock, error_us, check.detail = _compare_clocks(samples, head_end, endpoint)
    if error_us is None:
        measured = Measured(sent=sent, received=len(samples))
    else:
        lost = [None] * (sent - len(samples))
        measured = Measured.from_probes([*(forward_ns for forward_ns, _ in samples), *lost])
    if samples:
        measured.round_trip_us = microseconds(max(map(sum, samples)))
    check.measured, check.clock_error_us = measured, error_us
    check.verdict = measured.verdict(check.max_delay_us, error_us or 0)
    if check.verdict is Verdict.UNKNOWN and error_us:
        error = format_delay(error_us)
        check.detail = f"the slowest probe is within the clocks' {error} of the bound"


def _compare_clocks(
    samples: Sequence[Sample], head_end: RouterClock, endpoint: RouterClock
) -> tuple[str, int | None, str]:
    """How the clocks relate, and the error of a one-way delay, or else why there is none."""
    if head_end.identity and head_end.identity == endpoint.identity:
        relation, error_us = "shared", 0
    elif head_end.error_us is not None and endpoint.error_us is not None:
        relation, error_us = "synchronised", head_end.error_us + endpoint.error_us
    else:
        return "unsynchronised", None, "the two routers' clocks are not both synchronised"
    # No packet arrives before it left, so this much of the offset is certain.
    offset_ns = -min(map(min, samples), default=0)
    if offset_ns > 1000 * error_us:
        offset = format_delay(microseconds(offset_ns))
        return "disagreeing", None, f"the two clocks are at least {offset} apart"
    return relation, error_us, ""


class TimedCheck(NamedTuple):
    policy: Policy
    check: Check
    time_ns: int


class Verifier:
    def __init__(self, loop: ClosedLoop) -> None:
        self._loop = loop
        self._latest: dict[str, TimedCheck] = {}
        # An agent probes one list at a time.
        self._turns: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    def latest(self, policy: Policy) -> TimedCheck | None:
        """Of this very policy, and never of an earlier one of its name."""
        found = self._latest.get(policy.name)
        return found if found and found.policy is policy else None

    async def run(self, interval: float) -> None:
        while interval:
            started, names = time.monotonic(), list(self._loop.policies)
            self._latest = {name: self._latest[name] for name in names if name in self._latest}
            pause = max(interval / max(len(names), 1), 1 / MAX_ROUTINE_CHECKS_PER_SECOND)
            async for _ in self.check_all(names, ROUTINE_PROBES, pause):
                pass
            await asyncio.sleep(started + interval - time.monotonic())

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

    async def _check(self, policy: Policy, probes: int) -> TimedCheck:
        check = Check(
            policy=policy.name,
            source=policy.head_end,
            destination=policy.endpoint,
            max_delay_us=policy.max_delay_us,
            verdict=Verdict.UNKNOWN,
        )
        async with self._turns[policy.head_end]:
            state, detail, candidate = self._loop.state_of(policy)
            if candidate:
                check.predicted_delay_us, check.cost = candidate.delay_us, candidate.path.cost
                check.sids = list(candidate.sids)
            if candidate and state in ("installed", "broken"):
                await self._probe(check, candidate, probes)
            elif state == "infeasible":
                check.verdict = Verdict.INFEASIBLE
            else:
                check.detail = detail or "its route is not yet installed"
        timed = TimedCheck(policy, check, time.time_ns())
        if self._loop.policies.get(policy.name) is policy:
            self._record(timed)
        return timed

    async def _probe(self, check: Check, candidate: CandidatePath, probes: int) -> None:
        head_end, endpoint = (self._loop.agents[end] for end in (check.source, check.destination))
        target = endpoint.report.record.sids
        assert target, "every agent reports its SIDs"
        # Long enough that a slow probe does not pass for a lost one.
        timeout_ms = min(1000 + 4 * candidate.path.delay_us // 1000, _MAX_TIMEOUT_MS)
        patience = 2 * timeout_ms / 1000 + 2 * self._loop.settings.stale_seconds
        try:
            samples = await head_end.probe(
                candidate.sids, target.address, probes, timeout_ms, patience
            )
        except ControllerError as error:
            check.detail = f"{check.source}: {error}"
        else:
            judge(check, samples, probes, head_end.report.clock, endpoint.report.clock)

    def _record(self, timed: TimedCheck) -> None:
        before, check = self.latest(timed.policy), timed.check
        self._latest[check.policy] = timed
        if check.verdict != (before.check.verdict if before else Verdict.MET):
            measured = check.measured or Measured(sent=0, received=0)
            detail = check.detail or f"{measured.received} of {measured.sent} probes came back"
            if measured.max_us is not None:
                detail += f", the slowest in {format_delay(measured.max_us)}"
            self._loop.events.publish("verdict_changed", check.policy, f"{check.verdict}: {detail}")
            if check.verdict is Verdict.VIOLATED:
                # Drift that damping hid may have added up along the list.
                self._loop.drop_damping()
