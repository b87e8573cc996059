"""The closed loop: records and policies go to the planner, and its outcomes to the head-ends.

Everything here runs on one asyncio loop. The planner and the store each have a thread, so reports
and questions are served while they work.
"""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from math import inf
from typing import NamedTuple, TypeVar

from pace6.errors import ControllerError, InputError, quoted
from pace6.policy import Policy, switch_text
from pace6.units import format_delay

from .candidate_path import CandidatePath, protected_lists, routes_of
from .config import Settings
from .convergence import ConvergenceClock
from .events import Events
from .forwarding_check import KernelTable
from .igp_graph import AdvertisedEndX, DatabaseRouter, IgpGraph
from .liveness import ProtectionState, ProtectionStates
from .lsdb import LinkState, Lsdb, RouterRecord
from .paths.engine import load_kernels
from .planner import Finding, Outcome, Planner
from .policy_state import PolicyStates
from .southbound.messages import Report
from .southbound.sessions import ProtectionRequest, Protections, Sessions
from .store import Store

# On a larger network, interpreted kernels would add noticeably to the time of a reroute.
_INTERPRETED_ROUTERS = 12
# After a restart, agents have this long to say what changed meanwhile, before any route does.
_RECOVERY_SECONDS = 5
_POLL_SECONDS = 0.01
# One event sets off several reports. Those that are already on their way share a step.
_GATHERING_SECONDS = 0.002
# Reports wait at most so long for a step of repairs, whose time at the interpreter they would take.
_UNDISTURBED_SECONDS = 0.06

# Until then, a neighbour's agent may only be starting.
_ROUNDS_BEFORE_DATABASES = 3
_KEPT_MOVES = 5
_MOST_FOLLOW_UPS = 200

_Result = TypeVar("_Result")


class DrainEffect(NamedTuple):
    """Names of policies. `DrainResult` in the API explains them."""

    moved: list[str]
    infeasible: list[str]
    remaining: list[str]


class Move(NamedTuple):
    time_ns: int
    cause: str
    result: str


