"""The closed loop's decisions: link states, policies and the time go in, and outcomes come out.

No I/O and no clock, so a test can replay any history. A segment list that breaks its bounds is
replaced first. Policies with no list come next. All others are reviewed last, and move only to a
list that has been better for the whole hold time. A pinned list is weighed, but never replaced.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import NamedTuple

from pace6.policy import Policy

from .candidate_path import CandidatePath, PathSelector
from .lsdb import LinkState
from .paths.engine import thread_pool

# Head-ends searched in one step, for each thread. News waits for the step to end, so steps that
# are not urgent are short.
_URGENT_STEP, _REVIEW_STEP = 16, 1

Pins = Mapping[str, CandidatePath | None]
"""The list that each pinned policy keeps. None keeps it on its fallback."""


class Outcome(NamedTuple):
    policy: Policy
    candidate: CandidatePath | None
    cause: str
    """Why the list is new. Empty if only its weights have changed."""


class Planner:
    def __init__(self, hold_seconds: float) -> None:
        self.selector = PathSelector(LinkState(()))
        self.candidates: dict[str, CandidatePath | None] = {}
        """Of the policies that are not pinned."""
        self._hold_seconds = hold_seconds
        self._policies: dict[str, Policy] = {}
        self._pins: dict[str, CandidatePath | None] = {}
        self._names_at: defaultdict[str, dict[str, None]] = defaultdict(dict)
        # For each head-end, the policies that must get a list now, each with the cause.
        self._urgent: defaultdict[str, dict[str, str]] = defaultdict(dict)
        # Head-ends in the order that they are due: those with a policy that has no list, and all
        # that await a review, each with the last version of the link state that it has seen.
        self._without_list: dict[str, None] = {}
        self._to_review: dict[str, int] = {}
        self._version = 0
        # For each policy with a better list, since when.
        self._better_since: dict[str, float] = {}

    @property
    def reviewed_version(self) -> int:
        """How many of the link states so far every policy has been decided on."""
        return 0 if self._urgent else min(self._to_review.values(), default=self._version)

    def set_policies(
        self, changes: Mapping[str, Policy | None], pins: Pins | None = None
    ) -> list[Outcome]:
        """None removes a policy. `pins` has those of `changes` that are pinned from now on."""
        pins = pins or {}
        for name, policy in changes.items():
            cause = "it was unpinned" if name in self._pins else "the policy was applied"
            self._forget(name)
            if policy:
                self._policies[name] = policy
                if name not in pins:
                    self._names_at[policy.head_end][name] = None
                    self._urgent[policy.head_end][name] = cause
        return self._weigh_pins(pins)

    def set_link_state(self, link_state: LinkState) -> list[Outcome]:
        """Returns the lists that stay, with new weights."""
        self._version += 1
        before = self.selector.link_state
        self.selector = PathSelector(link_state, self.selector)
        renumbered = {
            name
            for name, record in before.routers.items()
            if (now := link_state.routers.get(name)) is not record
            if now is None or now.sids != record.sids
        }
        if not renumbered and link_state.routes_like(before):
            return []
        held = {}
        for name, candidate in self.candidates.items():
            head_end = self._policies[name].head_end
            if candidate is None:
                self._without_list[head_end] = None
            elif renumbered and not renumbered.isdisjoint(candidate.routers):
                self._urgent[head_end][name] = "a router on its list has other SIDs"
            elif name not in self._urgent.get(head_end, ()):
                held[name] = candidate
        outcomes = self._weigh_pins(self._pins)
        for name, candidate in self.selector.reweigh(held).items():
            policy = self._policies[name]
            if candidate.is_within_bounds(policy):
                self.candidates[name] = candidate
                outcomes.append(Outcome(policy, candidate, ""))
            else:
                cause = "its list was cut" if candidate.is_cut else "its list broke a bound"
                self._urgent[policy.head_end][name] = cause
        for head_end in self._names_at:
            self._to_review.setdefault(head_end, self._version - 1)
        return outcomes

    def seconds_to_next_step(self, now: float) -> float | None:
        """None if there is nothing left to do."""
        if self._urgent or self._without_list or self._to_review:
            return 0
        if not self._better_since:
            return None
        return max(min(self._better_since.values()) + self._hold_seconds - now, 0)

    def step(self, now: float) -> list[Outcome]:
        """Do some of the most pressing work."""
        threads = thread_pool(self.selector.engine)
        if self._urgent:
            head_ends = list(islice(self._urgent, _URGENT_STEP * threads.available))
            jobs = [self._urgent.pop(head_end) for head_end in head_ends]
        else:
            head_ends = self._next_reviews(_REVIEW_STEP * threads.available, now)
            jobs = [dict.fromkeys(self._names_at.get(head_end, ()), "") for head_end in head_ends]

        def search(names: Iterable[str]) -> list[CandidatePath | None]:
            return self.selector.choose([self._policies[name] for name in names])

        outcomes = []
        for job, found in zip(jobs, threads.map(search, jobs, _URGENT_STEP), strict=True):
            for (name, cause), best in zip(job.items(), found, strict=True):
                if cause := cause or self._cause_to_move(name, best, now):
                    self.candidates[name] = best
                    self._better_since.pop(name, None)
                    outcomes.append(Outcome(self._policies[name], best, cause))
        return outcomes

    def _forget(self, name: str) -> None:
        if old := self._policies.pop(name, None):
            for at_head_end in (self._names_at, self._urgent):
                at_head_end[old.head_end].pop(name, None)
                if not at_head_end[old.head_end]:
                    del at_head_end[old.head_end]
            for table in (self.candidates, self._pins, self._better_since):
                table.pop(name, None)

    def _weigh_pins(self, pins: Pins) -> list[Outcome]:
        lists = {name: candidate for name, candidate in pins.items() if candidate}
        weighed = {**pins, **self.selector.reweigh(lists)} if lists else dict(pins)
        outcomes = []
        for name, candidate in weighed.items():
            policy = self._policies[name]
            if candidate and not self.selector.has_same_sids(policy, candidate):
                candidate = candidate._replace(weights=())
            self._pins[name] = candidate
            outcomes.append(Outcome(policy, candidate, ""))
        return outcomes

    def _next_reviews(self, count: int, now: float) -> list[str]:
        if not self._without_list and not self._to_review:
            due = (name for name, since in self._better_since.items() if self._is_due(since, now))
            self._to_review = {self._policies[name].head_end: self._version for name in due}
        head_ends = list(islice(self._without_list or self._to_review, count))
        for head_end in head_ends:
            self._without_list.pop(head_end, None)
            self._to_review.pop(head_end, None)
        return head_ends

    def _is_due(self, since: float, now: float) -> bool:
        return since + self._hold_seconds <= now

    def _cause_to_move(self, name: str, best: CandidatePath | None, now: float) -> str:
        policy, current = self._policies[name], self.candidates[name]
        if best and not current:
            return "a list became feasible"
        if not best or not current or best.rank(policy) >= current.rank(policy):
            self._better_since.pop(name, None)
            return ""
        is_due = self._is_due(self._better_since.setdefault(name, now), now)
        return "a better list outlasted the hold time" if is_due else ""
