"""The closed loop: reports and policies go to the planner, and its choices to the head-ends.

Everything here runs on one asyncio loop. The planner and the store each have a thread, so reports
and questions are served while they work.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from pace6.errors import ControllerError, InputError
from pace6.policy import Policy
from pace6.units import format_delay

from ..proto.v1.agent_pb2 import RoutesResult
from .candidate_path import routes_of
from .config import Settings
from .events import Events
from .lsdb import LinkState
from .planner import Outcome, Planner
from .southbound.sessions import Routers, Session
from .store import Store

# After a restart, agents have this long to say what changed meanwhile, before any route does.
_RECOVERY_SECONDS = 5
_POLL_SECONDS = 0.01
# One event sets off several reports. Those that are already on their way share a step.
_GATHERING_SECONDS = 0.002

_Result = TypeVar("_Result")


class ClosedLoop:
    def __init__(self, store: Store, settings: Settings) -> None:
        policies, states = store.load()
        self.settings = settings
        self.events = Events()
        self._news = asyncio.Event()
        self.routers = Routers(states, settings, self.events, self._news.set)
        self.planner = Planner(settings.hold_seconds)
        """Only for `think`."""
        self.policies: dict[str, Policy] = {}
        self.outcomes: dict[str, Outcome] = {}
        """For each policy that has been decided as it now stands."""
        self.problem = ""
        """Why the agents' latest reports are not in use."""
        self.is_paused = False
        self.writing = asyncio.Lock()
        """Held from checking a change of policies until `commit` has returned."""
        self._store = store
        self._names_at: defaultdict[str, set[str]] = defaultdict(set)
        self._unplanned: dict[str, Policy | None] = {}
        self._unsynced: set[str] = set()
        self._unsaved: set[str] = set()
        self._has_new_link_state = True
        self._planning = ThreadPoolExecutor(1, "pace6-planner")
        self._storing = ThreadPoolExecutor(1, "pace6-store")
        self._take({policy.name: policy for policy in policies})

    async def run(self) -> None:
        await self.wait_until(self._have_all_attached, _RECOVERY_SECONDS)
        while True:
            self._news.clear()
            wait_seconds = None if self.is_paused else await self._step()
            if wait_seconds != 0:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._news.wait(), wait_seconds)
                await asyncio.sleep(_GATHERING_SECONDS)

    async def keep_house(self) -> None:
        while True:
            await asyncio.sleep(min(1, self.settings.stale_seconds / 4))
            self.routers.mark_silent()
            try:
                await self._save_routers()
            except ControllerError as error:
                self.events.publish("error", "store", str(error))

    def close(self) -> None:
        for executor in (self._planning, self._storing):
            executor.shutdown(cancel_futures=True)

    async def think(self, job: Callable[[], _Result]) -> _Result:
        """Run `job` on the planner's thread."""
        return await asyncio.get_running_loop().run_in_executor(self._planning, job)

    async def wait_until(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not (holds := condition()) and time.monotonic() < deadline:
            await asyncio.sleep(_POLL_SECONDS)
        return holds

    async def commit(self, changes: Mapping[str, Policy | None]) -> None:
        """Store the changes, and then act on them. None removes a policy."""
        # A policy must not outlive a crash without the routers that its list rests on.
        await self._save_routers()
        await self._write(lambda: self._store.write_policies(changes))
        self._take(changes)
        for name, policy in changes.items():
            ends = f"{policy.head_end} to {policy.endpoint}" if policy else ""
            self.events.publish("policy_applied" if policy else "policy_removed", name, ends)

    def resume(self) -> None:
        self.is_paused = False
        self._news.set()

    def greet(self, session: Session) -> None:
        self._unsynced.add(session.state.name)
        self._news.set()

    def hear_routes(self, session: Session, result: RoutesResult) -> None:
        known = session.errors
        session.take_routes_result(result)
        for prefix, cause in session.errors.items() - known.items():
            self.events.publish("route_failed", session.state.name, f"{prefix}: {cause}")

    def is_settled(self, head_end: str) -> bool:
        """Its policies are decided, and its agent has answered or is not expected to."""
        if head_end in self._unsynced:
            return False
        return self.routers.is_stale(head_end) or self.routers.sessions[head_end].is_answered

    def _have_all_attached(self) -> bool:
        return len(self.routers.sessions) == len(self.routers.reports)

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
        reports = None
        if self.routers.changed or self._has_new_link_state:
            reports, self._has_new_link_state = list(self.routers.reports.values()), False
            self._unsaved |= self.routers.changed
            self.routers.changed.clear()

        def plan() -> tuple[list[Outcome], float | None]:
            self.planner.set_policies(changes)
            outcomes = []
            if reports is not None:
                earlier = self.planner.chooser.link_state
                outcomes += self._set_link_state(LinkState(reports, earlier))
            outcomes += self.planner.step(time.monotonic())
            return outcomes, self.planner.seconds_to_next_step(time.monotonic())

        known_problem = self.problem
        outcomes, wait_seconds = await self.think(plan)
        if self.problem and self.problem != known_problem:
            self.events.publish("error", "link state", self.problem)
        self._record(outcomes)
        self._send_routes()
        return wait_seconds

    def _set_link_state(self, link_state: LinkState) -> list[Outcome]:
        try:
            outcomes, self.problem = self.planner.set_link_state(link_state), ""
        except InputError as error:
            outcomes, self.problem = [], str(error)
        return outcomes

    def _record(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            policy, choice, cause = outcome
            # The policy may have changed while the planner worked.
            if self.policies.get(policy.name) is policy and policy.name not in self._unplanned:
                self.outcomes[policy.name] = outcome
                if cause:
                    self._unsynced.add(policy.head_end)
                    result = f"no feasible list, so the fallback is {policy.fallback}"
                    if choice:
                        weights = f"{format_delay(choice.path.delay_us)} at cost {choice.path.cost}"
                        result = f"{weights}, by {' '.join(choice.sids)}"
                    self.events.publish("path_changed", policy.name, f"{cause}: {result}")

    def _send_routes(self) -> None:
        """A head-end gets its whole set, so it waits until each of its policies is decided."""
        for head_end in list(self._unsynced):
            names = self._names_at.get(head_end, ())
            if all(name in self.outcomes for name in names):
                self._unsynced.remove(head_end)
                if not names:
                    self._names_at.pop(head_end, None)
                if session := self.routers.sessions.get(head_end):
                    routes = (r for name in names for r in routes_of(*self.outcomes[name][:2]))
                    session.send_routes({route.prefix: route for route in routes})

    async def _save_routers(self) -> None:
        if names := self._unsaved | self.routers.changed:
            states = [self.routers.reports[name].state for name in names]
            self._unsaved = set()
            try:
                await self._write(lambda: self._store.write_routers(states))
            except ControllerError:
                self._unsaved |= names
                raise

    async def _write(self, job: Callable[[], None]) -> None:
        await asyncio.get_running_loop().run_in_executor(self._storing, job)
