"""The closed loop's decisions: link states, policies and the time go in, and choices come out.

No I/O and no clock, so a test can replay any history. A list that breaks its bounds is replaced
first. Policies with no list come next. All others are reviewed last, and move only to a list that
has been better for the whole hold time.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import NamedTuple

from pace6.policy import Policy

from ..proto.v1.agent_pb2 import RouterState
from .candidate_path import Choice, Chooser, is_within_bounds
from .lsdb import LinkState
from .paths.engine import thread_pool

# Head-ends searched in one step, for each thread. News waits for the step to end, so steps that
# are not urgent are short.
_URGENT_STEP, _REVIEW_STEP = 16, 1


class Outcome(NamedTuple):
    policy: Policy
    choice: Choice | None
    cause: str
    """Why the list is new. Empty if only its weights have changed."""


class Planner:
    def __init__(self, hold_seconds: float) -> None:
        self.chooser = Chooser(LinkState(()))
        self.choices: dict[str, Choice | None] = {}
        self._hold_seconds = hold_seconds
        self._policies: dict[str, Policy] = {}
        self._names_at: defaultdict[str, dict[str, None]] = defaultdict(dict)
        # For each head-end, the policies that must get a list now, each with the cause.
        self._urgent: defaultdict[str, dict[str, str]] = defaultdict(dict)
        # Head-ends in the order that they are due.
        self._hopeful: dict[str, None] = {}
        self._to_review: dict[str, None] = {}
        # For each policy with a better list, since when.
        self._better_since: dict[str, float] = {}

    def set_policies(self, changes: Mapping[str, Policy | None]) -> None:
        """None removes a policy."""
        for name, policy in changes.items():
            if old := self._policies.pop(name, None):
                for table in (self._names_at, self._urgent):
                    table[old.head_end].pop(name, None)
                    if not table[old.head_end]:
                        del table[old.head_end]
                self.choices.pop(name, None)
                self._better_since.pop(name, None)
            if policy:
                self._policies[name] = policy
                self._names_at[policy.head_end][name] = None
                self._urgent[policy.head_end][name] = "the policy was applied"

    def set_link_state(self, link_state: LinkState) -> list[Outcome]:
        """Returns the lists that stay, with new weights."""
        before = self.chooser.link_state
        self.chooser = Chooser(link_state, self.chooser)
        renumbered = {
            name
            for name, state in before.routers.items()
            if (now := link_state.routers.get(name)) is not state
            if now is None or _sid_plan(now) != _sid_plan(state)
        }
        if not renumbered and link_state.routes_like(before):
            return []
        held = {}
        for name, choice in self.choices.items():
            head_end = self._policies[name].head_end
            if choice is None:
                self._hopeful[head_end] = None
            elif renumbered and not renumbered.isdisjoint(routers_of(choice)):
                self._urgent[head_end][name] = "a router on its list has other SIDs"
            elif name not in self._urgent.get(head_end, ()):
                held[name] = choice
        outcomes = []
        for name, choice in self.chooser.reweigh(held).items():
            policy = self._policies[name]
            if choice and is_within_bounds(policy, choice.path):
                self.choices[name] = choice
                outcomes.append(Outcome(policy, choice, ""))
            else:
                cause = "its list broke a bound" if choice else "its list was cut"
                self._urgent[policy.head_end][name] = cause
        self._to_review |= dict.fromkeys(self._names_at)
        return outcomes

    def seconds_to_next_step(self, now: float) -> float | None:
        """None if there is nothing left to do."""
        if self._urgent or self._hopeful or self._to_review:
            return 0
        if not self._better_since:
            return None
        return max(min(self._better_since.values()) + self._hold_seconds - now, 0)

    def step(self, now: float) -> list[Outcome]:
        """Do some of the most pressing work."""
        workers = thread_pool(self.chooser.engine)
        if self._urgent:
            head_ends = list(islice(self._urgent, _URGENT_STEP * workers.available))
            jobs = [self._urgent.pop(head_end) for head_end in head_ends]
        else:
            if not self._hopeful and not self._to_review:
                due = (n for n, since in self._better_since.items() if self._is_due(since, now))
                self._to_review = dict.fromkeys(self._policies[name].head_end for name in due)
            queue = self._hopeful or self._to_review
            head_ends = list(islice(queue, _REVIEW_STEP * workers.available))
            for head_end in head_ends:
                self._hopeful.pop(head_end, None)
                self._to_review.pop(head_end, None)
            jobs = [dict.fromkeys(self._names_at.get(head_end, ()), "") for head_end in head_ends]

        def search(names: Iterable[str]) -> list[Choice | None]:
            return self.chooser.choose([self._policies[name] for name in names])

        outcomes = []
        for job, found in zip(jobs, workers.map(search, jobs, _URGENT_STEP), strict=True):
            for (name, cause), best in zip(job.items(), found, strict=True):
                if cause := cause or self._cause_to_move(name, best, now):
                    self.choices[name] = best
                    self._better_since.pop(name, None)
                    outcomes.append(Outcome(self._policies[name], best, cause))
        return outcomes

    def _is_due(self, since: float, now: float) -> bool:
        return since + self._hold_seconds <= now

    def _cause_to_move(self, name: str, best: Choice | None, now: float) -> str:
        policy, current = self._policies[name], self.choices[name]
        if best and not current:
            return "a list became feasible"
        if not best or not current or best.rank(policy) >= current.rank(policy):
            self._better_since.pop(name, None)
            return ""
        is_due = self._is_due(self._better_since.setdefault(name, now), now)
        return "a better list outlasted the hold time" if is_due else ""


def routers_of(choice: Choice) -> list[str]:
    return [choice.path.source, *(segment.target for segment in choice.path.segments)]


def _sid_plan(state: RouterState) -> tuple[object, ...]:
    return state.end_sid, state.decap_sid, state.decap_ipv4_sid, state.msd, state.compresses
