"""Which policies are probed when, and what their verdicts set off."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncGenerator, Iterable
from typing import NamedTuple

from pace6.checks import Check, Measured, Verdict
from pace6.policy import Policy
from pace6.units import format_delay

from .loop import ClosedLoop
from .verification import probe_list

PROBES = 64
ROUTINE_PROBES = 8
MAX_ROUTINE_CHECKS_PER_SECOND = 100

_CHECKS_AT_ONCE = 64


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
                await probe_list(self._loop, policy, candidate, probes, check)
            elif state == "infeasible":
                check.verdict = Verdict.INFEASIBLE
            else:
                check.detail = detail or "its route is not yet installed"
        timed = TimedCheck(policy, check, time.time_ns())
        if self._loop.policies.get(policy.name) is policy:
            self._record(timed)
        return timed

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
