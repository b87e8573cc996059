"""A policy's state, from the planner's outcome and what the agents have said of it. No I/O."""

import time
from collections.abc import Iterable
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from pace6.policy import Policy

from .candidate_path import CandidatePath
from .planner import Outcome

if TYPE_CHECKING:
    from .loop import ClosedLoop

# Each takes some microseconds, during which no report is read.
_SAMPLED_AT_ONCE = 500

STATES = ("installed", "infeasible", "pending", "failed", "stale", "broken")
"""`PolicyStatus` in the API explains them."""


class PolicyState(NamedTuple):
    state: str
    detail: str
    candidate: CandidatePath | None
    """The list that carries the traffic, which may be the standby."""


class PolicyStates:
    def __init__(self, loop: "ClosedLoop") -> None:
        self._loop = loop
        self._since: dict[str, tuple[str, int]] = {}

    def begin(self, name: str) -> None:
        self._since[name] = "pending", time.time_ns()

    def forget(self, name: str) -> None:
        self._since.pop(name, None)

    def sample(self) -> None:
        """Those that were asked about longest ago, by moving each to the back."""
        for name in list(islice(self._since, _SAMPLED_AT_ONCE)):
            self.of(self._loop.policies[name])
            self._since[name] = self._since.pop(name)

    def of(self, policy: Policy) -> PolicyState:
        outcome = self._loop.outcomes.get(policy.name)
        candidate = self.active_list(policy.name)
        state, detail = self._route_fault(policy, outcome) or self._state_of(policy, candidate)
        if self._since.get(policy.name, ("",))[0] != state and policy.name in self._loop.policies:
            self._since[policy.name] = state, time.time_ns()
        return PolicyState(state, detail, candidate)

    def active_list(self, name: str) -> CandidatePath | None:
        """The one that carries the policy's traffic, as the head-end last said."""
        first = outcome.candidate if (outcome := self._loop.outcomes.get(name)) else None
        if not (first and first.standby and self._loop.lsdb.records[first.path.source].can_switch):
            return first
        if self._loop.protections[name].active == first.standby.sids:
            # The routes have one MTU for both lists.
            return first.standby._replace(mtu=first.mtu)
        return first

    def since_ns(self, name: str) -> int | None:
        """When `of` first gave its present answer. The timers ask it for each policy."""
        return self._since[name][1] if name in self._since else None

    def obstacle_to_probes(self, policy: Policy) -> str:
        """Why probes of its list would say nothing of its traffic. A silent waypoint is none."""
        fault = self._route_fault(policy, self._loop.outcomes.get(policy.name))
        return (fault[1] or "its route is not yet installed") if fault else ""

    def _route_fault(self, policy: Policy, outcome: Outcome | None) -> tuple[str, str] | None:
        """The state and its detail, unless the head-end is known to hold the policy's routes."""
        for end in (policy.head_end, policy.endpoint):
            if not (record := self._loop.lsdb.records.get(end)) or not record.sids:
                return "stale", f"no agent of {end} has ever attached"
        if stale := self._silent_among((policy.head_end, policy.endpoint)):
            return stale
        if not outcome or not self._loop.is_settled(policy.head_end):
            return "pending", ""
        head_end = self._loop.agents[policy.head_end]
        for prefix in policy.prefixes:
            if fault := head_end.fault(prefix):
                return "failed", f"{policy.head_end} did not install {prefix}: {fault}"
            if outcome.candidate and (rival := head_end.unsteered.get(prefix)):
                return "failed", f"{policy.head_end} does not steer all of {prefix}: {rival}"
        return None

    def _silent_among(self, routers: Iterable[str]) -> tuple[str, str] | None:
        for name in routers:
            if (
                self._loop.agents.is_stale(name)
                and (record := self._loop.lsdb.records.get(name))
                and record.sids
            ):
                return "stale", f"the agent of {name} is silent, so its last report is used"
        return None

    def _state_of(self, policy: Policy, candidate: CandidatePath | None) -> tuple[str, str]:
        if candidate and (stale := self._silent_among(candidate.routers)):
            return stale
        if self._loop.problem:
            return "stale", f"the latest reports cannot be used: {self._loop.problem}"
        if not candidate:
            cause, moves = "no list is within the bounds", self._loop.moves.get(policy.name)
            limits = ["its constraints"] * bool(policy.avoid) + ["the drains"] * bool(
                self._loop.drained
            )
            if limits:
                cause = f"no list that keeps to {' and '.join(limits)} is within the bounds"
            if policy.name in self._loop.pins:
                cause = "it was pinned with no list"
            elif moves and moves[-1].cause.startswith("its probes"):
                cause = f"{moves[-1].cause}, and no other list is within the bounds"
            elif doubt := self._loop.link_state.doubt:
                cause += f" among those that the forwarding tables confirm ({doubt})"
            fate = "is dropped" if policy.fallback == "drop" else "follows the IGP"
            return "infeasible", f"{cause}, so its traffic {fate}"
        if not candidate.is_within_bounds(policy):
            return "broken", f"its pinned list {candidate.harm}, and stays until it is unpinned"
        if candidate.mtu:
            return "installed", f"no list has room for more than {candidate.mtu:,} bytes a packet"
        return "installed", "every list within the bounds has a lossy link" * candidate.is_lossy
