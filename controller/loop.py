"""The closed loop: records and policies go to the planner, and its outcomes to the head-ends.

Everything here runs on one asyncio loop. The planner and the store each have a thread, so reports
and questions are served while they work.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from math import inf
from typing import NamedTuple, TypeVar

from pace6.errors import ControllerError, InputError, quoted
from pace6.policy import Policy
from pace6.units import format_delay

from .candidate_path import CandidatePath, routes_of
from .config import Settings
from .events import Events
from .lsdb import LinkState, Lsdb, RouterRecord
from .paths.engine import load_kernels
from .planner import Outcome, Planner
from .southbound.sessions import Sessions
from .store import Store

# After a restart, agents have this long to say what changed meanwhile, before any route does.
_RECOVERY_SECONDS = 5
_POLL_SECONDS = 0.01
# One event sets off several reports. Those that are already on their way share a step.
_GATHERING_SECONDS = 0.002

_Result = TypeVar("_Result")


STATES = ("installed", "infeasible", "pending", "failed", "stale", "broken")
"""`PolicyStatus` in the API explains them."""


class PolicyState(NamedTuple):
    state: str
    detail: str
    candidate: CandidatePath | None


class ClosedLoop:
    def __init__(self, store: Store, agents: Sessions, events: Events, settings: Settings) -> None:
        stored = store.load()
        self.agents, self.events, self.settings = agents, events, settings
        self.lsdb = Lsdb(stored.routers, settings.noise_us)
        self.link_state = LinkState(())
        """The last that the planner was given."""
        self.planner = Planner(settings.hold_seconds)
        """Only for `on_planner_thread`."""
        self.policies: dict[str, Policy] = {}
        self.pins: dict[str, CandidatePath | None] = stored.pins
        self.outcomes: dict[str, Outcome] = {}
        """For each policy that has been decided as it now stands."""
        self.problem = ""
        """Why the agents' latest reports are not in use."""
        self.writing = asyncio.Lock()
        """Held from checking a change of policies or pins until it has been made."""
        self._store = store
        self._news = asyncio.Event()
        self._names_at: defaultdict[str, set[str]] = defaultdict(set)
        self._unplanned: dict[str, Policy | None] = {}
        self._unsynced: set[str] = set()
        self._unsaved: set[str] = set()
        # Link states given to the planner, and how many of them it has done with.
        self._version = self._reviewed_version = 0
        self._planning = ThreadPoolExecutor(1, "pace6-planner")
        self._storing = ThreadPoolExecutor(1, "pace6-store")
        self._take({policy.name: policy for policy in stored.policies})

    async def run(self) -> None:
        await self.on_planner_thread(lambda: load_kernels(for_controller=True))
        await _until(lambda: self.agents.keys() >= self.lsdb.records.keys(), _RECOVERY_SECONDS)
        while True:
            self._news.clear()
            if (wait_seconds := await self._step()) != 0:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._news.wait(), wait_seconds)
                await asyncio.sleep(_GATHERING_SECONDS)

    async def run_timers(self) -> None:
        while True:
            await asyncio.sleep(min(1, self.settings.stale_seconds / 4))
            self.agents.mark_silent(self.settings.stale_seconds)
            try:
                await self._save_routers()
            except ControllerError as error:
                self.events.publish("error", "store", str(error))

    def close(self) -> None:
        for executor in (self._planning, self._storing):
            executor.shutdown(cancel_futures=True)

    async def on_planner_thread(self, job: Callable[[], _Result]) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self._planning, job)

    def take_record(self, record: RouterRecord) -> None:
        for change in self.lsdb.update(record):
            self.events.publish("link_changed", record.name, change)
        if self.lsdb.changed:
            self._news.set()

    def drop_damping(self) -> None:
        self.lsdb.drop_damping()
        self._news.set()

    def resend_routes(self, head_end: str) -> None:
        self._unsynced.add(head_end)
        self._news.set()

    async def commit(self, changes: Mapping[str, Policy | None]) -> None:
        """Store the changes, and then act on them. None removes a policy, and its pin."""
        # A policy must not outlive a crash without the routers that its list rests on.
        await self._save_routers()
        await self._write(lambda: self._store.write_policies(changes))
        for name in changes:
            self.pins.pop(name, None)
        self._take(changes)
        for name, policy in changes.items():
            ends = f"{policy.head_end} to {policy.endpoint}" if policy else ""
            self.events.publish("policy_applied" if policy else "policy_removed", name, ends)

    async def pin(self, names: Sequence[str]) -> None:
        """Keep these policies on the lists that they have now."""
        if undecided := [name for name in names if name not in self.outcomes]:
            raise ControllerError(f"policy {quoted(undecided[0])} has not been computed yet")
        pins = {name: self.outcomes[name].candidate for name in names}
        await self._save_routers()
        await self._write(lambda: self._store.write_pins(pins))
        self.pins |= pins
        self._take({name: self.policies[name] for name in names})
        for name, candidate in pins.items():
            self.events.publish("policy_pinned", name, _describe(self.policies[name], candidate))

    async def unpin(self, names: Sequence[str]) -> None:
        await self._write(lambda: self._store.remove_pins(names))
        for name in names:
            del self.pins[name]
            self.events.publish("policy_unpinned", name, "")
        self._take({name: self.policies[name] for name in names})

    async def wait_for_routes(self, head_ends: Iterable[str], seconds: float = inf) -> None:
        """Until each has been settled, or for at most so long."""
        waiting = set(head_ends)

        def have_all_settled() -> bool:
            waiting.difference_update(list(filter(self.is_settled, waiting)))
            return not waiting

        await _until(have_all_settled, seconds)

    async def catch_up(self) -> None:
        """Until every report and change so far has been acted on. Hold times are not awaited."""
        wanted = self._version + self._has_new_link_state()
        await _until(lambda: self._reviewed_version >= wanted)
        await self.wait_for_routes(self._names_at.keys() | self._unsynced)

    def is_settled(self, head_end: str) -> bool:
        """Its policies are decided, and its agent has answered or is not expected to."""
        if head_end in self._unsynced:
            return False
        return self.agents.is_stale(head_end) or self.agents[head_end].is_answered

    def state_of(self, policy: Policy) -> PolicyState:
        outcome = self.outcomes.get(policy.name)
        return PolicyState(*self._state_of(policy, outcome), outcome and outcome.candidate)

    def _state_of(self, policy: Policy, outcome: Outcome | None) -> tuple[str, str]:
        ends, candidate = [policy.head_end, policy.endpoint], outcome and outcome.candidate
        if unknown := [name for name in ends if name not in self.lsdb.records]:
            return "stale", f"no agent of {unknown[0]} has ever attached"
        if silent := list(filter(self.agents.is_stale, candidate.routers if candidate else ends)):
            return "stale", f"the agent of {silent[0]} is silent, so its last report is used"
        if self.problem:
            return "stale", f"the latest reports cannot be used: {self.problem}"
        if not outcome or not self.is_settled(policy.head_end):
            return "pending", ""
        for prefix in policy.prefixes:
            if fault := self.agents[policy.head_end].fault(prefix):
                return "failed", f"{policy.head_end} did not install {prefix}: {fault}"
        if not candidate:
            is_pinned = policy.name in self.pins
            cause = "it was pinned with no list" if is_pinned else "no list is within the bounds"
            fate = "is dropped" if policy.fallback == "drop" else "follows the IGP"
            return "infeasible", f"{cause}, so its traffic {fate}"
        if not candidate.is_within_bounds(policy):
            harm = "is cut" if candidate.is_cut else "breaks a bound"
            return "broken", f"its pinned list {harm}, and stays until it is unpinned"
        return "installed", ""

    def _has_new_link_state(self) -> bool:
        return bool(self.lsdb.changed) or not self._version

    def _take(self, changes: Mapping[str, Policy | None]) -> None:
        for name, policy in changes.items():
            if old := self.policies.pop(name, None):
                self._names_at[old.head_end].discard(name)
                self._unsynced.add(old.head_end)
            self.outcomes.pop(name, None)
            if policy:
                self.policies[name] = policy
                self._names_at[policy.head_end].add(name)
                self._unsynced.add(policy.head_end)
        self._unplanned |= changes
        self._news.set()

    async def _step(self) -> float | None:
        """Returns how long the planner can rest."""
        changes, self._unplanned = self._unplanned, {}
        pins = {name: self.pins[name] for name in changes if name in self.pins}
        records = None
        if self._has_new_link_state():
            records = list(self.lsdb.records.values())
            self._version += 1
            self._unsaved |= self.lsdb.changed
            self.lsdb.changed.clear()

        def plan() -> tuple[list[Outcome], float | None, int]:
            planner = self.planner
            outcomes = planner.set_policies(changes, pins)
            if records is not None:
                outcomes += self._set_link_state(LinkState(records, self.link_state))
            outcomes += planner.step(time.monotonic())
            rest_seconds = planner.seconds_to_next_step(time.monotonic())
            return outcomes, rest_seconds, planner.reviewed_version

        known_problem = self.problem
        outcomes, wait_seconds, reviewed = await self.on_planner_thread(plan)
        if self.problem and self.problem != known_problem:
            self.events.publish("error", "link state", self.problem)
        self._record(outcomes)
        self._send_routes()
        self._reviewed_version = max(self._reviewed_version, reviewed)
        return wait_seconds

    def _set_link_state(self, link_state: LinkState) -> list[Outcome]:
        self.link_state = link_state
        try:
            outcomes, self.problem = self.planner.set_link_state(link_state), ""
        except InputError as error:
            outcomes, self.problem = [], str(error)
        return outcomes

    def _record(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            policy, candidate, cause = outcome
            # The policy may have changed while the planner worked.
            if self.policies.get(policy.name) is policy and policy.name not in self._unplanned:
                self.outcomes[policy.name] = outcome
                if cause:
                    self._unsynced.add(policy.head_end)
                    detail = f"{cause}: {_describe(policy, candidate)}"
                    self.events.publish("path_changed", policy.name, detail)

    def _send_routes(self) -> None:
        """A head-end gets its whole set, so it waits until each of its policies is decided."""
        for head_end in list(self._unsynced):
            names = self._names_at.get(head_end, ())
            if all(name in self.outcomes for name in names):
                self._unsynced.remove(head_end)
                if not names:
                    self._names_at.pop(head_end, None)
                if session := self.agents.get(head_end):
                    routes = (r for name in names for r in routes_of(*self.outcomes[name][:2]))
                    session.send_routes(dict(routes))

    async def _save_routers(self) -> None:
        if names := self._unsaved | self.lsdb.changed:
            records = [self.lsdb.records[name] for name in names]
            self._unsaved = set()
            try:
                await self._write(lambda: self._store.write_routers(records))
            except ControllerError:
                self._unsaved |= names
                raise

    async def _write(self, job: Callable[[], None]) -> None:
        await asyncio.get_running_loop().run_in_executor(self._storing, job)


def _describe(policy: Policy, candidate: CandidatePath | None) -> str:
    if not candidate:
        return f"no feasible list, so the fallback is {policy.fallback}"
    weights = f"{format_delay(candidate.path.delay_us)} at cost {candidate.path.cost}"
    return f"{weights}, by {' '.join(candidate.sids)}"


async def _until(condition: Callable[[], bool], seconds: float = inf) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        await asyncio.sleep(_POLL_SECONDS)
