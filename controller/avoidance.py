"""Keeping a policy off links that the IGP still uses. No I/O.

Some links must be avoided: those that the policy's constraints or a drain forbid, those that nobody
measures now, and those of a segment list that has just failed its probes. Others are avoided where
there is an alternative: lossy ones, and those too small for the policy's packets. An avoided link
keeps its cost and loses its delay, so every node segment with an ECMP branch over it drops out of
the search.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pace6.policy import Avoid, Policy

from ..srv6.sids import encapsulation_bytes
from .candidate_path import CandidatePath, PathSelector
from .lsdb import LinkIds

FIRST_BACK_OFF_SECONDS, LONGEST_BACK_OFF_SECONDS = 10, 320
# How many of a failed list's links are avoided one by one, if no list avoids them all.
_SINGLE_LINKS = 8

Links = frozenset[int]
"""By their positions in the link state."""


class Suspect(NamedTuple):
    """A segment list that failed its probes."""

    links: frozenset[LinkIds]
    until: float
    back_off_seconds: float
    is_usable: bool
    """It only contradicted its prediction, and is still better than the fallback."""


def suspect_again(
    history: Sequence[Suspect], links: frozenset[LinkIds], is_usable: bool, now: float
) -> list[Suspect]:
    """The history with this failure last. One that recurs is kept out for twice as long."""
    recent = [old for old in history if now < old.until + LONGEST_BACK_OFF_SECONDS]
    before = next((old.back_off_seconds for old in recent if old.links == links), 0)
    seconds = min(2 * before or FIRST_BACK_OFF_SECONDS, LONGEST_BACK_OFF_SECONDS)
    others = [old for old in recent if old.links != links]
    return [*others, Suspect(links, now + seconds, seconds, is_usable)]


def overhead_bytes(policy: Policy, candidate: CandidatePath) -> int:
    """What the head-end adds to each packet."""
    return encapsulation_bytes(len(candidate.sids) - candidate.is_reduced(policy))


class Avoidance:
    """For one selector's link state. A network with no flawed link costs it nothing."""

    def __init__(self, selector: PathSelector, drained: frozenset[str] = frozenset()) -> None:
        """`drained` are the routers that an operator has taken out of service."""
        self._selector, state = selector, selector.link_state
        self._link_state, self._drained = state, drained
        self._forbidden: dict[tuple[Avoid, frozenset[str]], dict[int, str]] = {}
        self._losses: dict[int, float] = {}
        self._unmeasured: dict[int, set[str]] = {}
        """For each link, the routers whose silence leaves it so."""
        for position in state.unusual_links:
            (first, out), (second, back) = state.adjacencies[position].items()
            if out.loss or back.loss:
                self._losses[position] = 100 * max(out.loss, back.loss)
            for name, way in ((second, out), (first, back)):
                if way.reflector_is_silent:
                    self._unmeasured.setdefault(position, set()).add(name)
        for name in [name for name, record in state.routers.items() if record.is_silent]:
            for position in state.links_at(name):
                self._unmeasured.setdefault(position, set()).add(name)
        self._mtus = state.mtus
        self._least_mtu = min(filter(None, state.mtus), default=None)

    def improve(
        self,
        policy: Policy,
        best: CandidatePath | None,
        suspects: Sequence[Suspect] = (),
        takes_unmeasured: bool = False,
    ) -> CandidatePath | None:
        """`best` is the best list over all links. Returns the best that avoids what it should."""
        if best is None:
            return None
        closed = self._closed(policy, takes_unmeasured)
        for kept_out in (suspects, [suspect for suspect in suspects if not suspect.is_usable]):
            failed = {suspect.links for suspect in kept_out}
            for avoided in self._ways_around(kept_out):
                found = (self._least_flawed(policy, best, closed | links) for links in avoided)
                others = [c for c in found if c and not (failed and self.ids_of(c) in failed)]
                if others:
                    return min(others, key=lambda other: (other.flaws, other.rank(policy)))
            if not any(suspect.is_usable for suspect in suspects):
                break
        return None

    def ways_for_pairs(
        self,
        policy: Policy,
        example: CandidatePath,
        suspects: Sequence[Suspect],
        takes_unmeasured: bool,
    ) -> Iterator[Links]:
        """What to keep a pair off, the most first. `example` shows how long its headers may be."""
        closed = self._closed(policy, takes_unmeasured)
        needed = policy.mtu + overhead_bytes(policy, example)
        flawed = self._lossy(policy)
        if self._least_mtu and self._least_mtu < needed:
            flawed |= self._too_small(needed)
        ways = [closed | links for avoided in self._ways_around(suspects) for links in avoided]
        return iter(dict.fromkeys([*(links | flawed for links in ways), *ways]))

    def forbidden(self, policy: Policy) -> dict[int, str]:
        """The links that its constraints or a drain rule out, each with the reason in words."""
        avoid, state = policy.avoid, self._link_state
        if not (avoid or self._drained):
            return {}
        drained = self._drained - {policy.head_end, policy.endpoint}
        if (found := self._forbidden.get((avoid, drained))) is None:
            found = {}
            for link, tags in state.topology.tags.items() if avoid.tags else ():
                if avoided := tags.intersection(avoid.tags):
                    found[link] = f"a link with the avoided tag {min(avoided)}"
            for first, second in avoid.links:
                between = set(state.links_at(first)).intersection(state.links_at(second))
                found |= dict.fromkeys(between, f"the avoided link {first}–{second}")
            for routers, how in ((avoid.routers, "avoided"), (sorted(drained), "drained")):
                for router in routers:
                    found |= dict.fromkeys(state.links_at(router), f"the {how} router {router}")
            self._forbidden[avoid, drained] = found
        return found

    def trespass(self, policy: Policy, candidate: CandidatePath) -> str:
        """Something forbidden that the list crosses, in words."""
        if not (forbidden := self.forbidden(policy)):
            return ""
        crossed = forbidden.keys() & self._selector.links_of(candidate)
        return forbidden[min(crossed)] if crossed else ""

    def harm(self, policy: Policy, candidate: CandidatePath) -> str:
        """Why a list that was chosen earlier may no longer carry the policy, in words."""
        if not candidate.is_within_bounds(policy):
            return candidate.harm
        if not self._selector.has_same_sids(policy, candidate):
            return "has a router with other SIDs"
        if trespass := self.trespass(policy, candidate):
            return f"crosses {trespass}"
        return "is not forwarded as predicted" if self._selector.departure(candidate) else ""

    def has_failed(self, candidate: CandidatePath, suspects: Sequence[Suspect]) -> bool:
        return bool(suspects) and self.ids_of(candidate) in {s.links for s in suspects}

    def assess(self, policy: Policy, candidate: CandidatePath) -> CandidatePath:
        """With its `mtu` and `is_lossy` as they are in this link state."""
        mtu, is_lossy = 0, False
        if self._least_mtu and self._least_mtu < policy.mtu + (
            extra := overhead_bytes(policy, candidate)
        ):
            mtus = filter(None, map(self._mtus.__getitem__, self._selector.links_of(candidate)))
            if (room := min(mtus, default=policy.mtu + extra) - extra) < policy.mtu:
                mtu = max(room, 1)
        if self._losses:
            is_lossy = not self._lossy(policy).isdisjoint(self._selector.links_of(candidate))
        if (mtu, is_lossy) == (candidate.mtu, candidate.is_lossy):
            return candidate
        return candidate._replace(mtu=mtu, is_lossy=is_lossy)

    def objection(
        self, policy: Policy, candidate: CandidatePath, suspects: Sequence[Suspect], now: float
    ) -> str | None:
        """Why this list is avoided, in words."""
        ids, ends = self.ids_of(candidate), {policy.head_end, policy.endpoint}
        for suspect in suspects:
            if suspect.links == ids:
                return f"it failed its probes, and is tried again in {suspect.until - now:.0f} s"
        for link in self._selector.links_of(candidate):
            if silent := self._unmeasured.get(link, set()) - ends:
                return f"the agent of {min(silent)} is silent"
        if (assessed := self.assess(policy, candidate)).mtu:
            return f"it has room for only {assessed.mtu:,} bytes a packet"
        if assessed.is_lossy:
            return f"a link loses more than {policy.max_loss_percent:g}%"
        if any(suspect.links & ids for suspect in suspects):
            return "it shares a link with a list that failed its probes"
        return None

    def ids_of(self, candidate: CandidatePath) -> frozenset[LinkIds]:
        """Its links, by names that outlast this link state."""
        return frozenset(
            map(self._link_state.link_ids.__getitem__, self._selector.links_of(candidate))
        )

    def _closed(self, policy: Policy, takes_unmeasured: bool) -> Links:
        ends = {policy.head_end, policy.endpoint}
        unmeasured = () if takes_unmeasured else self._unmeasured.items()
        silent_links = (link for link, silent in unmeasured if not silent <= ends)
        return frozenset(self.forbidden(policy)).union(silent_links)

    def _ways_around(self, suspects: Sequence[Suspect]) -> Iterator[list[Links]]:
        """The probes do not tell which link failed, so first comes a list that shares none."""
        positions = [frozenset(self._link_state.positions(s.links)) for s in suspects]
        yield [frozenset().union(*positions)]
        if positions:
            yield [frozenset({link}) for link in sorted(positions[-1])[:_SINGLE_LINKS]]

    def _least_flawed(
        self, policy: Policy, best: CandidatePath, avoided: Links
    ) -> CandidatePath | None:
        allowed = self._avoiding(policy, best, avoided)
        if not allowed or not allowed.flaws:
            return allowed
        lossy = avoided | self._lossy(policy)
        for links, must_fit in ((lossy, True), (avoided, True), (lossy, False)):
            candidate = self._avoiding(policy, allowed, links)
            # A way around a small link may need more SIDs, for which other links are too small.
            while must_fit and candidate and candidate.mtu:
                needed = policy.mtu + overhead_bytes(policy, candidate)
                links |= self._too_small(needed)
                candidate = self._avoiding(policy, candidate, links)
            if candidate:
                return candidate
        return allowed

    def _avoiding(self, policy: Policy, best: CandidatePath, links: Links) -> CandidatePath | None:
        """`best` is the best list that avoids some of `links`."""
        if links and not links.isdisjoint(self._selector.links_of(best)):
            found = self._selector.choose_avoiding(policy, links)
            return found and self.assess(policy, found)
        return self.assess(policy, best)

    def _lossy(self, policy: Policy) -> Links:
        return frozenset(k for k, loss in self._losses.items() if loss > policy.max_loss_percent)

    def _too_small(self, needed: int) -> Links:
        return frozenset(link for link, mtu in enumerate(self._mtus) if 0 < mtu < needed)
