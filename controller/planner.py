"""The closed loop's decisions: link states, policies and the time go in, and outcomes come out.

No I/O and no clock, so a test can replay any history. A segment list that breaks its bounds or
fails its probes is replaced first. Policies with no list come next. All others are reviewed last,
and move only to a list that has been better for the whole hold time, and has passed a trial by
probes. A pinned list is weighed, but never replaced.

A protected policy that loses one of its two lists keeps the other, which needs no search, and then
gets a new standby along with the policies that have no list.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from pace6.policy import Policy

from .avoidance import Avoidance, Suspect, suspect_again
from .candidate_path import CandidatePath, PathSelector
from .forwarding_check import ForwardingCheck, KernelTable
from .link_index import LinkIndex
from .lsdb import LinkIds, LinkState
from .paths.engine import thread_pool
from .protection import PairSelector

# Head-ends searched in one step, for each thread. News waits for the step to end, so steps that
# are not urgent are short.
_URGENT_STEP, _REVIEW_STEP = 16, 1
_INDEX_STEP = 50
_RESTORED = "the controller has started"

Pins = Mapping[str, CandidatePath | None]
"""The list that each pinned policy keeps. None keeps it on its fallback."""


class Outcome(NamedTuple):
    policy: Policy
    candidate: CandidatePath | None
    cause: str
    """Why the route is new. Empty if only the list's weights or its standby have changed."""
    standby_cause: str = ""


class Finding(NamedTuple):
    """What probes have shown of a list, whether installed or on trial."""

    policy: Policy
    candidate: CandidatePath
    fault: str = ""
    """Empty if they found none."""
    is_usable: bool = True
    """Its packets arrive within the bound, even if not as predicted."""