class ClosedLoop:
    def __init__(self, store: Store, agents: Sessions, events: Events, settings: Settings) -> None:
        stored = store.load()
        self.agents, self.events, self.settings = agents, events, settings
        self.lsdb = Lsdb(stored.routers, settings.noise_us)
        self.tables: dict[str, KernelTable] = {}
        self.link_state = LinkState(())
        """The last that the planner was given."""
        self.planner = Planner(settings.hold_seconds, holds_trials=bool(settings.probe_seconds))
        """Only for `on_planner_thread`."""
        self.policies: dict[str, Policy] = {}
        self.pins: dict[str, CandidatePath | None] = stored.pins
        self.drained = stored.drained
        """The routers that an operator has taken out of service."""
        self.protections = ProtectionStates()
        self.states = PolicyStates(self)
        self.outcomes: dict[str, Outcome] = {}
        """For each policy that has been decided as it now stands."""
        self.moves: dict[str, deque[Move]] = {}
        self.to_probe: asyncio.Queue[tuple[Policy, CandidatePath | None]] = asyncio.Queue()
        """Lists on trial, and with None, policies that have just moved."""
        self.problem = ""
        """Why the agents' latest reports are not in use."""
        self.writing = asyncio.Lock()
        """Held from checking a change of policies or pins until it has been made."""
        self._store = store
        self._graph = IgpGraph(stored.routers, settings.link_delays_us)
        self._news = asyncio.Event()
        self._findings: list[Finding] = []
        self._restored = stored.policies
        self._convergence = ConvergenceClock()
        self._attached_in_round = 0.0
        self._names_at: defaultdict[str, set[str]] = defaultdict(set)
        self._unplanned: dict[str, Policy | None] = {}
        self._planned_drains = frozenset[str]()
        self._unsynced: set[str] = set()
        self._unsaved: set[str] = set()
        # Link states given to the planner, and how many of them it has done with.
        self._version = self._reviewed_version = 0
        self._planning = ThreadPoolExecutor(1, "pace6-planner")
        self._storing = ThreadPoolExecutor(1, "pace6-store")
        self._take({policy.name: policy for policy in stored.policies})

    async def run(self) -> None:
        stored = {name for name, record in self.lsdb.records.items() if record.sids}
        if (count := self.settings.router_count) is None or count > _INTERPRETED_ROUTERS:
            await self.on_planner_thread(lambda: load_kernels(for_controller=True))
        await _until(lambda: self.agents.keys() >= stored, _RECOVERY_SECONDS)
        self._mark_silent()
        while True:
            self._news.clear()
            if (wait_seconds := await self._step()) != 0:
                with suppress(TimeoutError):
                    async with asyncio.timeout(wait_seconds):
                        await self._news.wait()
                await asyncio.sleep(_GATHERING_SECONDS)

    async def run_timers(self) -> None:
        while True:
            await asyncio.sleep(min(1, self.settings.stale_seconds / 4))
            self.agents.mark_silent(self.settings.stale_seconds)
            if self._version:
                self._mark_silent()
            self._ask_for_databases()
            self.states.sample()
            try:
                await self._save_routers()
            except ControllerError as error:
                self.events.publish("error", "store", str(error))

    def close(self) -> None:
        for executor in (self._planning, self._storing):
            executor.shutdown(cancel_futures=True)

    async def on_planner_thread(self, job: Callable[[], _Result]) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self._planning, job)

    def take_report(self, report: Report) -> None:
        record, known = report.record, self.lsdb.records.get(report.record.name)
        self._convergence.count_report(len(self.agents))
        self._take_record(self._graph.take_report(record, report.ends))
        if known is None or (known.igp_id, known.locator) != (record.igp_id, record.locator):
            self._attached_in_round = self._convergence.rounds
            self._take_routers_without_agents()
        elif self._graph.is_outdated:
            self._take_routers_without_agents()
        if self._convergence.is_check_due:
            self._news.set()
        for name, state in self.protections.lasting_failures(self._convergence.rounds):
            self._replace_failed_list(name, state)

    def take_protections(self, head_end: str, states: Mapping[str, ProtectionState]) -> None:
        names = self._names_at.get(head_end, ())
        own = {n: state for n, state in states.items() if n in names and self.policies[n].protect}
        switches = self.protections.update(own, self._convergence.rounds)
        for name, switch in switches:
            detail = f"{switch_text(switch.to_standby, switch.cause)}, by {' '.join(switch.sids)}"
            self.events.publish("switched", name, detail)
        for name in dict(switches):
            self._follow_up(self.policies[name])

    def take_database(self, source: str, routers: list[DatabaseRouter]) -> None:
        self._graph.take_database(source, routers)
        self._take_routers_without_agents()

    @property
    def advertised_end_x_sids(self) -> Collection[AdvertisedEndX]:
        return self._graph.end_x_sids

    def trust_end_x_sid(self, sid: str, has_passed: bool) -> None:
        if has_passed != (sid in self._graph.trusted_end_x_sids):
            self._graph.trusted_end_x_sids ^= {sid}
            self._take_routers_without_agents()

    def take_table(self, router: str, table: KernelTable) -> None:
        """A table outlasts its agent, as the routes in it do."""
        self.tables[router] = table
        self._note_routing_change()

    def take_finding(self, finding: Finding) -> None:
        self._findings.append(finding)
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

    async def set_drained(self, routers: frozenset[str]) -> None:
        """Store these in place of the drained routers, and then act on them."""
        await self._write(lambda: self._store.write_drains(routers))
        before, self.drained = self.drained, routers
        for name in sorted(before ^ routers):
            self.events.publish(
                "router_drained" if name in routers else "router_undrained", name, ""
            )
        self._news.set()

    async def drain_effect(self, before: Mapping[str, Outcome], seconds: float) -> DrainEffect:
        """Once the planner has acted on the drains. Head-ends get so long to answer."""
        await _until(lambda: self._planned_drains == self.drained)
        wanted, drained = self._version, self.drained
        await _until(lambda: self._reviewed_version >= wanted)
        await self.wait_for_routes(self._names_at, seconds)
        effect = DrainEffect(
            [], [], await self.on_planner_thread(lambda: self.planner.reaching(drained))
        )
        for name in sorted(before.keys() & self.outcomes.keys()):
            old, new = before[name].candidate, self.outcomes[name].candidate
            if _sids_of(old) != _sids_of(new):
                (effect.moved if new else effect.infeasible).append(name)
        return effect

    async def wait_for_routes(self, head_ends: Iterable[str], seconds: float = inf) -> None:
        """Until each has been settled, or for at most so long."""
        waiting = list(head_ends)

        def have_all_settled() -> bool:
            while waiting and self.is_settled(waiting[-1]):
                waiting.pop()
            return not waiting

        await _until(have_all_settled, seconds)

    async def catch_up(self) -> None:
        """Until every report and change so far has been acted on. Hold times are not awaited."""
        wanted = self._version + self._has_new_link_state() + (self.drained != self._planned_drains)
        await _until(lambda: self._reviewed_version >= wanted)
        if (since := self._convergence.unchecked_since) is not None:
            await _until(lambda: self._convergence.unchecked_since != since or not self.agents)
        wanted = self._version
        await _until(lambda: self._reviewed_version >= wanted)
        await self.wait_for_routes(self._names_at.keys() | self._unsynced)

    def is_settled(self, head_end: str) -> bool:
        """Its policies are decided, and its agent has answered or is not expected to."""
        if head_end in self._unsynced:
            return False
        if self.agents.is_stale(head_end):
            return True
        return (session := self.agents[head_end]).is_answered and session.knows_active_lists

    def _replace_failed_list(self, name: str, state: ProtectionState) -> None:
        outcome = self.outcomes.get(name)
        lists = outcome.candidate.lists if outcome and outcome.candidate else ()
        for role, own in zip(("list", "standby"), lists, strict=False):
            if own.sids == state.failed:
                fault = f"the head-end finds its {role} {state.liveness(own.sids)}"
                self.take_finding(Finding(self.policies[name], own, fault, is_usable=False))

    def _take_record(self, record: RouterRecord) -> None:
        for change in self.lsdb.update(record):
            self.events.publish("link_changed", record.name, change)
        if self.lsdb.changed:
            self._news.set()

    def _take_routers_without_agents(self) -> None:
        now = {record.name: record for record in self._graph.routers_without_agents()}
        records = self.lsdb.records
        for name in sorted(self.lsdb.without_agents):
            # Until the databases have been asked for, what was stored stands.
            if name not in now and (self._graph.has_databases or self._graph.has_agent(name)):
                self.lsdb.remove(name)
                self._news.set()
        for name, record in now.items():
            # A database never speaks for a router that has an agent, whatever ID it gives.
            if not (name in records and records[name].sids):
                self._take_record(record)

    def _ask_for_databases(self) -> None:
        if self._convergence.rounds - self._attached_in_round >= _ROUNDS_BEFORE_DATABASES:
            attached = [name for name in self.agents if not self.agents.is_stale(name)]
            sources = self._graph.database_sources(attached)
            for name, session in self.agents.items():
                session.ask_for_database(sources.get(name, frozenset()))

    def _mark_silent(self) -> None:
        for name in list(filter(self.agents.is_stale, self.lsdb.records)):
            if (record := self.lsdb.records[name]).sids and not record.is_silent:
                self.lsdb.mark_silent(name)
                self._news.set()

    def _note_routing_change(self) -> None:
        if self.tables:
            self._convergence.note_change()

    def _has_new_link_state(self) -> bool:
        return bool(self.lsdb.changed) or not self._version

    def _take(self, changes: Mapping[str, Policy | None]) -> None:
        for name, policy in changes.items():
            if old := self.policies.pop(name, None):
                self._names_at[old.head_end].discard(name)
                self._unsynced.add(old.head_end)
                if not (policy and policy.protect and policy.head_end == old.head_end):
                    self.protections.forget(name)
            self.outcomes.pop(name, None)
            self.states.forget(name)
            if not policy:
                self.moves.pop(name, None)
            else:
                self.states.begin(name)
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

        tables, is_overdue = None, self._convergence.is_check_overdue
        # A new link state may hold a change that the tables have not followed yet.
        if is_overdue or (records is None and self._convergence.is_check_due):
            tables = self.tables.copy()
            self._convergence.note_check()
            self._version += 1
        drained = self.drained if self.drained != self._planned_drains else None
        if drained is not None:
            self._planned_drains = drained
            self._version += 1
        latest_tables = self.tables.copy() if records is not None else {}
        findings, self._findings = self._findings, []
        restored = {policy.name for policy in self._restored if changes.get(policy.name) is policy}
        self._restored = []
        planner, routing_version = self.planner, self.planner.routing_version

        def plan() -> tuple[list[Outcome], float | None, int]:
            outcomes = planner.set_policies(changes, pins, restored)
            if records is not None:
                outcomes += self._set_link_state(LinkState(records, self.link_state), latest_tables)
            if drained is not None:
                outcomes += planner.set_drained(drained)
            if tables is not None:
                outcomes += planner.check_forwarding(tables)
            for finding in findings:
                planner.take_finding(finding, time.monotonic())
            outcomes += planner.step(time.monotonic())
            rest_seconds = planner.seconds_to_next_step(time.monotonic())
            return outcomes, rest_seconds, planner.reviewed_version

        known_problem = self.problem
        is_urgent = records is not None or planner.has_urgent_work
        planning = self._planning.submit(plan)
        if is_urgent:
            wait([planning], _UNDISTURBED_SECONDS)
        outcomes, wait_seconds, reviewed = await asyncio.wrap_future(planning)
        # Only steps change these two, and no other step is running.
        if planner.routing_version != routing_version:
            self._note_routing_change()
        while planner.trials:
            self.to_probe.put_nowait(planner.trials.pop(0))
        if self.problem and self.problem != known_problem:
            self.events.publish("error", "link state", self.problem)
        self._record(outcomes)
        self._send_routes()
        self._reviewed_version = max(self._reviewed_version, reviewed)
        return 0 if self._convergence.is_check_due else wait_seconds

    def _set_link_state(
        self, link_state: LinkState, tables: Mapping[str, KernelTable]
    ) -> list[Outcome]:
        self.link_state = link_state
        try:
            outcomes, self.problem = self.planner.set_link_state(link_state, tables), ""
        except InputError as error:
            outcomes, self.problem = [], str(error)
        return outcomes

    def _record(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            policy, candidate, cause, _ = outcome
            # The policy may have changed while the planner worked.
            if self.policies.get(policy.name) is policy and policy.name not in self._unplanned:
                before, self.outcomes[policy.name] = self.outcomes.get(policy.name), outcome
                if cause:
                    self._unsynced.add(policy.head_end)
                    move = Move(time.time_ns(), cause, _describe(policy, candidate))
                    self.moves.setdefault(policy.name, deque(maxlen=_KEPT_MOVES)).append(move)
                    self.events.publish("path_changed", policy.name, f"{cause}: {move.result}")
                    if candidate:
                        self._follow_up(policy)
                if policy.protect:
                    self._record_standby(outcome, before.candidate if before else None)

    def _record_standby(self, outcome: Outcome, before: CandidatePath | None) -> None:
        policy, candidate, cause, standby_cause = outcome
        if protected_lists(policy, candidate) != protected_lists(policy, before):
            self._unsynced.add(policy.head_end)
        if candidate and _sids_of(candidate)[1:] != _sids_of(before)[1:]:
            result = _describe(policy, candidate.standby) if candidate.standby else "there is none"
            detail = ": ".join(filter(None, (standby_cause or cause, result)))
            self.events.publish("standby_changed", policy.name, detail)

    def _follow_up(self, policy: Policy) -> None:
        # Trials must not wait long behind a mass of moves, which routine checks reach anyway.
        if self.settings.probe_seconds and self.to_probe.qsize() < _MOST_FOLLOW_UPS:
            self.to_probe.put_nowait((policy, None))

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
                    session.send_routes(dict(routes), self._protections_of(names))

    def _protections_of(self, names: Iterable[str]) -> Protections:
        found = {}
        for name in sorted(name for name in names if self.policies[name].protect):
            policy, candidate, *_ = self.outcomes[name]
            if lists := protected_lists(policy, candidate):
                endpoint = self.lsdb.records[policy.endpoint].sids
                assert endpoint, "a list ends at a router with SIDs"
                found[name] = ProtectionRequest(
                    endpoint.address, policy.max_delay_us, policy.liveness_interval_us, lists
                )
        return found

    async def _save_routers(self) -> None:
        if names := self._unsaved | self.lsdb.changed:
            records = {name: self.lsdb.records.get(name) for name in names}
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


def _sids_of(candidate: CandidatePath | None) -> list[tuple[str, ...]]:
    return [own.sids for own in candidate.lists] if candidate else []


async def _until(condition: Callable[[], bool], seconds: float = inf) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        await asyncio.sleep(_POLL_SECONDS)