class Planner:
    def __init__(self, hold_seconds: float, holds_trials: bool = False) -> None:
        self.selector = PathSelector(LinkState(()))
        self._drained = frozenset[str]()
        self._follow_selector()
        self.candidates: dict[str, CandidatePath | None] = {}
        """Of the policies that are not pinned."""
        self.trials: list[tuple[Policy, CandidatePath]] = []
        """For the caller to take, probe and answer with `take_finding`."""
        self.routing_version = 0
        """Counts the link states in which the IGP had to converge."""
        self._hold_seconds, self._holds_trials = hold_seconds, holds_trials
        self._policies: dict[str, Policy] = {}
        self._pins: dict[str, CandidatePath | None] = {}
        self._names_at: defaultdict[str, dict[str, None]] = defaultdict(dict)
        # For each head-end, the policies that must get a list now, each with the cause.
        self._urgent: defaultdict[str, dict[str, str]] = defaultdict(dict)
        # Head-ends in the order that they are due: those with a policy that lacks a list, and all
        # that await a review, each with the last version of the network that it has seen.
        self._without_list: dict[str, None] = {}
        self._to_review: dict[str, int] = {}
        self._version = 0
        self._index, self._has_unweighed = LinkIndex(), False
        # By policy: since when it has had a better list; the SIDs on trial, and whether they have
        # passed; the lists that failed; and when the next of those may be tried again.
        self._better_since: dict[str, float] = {}
        self._on_trial: dict[str, tuple[tuple[str, ...], bool]] = {}
        self._suspects: dict[str, list[Suspect]] = {}
        self._retry_at: dict[str, float] = {}

    @property
    def reviewed_version(self) -> int:
        """How many link states, forwarding checks and sets of drains all policies have seen."""
        return 0 if self._urgent else min(self._to_review.values(), default=self._version)

    @property
    def has_urgent_work(self) -> bool:
        return bool(self._urgent)

    def suspects(self, name: str, now: float) -> list[Suspect]:
        """The lists that this policy is kept off."""
        return [suspect for suspect in self._suspects.get(name, ()) if now < suspect.until]

    def set_policies(
        self,
        changes: Mapping[str, Policy | None],
        pins: Pins | None = None,
        restored: Container[str] = (),
    ) -> list[Outcome]:
        """None removes a policy. `pins` has those of `changes` that are pinned from now on.

        `restored` policies have their routes already, so a silent agent is no reason to move them.
        """
        pins = pins or {}
        for name, policy in changes.items():
            cause = "it was unpinned" if name in self._pins else "the policy was applied"
            self._forget(name)
            if policy:
                self._policies[name] = policy
                if name not in pins:
                    self._names_at[policy.head_end][name] = None
                    self._urgent[policy.head_end][name] = _RESTORED if name in restored else cause
        return self._weigh_pins(pins)

    def set_drained(self, routers: frozenset[str]) -> list[Outcome]:
        """Keep all policies off these routers, and off no others."""
        self._version += 1
        is_stricter, self._drained = not routers <= self._drained, routers
        self._follow_selector()
        for name, candidate in self.candidates.items() if is_stricter else ():
            policy = self._policies[name]
            if candidate and (breach := self._breach(policy, candidate)):
                self._urgent[policy.head_end].setdefault(name, breach)
        self._review_all()
        return self._weigh_pins(self._pins)

    def reaching(self, routers: Container[str]) -> list[str]:
        """The policies with a list that starts, ends or passes at one of these routers."""
        state = self.selector.link_state
        links = {link for name in state.routers if name in routers for link in state.links_at(name)}
        return sorted(
            name
            for name, candidate in (self.candidates | self._pins).items()
            if candidate and any(links & self.selector.links_of(own) for own in candidate.lists)
        )

    def set_link_state(
        self, link_state: LinkState, tables: Mapping[str, KernelTable] | None = None
    ) -> list[Outcome]:
        """Returns lists that stay, with new weights. The next steps may return more.

        Where the graph is in doubt, the latest `tables` judge it at once, converged or not.
        """
        self._version += 1
        earlier, before = self.selector, self.selector.link_state
        self.selector = PathSelector(link_state, self.selector)
        self._follow_selector()
        renumbered = {
            name
            for name, record in before.routers.items()
            if (now := link_state.routers.get(name)) is not record
            if now is None or now.waypoint_sids != record.waypoint_sids
        }
        if renumbered or not link_state.routes_like(before):
            self.routing_version += 1
            self.selector.forwarding.freeze()
            if link_state.doubt:
                engine = self.selector.engine
                self.selector.forwarding = ForwardingCheck(link_state, engine, tables or {})
        elif link_state.equals(before):
            return []
        for name, candidate in self.candidates.items() if renumbered else ():
            if candidate and any(renumbered.intersection(own.routers) for own in candidate.lists):
                cause = "a router on its list has other SIDs"
                self._urgent[self._policies[name].head_end][name] = cause
        cut = self._cut_pairs(earlier)
        affected = self._index.crossing(link_state.changed_links).union(cut)
        # Their repairs need not wait until all other lists have been weighed.
        self._has_unweighed = bool(affected and not renumbered)
        names = sorted(affected) if self._has_unweighed else self.candidates
        self._review_all()
        return self._weigh_pins(self._pins) + self._reweigh(names, cut)

    def check_forwarding(self, tables: Mapping[str, KernelTable]) -> list[Outcome]:
        """The IGP has converged on the present link state, and these are the kernels' tables."""
        self._version += 1
        selector = self.selector
        selector.forwarding = ForwardingCheck(selector.link_state, selector.engine, tables)
        self._review_all()
        return self._weigh_pins(self._pins)

    def take_finding(self, finding: Finding, now: float) -> None:
        policy, candidate, fault, is_usable = finding
        name = policy.name
        if self._policies.get(name) is not policy or name in self._pins:
            return
        current = self.candidates.get(name)
        is_installed = bool(current and any(own.sids == candidate.sids for own in current.lists))
        if self._on_trial.get(name) == (candidate.sids, False):
            self._on_trial[name] = candidate.sids, True
        elif not (fault and is_installed):
            return
        if fault:
            self._on_trial.pop(name, None)
            links, history = self.avoidance.ids_of(candidate), self._suspects.get(name, [])
            if is_usable and any(old.links == links for old in self.suspects(name, now)):
                return
            self._suspects[name] = suspect_again(history, links, is_usable, now)
            self._schedule_retry(name, now)
        if is_installed and not is_usable:
            self._urgent[policy.head_end][name] = fault
        else:
            self._to_review.setdefault(policy.head_end, self._version)

    def seconds_to_next_step(self, now: float) -> float | None:
        """None if there is nothing left to do."""
        if self._urgent or self._without_list or self._to_review or not self._index.is_complete:
            return 0
        due = [since + self._hold_seconds for since in self._better_since.values()]
        due += self._retry_at.values()
        return max(min(due) - now, 0) if due else None

    def step(self, now: float) -> list[Outcome]:
        """Do some of the most pressing work."""
        threads, outcomes, weighed = thread_pool(self.selector.engine), [], []
        if self._has_unweighed and not self._urgent:
            self._has_unweighed, weighed = False, self._reweigh(self.candidates, {})
        if self._urgent:
            jobs = self._next_urgent(_URGENT_STEP * threads.available)
            outcomes += [kept for job in jobs for kept in self._keep_sound_lists(job, now)]
        else:
            self._index.update(_INDEX_STEP, self._links_of)
            head_ends = self._next_reviews(_REVIEW_STEP * threads.available, now)
            jobs = [dict.fromkeys(self._names_at.get(head_end, ()), "") for head_end in head_ends]

        def search(job: dict[str, str]) -> list[CandidatePath | None]:
            policies, found = [self._policies[name] for name in job], []
            for policy, best in zip(policies, self.selector.choose(policies), strict=True):
                history = self.suspects(policy.name, now), job[policy.name] == _RESTORED
                best = self.avoidance.improve(policy, best, *history)
                if best and self.pairs.protects(policy):
                    best = self.pairs.choose(policy, best, *history)
                found.append(best)
            return found

        for job, found in zip(jobs, threads.map(search, jobs, _URGENT_STEP), strict=True):
            for (name, cause), best in zip(job.items(), found, strict=True):
                policy = self._policies[name]
                if (
                    outcome := Outcome(policy, best, cause)
                    if cause
                    else self._review(policy, best, now)
                ):
                    outcomes.append(outcome)
        for policy, candidate, cause, standby_cause in outcomes:
            self.candidates[policy.name] = candidate
            self._index.outdate(policy.name)
            if cause or standby_cause:
                self._better_since.pop(policy.name, None)
                self._on_trial.pop(policy.name, None)
        return weighed + outcomes

    def _reweigh(self, names: Iterable[str], cut: Mapping[str, Sequence[bool]]) -> list[Outcome]:
        """Those that break a bound become urgent. `cut` has the pairs' lists that count as cut."""
        held: dict[str, CandidatePath] = {}
        for name in names:
            if candidate := self.candidates.get(name):
                held[name] = candidate
            elif name in self.candidates:
                self._without_list[self._policies[name].head_end] = None
        changed, outcomes = self.selector.reweigh(held), []
        for name, are_cut in cut.items():
            lists = zip(changed.get(name, held[name]).lists, are_cut, strict=True)
            first, standby = (own._replace(weights=()) if is_cut else own for own, is_cut in lists)
            changed[name] = first.with_standby(standby)
        for name, candidate in changed.items():
            policy = self._policies[name]
            self.candidates[name] = candidate
            self._index.outdate(name)
            if breach := self._breach(policy, candidate):
                self._urgent[policy.head_end].setdefault(name, breach)
            elif name not in self._urgent.get(policy.head_end, ()):
                outcomes.append(Outcome(policy, candidate, ""))
        return outcomes

    def _cut_pairs(self, earlier: PathSelector) -> dict[str, list[bool]]:
        """For each pair that has lost a link since `earlier`, which of its lists have.

        The IGP will route a node segment around the failure, but the other list works already.
        """
        before, cut = earlier.link_state, {}
        pairs = {name: own for name, own in self.candidates.items() if own and own.protection}
        now = self.selector.link_state.link_ids
        if pairs and (gone := {*before.positions({*before.link_ids}.difference(now))}):
            for name, pair in pairs.items():
                are_cut = [not gone.isdisjoint(earlier.links_of(own)) for own in pair.lists]
                if pair.standby and any(are_cut):
                    cut[name] = are_cut
        return cut

    def _links_of(self, name: str) -> list[LinkIds]:
        lists = candidate.lists if (candidate := self.candidates.get(name)) else ()
        return [ids for own in lists for ids in self.avoidance.ids_of(own)]

    def _follow_selector(self) -> None:
        self.avoidance = Avoidance(self.selector, self._drained)
        self.pairs = PairSelector(self.selector, self.avoidance)

    def _breach(self, policy: Policy, candidate: CandidatePath) -> str:
        """How one of its lists breaks a bound or a constraint, in words."""
        for role, own in zip(("list", "standby"), candidate.lists, strict=False):
            if not own.is_within_bounds(policy):
                return f"its {role} {own.harm}"
            if trespass := self.avoidance.trespass(policy, own):
                return f"its {role} crosses {trespass}"
        return ""

    def _next_urgent(self, count: int) -> list[dict[str, str]]:
        return [self._urgent.pop(head_end) for head_end in list(islice(self._urgent, count))]

    def _keep_sound_lists(self, job: dict[str, str], now: float) -> Iterator[Outcome]:
        """Take out of the job each policy that can go on with one of its two lists."""
        for name, cause in list(job.items()):
            policy, held = self._policies[name], self.candidates.get(name)
            if not (held and held.standby):
                continue
            failed = [suspect for suspect in self.suspects(name, now) if not suspect.is_usable]
            sound = [
                own
                for own in held.lists
                if not (self.avoidance.harm(policy, own) or self.avoidance.has_failed(own, failed))
            ]
            if not sound:
                continue
            del job[name]
            self._without_list[policy.head_end] = None
            self._to_review.setdefault(policy.head_end, self._version - 1)
            if len(sound) == len(held.lists):
                yield Outcome(policy, held, "")
            elif sound[0] is held:
                yield Outcome(policy, held.with_standby(None), "", cause)
            else:
                yield Outcome(
                    policy, sound[0].with_standby(None), f"{cause}, and the standby stays"
                )

    def _forget(self, name: str) -> None:
        if old := self._policies.pop(name, None):
            for at_head_end in (self._names_at, self._urgent):
                at_head_end[old.head_end].pop(name, None)
                if not at_head_end[old.head_end]:
                    del at_head_end[old.head_end]
            timers = self._better_since, self._on_trial, self._suspects, self._retry_at
            for table in (self.candidates, self._pins, *timers):
                table.pop(name, None)
            self._index.outdate(name)

    def _weigh_pins(self, pins: Pins) -> list[Outcome]:
        lists = {name: candidate for name, candidate in pins.items() if candidate}
        weighed = {**pins, **self.selector.reweigh(lists)} if lists else dict(pins)
        outcomes = []
        for name, candidate in weighed.items():
            policy = self._policies[name]
            if candidate:
                first, *standby = (self._check_pin(policy, own) for own in candidate.lists)
                candidate = first.with_standby(*standby) if standby else first
                if candidate.protection and not any(own.is_cut for own in candidate.lists):
                    candidate = self.pairs.paired(policy, candidate, candidate.standby)
            self._pins[name] = candidate
            outcomes.append(Outcome(policy, candidate, ""))
        return outcomes

    def _check_pin(self, policy: Policy, pinned: CandidatePath) -> CandidatePath:
        if pinned.is_cut:
            return pinned
        if not self.selector.has_same_sids(policy, pinned) or self.selector.departure(pinned):
            return pinned._replace(weights=())
        return pinned._replace(trespass=self.avoidance.trespass(policy, pinned))

    def _review_all(self) -> None:
        for head_end in self._names_at:
            self._to_review.setdefault(head_end, self._version - 1)

    def _next_reviews(self, count: int, now: float) -> list[str]:
        retries = [name for name, time in self._retry_at.items() if time <= now]
        for name in retries:
            self._schedule_retry(name, now)
            self._to_review.setdefault(self._policies[name].head_end, self._version)
        if not self._without_list and not self._to_review:
            due = (name for name, since in self._better_since.items() if self._is_due(since, now))
            self._to_review = {self._policies[name].head_end: self._version for name in due}
        head_ends = list(islice(self._without_list or self._to_review, count))
        for head_end in head_ends:
            self._without_list.pop(head_end, None)
            self._to_review.pop(head_end, None)
        return head_ends

    def _schedule_retry(self, name: str, now: float) -> None:
        self._retry_at.pop(name, None)
        if suspects := self.suspects(name, now):
            self._retry_at[name] = min(suspect.until for suspect in suspects)

    def _is_due(self, since: float, now: float) -> bool:
        return since + self._hold_seconds <= now

    def _review(self, policy: Policy, best: CandidatePath | None, now: float) -> Outcome | None:
        name, held = policy.name, self.candidates[policy.name]
        if not held:
            # The fallback is better than a list that has failed before, until that is mended.
            if best and (name not in self._suspects or self._has_passed(policy, best)):
                return Outcome(policy, best, "a list became feasible")
            return None
        current = self.avoidance.assess(policy, held)
        if cause := self._cause_to_leave(policy, current, best):
            if best and (promoted := self.pairs.promoted(policy, held, self.suspects(name, now))):
                best = promoted if promoted.flaws <= best.flaws else best
            return Outcome(policy, best, cause)
        if policy.protect:
            current = self.pairs.with_best_standby(policy, current, self.suspects(name, now))
        if current.mtu != held.mtu:
            return Outcome(policy, current, "the MTU along its list has changed")
        if best and (cause := self._cause_to_move(policy, current, best, now)):
            if self._has_passed(policy, _untried(best, current)):
                keeps_first = best.sids == current.sids
                return Outcome(policy, best, *(("", cause) if keeps_first else (cause, "")))
        elif not best:
            self._better_since.pop(name, None)
        return None if current == held else Outcome(policy, current, "")

    def _cause_to_leave(
        self, policy: Policy, current: CandidatePath, best: CandidatePath | None
    ) -> str:
        """At once, with no hold time and no trial."""
        if departure := self.selector.departure(current):
            return departure
        if trespass := self.avoidance.trespass(policy, current):
            return f"its list crosses {trespass}"
        if best and best.flaws < current.flaws:
            flaw = "is too small for its packets" if current.mtu and not best.mtu else "is lossy"
            return f"a link of its list {flaw}"
        return ""

    def _cause_to_move(
        self, policy: Policy, current: CandidatePath, best: CandidatePath, now: float
    ) -> str:
        name, suspects = policy.name, {s.links for s in self.suspects(policy.name, now)}
        if suspects and self.avoidance.ids_of(current) in suspects:
            self._better_since.pop(name, None)
            is_other = self.avoidance.ids_of(best) not in suspects
            return "its probes contradicted the prediction" if is_other else ""
        if best.merit(policy) >= current.merit(policy):
            self._better_since.pop(name, None)
            self._on_trial.pop(name, None)
            return ""
        is_on_trial = self._on_trial.get(name, ((),))[0] == _untried(best, current).sids
        if is_on_trial or self._is_due(self._better_since.setdefault(name, now), now):
            self._better_since.pop(name, None)
            return f"a better {'pair' if best.standby else 'list'} outlasted the hold time"
        return ""

    def _has_passed(self, policy: Policy, candidate: CandidatePath) -> bool:
        """Whether probes have found this list to work. If none were asked for, they now are."""
        if not self._holds_trials:
            return True
        sids, has_passed = self._on_trial.get(policy.name, (None, False))
        if sids != candidate.sids:
            self._on_trial[policy.name] = candidate.sids, False
            self.trials.append((policy, candidate))
            return False
        return has_passed


def _untried(best: CandidatePath, current: CandidatePath) -> CandidatePath:
    """The list to probe before a move. The head-end probes those that it has already."""
    known = [own.sids for own in current.lists]
    return next((own for own in best.lists if own.sids not in known), best)
