"""A protected policy's two segment lists, in one link state. No I/O.

The path engine finds the pairs. This module keeps both lists off what the policy avoids, and adds
what the head-end needs to probe them.
"""

from collections.abc import Iterator, Sequence

from pace6.policy import Policy

from .avoidance import Avoidance, Suspect
from .candidate_path import CandidatePath, PathSelector, Protection, SharedRisks
from .lsdb import LinkState
from .return_path import DelayRanges, reverse


def obstacle_to_protection(link_state: LinkState, policy: Policy) -> str:
    """Why the policy's two agents could not use a standby."""
    head_end, endpoint = map(link_state.routers.get, (policy.head_end, policy.endpoint))
    if not (head_end and head_end.can_switch):
        return f"the agent of {policy.head_end} is too old to switch between two lists"
    if not (endpoint and endpoint.can_reverse):
        return f"the agent of {policy.endpoint} is too old to answer along a reversed list"
    return ""


class PairSelector:
    """Each result is a first list, whose `protection` holds the standby."""

    def __init__(self, selector: PathSelector, avoidance: Avoidance) -> None:
        self._selector, self._avoidance = selector, avoidance
        self._link_state = selector.link_state
        self._ranges = DelayRanges(selector.link_state)

    def protects(self, policy: Policy) -> bool:
        return policy.protect and not obstacle_to_protection(self._link_state, policy)

    def choose(
        self,
        policy: Policy,
        single: CandidatePath,
        suspects: Sequence[Suspect],
        takes_unmeasured: bool,
    ) -> CandidatePath:
        """`single` is the list that the policy would get without protection."""
        found = []
        for avoided in self._avoidance.ways_for_pairs(policy, single, suspects, takes_unmeasured):
            if not (pair := self._selector.choose_pair(policy, avoided)):
                continue
            first, standby = (self._avoidance.assess(policy, own) for own in pair)
            if standby.flaws < first.flaws:
                first, standby = standby, first
            is_new = not self._avoidance.has_failed(first, suspects)
            if is_new and first.flaws <= single.flaws and self._suits(first, standby, suspects):
                found.append(paired := self.paired(policy, first, standby))
                if not paired.has_weak_protection:
                    break
        if found:
            return min(found, key=lambda paired: paired.merit(policy))
        return self.with_best_standby(policy, single.alone, suspects)

    def with_best_standby(
        self, policy: Policy, first: CandidatePath, suspects: Sequence[Suspect]
    ) -> CandidatePath:
        """The first list stays. So does its standby, unless another protects it better."""
        if not self.protects(policy):
            return first.alone
        standby = first.standby and self._avoidance.assess(policy, first.standby)
        if standby and not (
            self._suits(first, standby, suspects) and not self._avoidance.harm(policy, standby)
        ):
            standby = None
        best = self.paired(policy, first, standby)
        others = self._standbys(policy, first, suspects)
        while best.has_weak_protection and (other := next(others, None)):
            if (paired := self.paired(policy, first, other)).weakness < best.weakness:
                best = paired
        return best

    def promoted(
        self, policy: Policy, pair: CandidatePath, suspects: Sequence[Suspect]
    ) -> CandidatePath | None:
        """The standby as the first list, since it may carry the traffic already."""
        if not pair.standby or self._avoidance.harm(policy, pair.standby):
            return None
        return self.with_best_standby(
            policy, self._avoidance.assess(policy, pair.standby), suspects
        )

    def paired(
        self, policy: Policy, first: CandidatePath, standby: CandidatePath | None
    ) -> CandidatePath:
        """With the replies' ways and the shared risks as they are in this link state."""
        first, first_back = self._with_way_back(policy, first)
        if not standby:
            return first._replace(protection=Protection())
        standby, standby_back = self._with_way_back(policy, standby.alone)
        links = self._selector.links_of(first), self._selector.links_of(standby)
        caveat = ""
        if not (first.return_sids and standby.return_sids):
            caveat = "a list cannot be reversed, so the replies to its probes follow the IGP"
        elif (links[0] & standby_back | links[1] & first_back) - (links[0] & links[1]):
            caveat = "the replies to one list's probes cross a link of the other"
        shared = self._shared(policy, *links)
        return first._replace(protection=Protection(standby, shared, caveat))

    def _standbys(
        self, policy: Policy, first: CandidatePath, suspects: Sequence[Suspect]
    ) -> Iterator[CandidatePath]:
        for avoided in self._avoidance.ways_for_pairs(policy, first, suspects, False):
            if standby := self._selector.choose_standby(policy, first, avoided):
                standby = self._avoidance.assess(policy, standby)
                if self._suits(first, standby, suspects):
                    yield standby

    def _suits(
        self, first: CandidatePath, standby: CandidatePath, suspects: Sequence[Suspect]
    ) -> bool:
        # A route has one MTU, so a standby with less room would limit the first list's packets.
        has_room = not standby.mtu or 0 < first.mtu <= standby.mtu
        is_other = self._selector.links_of(first) != self._selector.links_of(standby)
        unusable = [suspect for suspect in suspects if not suspect.is_usable]
        return has_room and is_other and not self._avoidance.has_failed(standby, unusable)

    def _with_way_back(
        self, policy: Policy, candidate: CandidatePath
    ) -> tuple[CandidatePath, frozenset[int]]:
        """Also gives the links of that way."""
        back = reverse(self._link_state, candidate.keys, policy.compress)
        keys = back.keys if back else ((policy.endpoint, policy.head_end, None),)
        self._ranges.weigh(self._selector.engine, keys)
        return candidate._replace(
            return_sids=back.sids if back else (), return_delay_us=self._ranges.total(keys).least_us
        ), self._selector.links_of_segments(keys)

    def _shared(
        self, policy: Policy, first: frozenset[int], standby: frozenset[int]
    ) -> SharedRisks:
        topology = self._link_state.topology
        routers, srlgs = (
            [{name for link in links for name in names_of(link)} for links in (first, standby)]
            for names_of in (lambda k: topology.links[k].ends, lambda k: topology.srlgs.get(k, ()))
        )
        return SharedRisks(
            tuple(sorted("–".join(sorted(topology.links[k].ends)) for k in first & standby)),
            tuple(sorted(routers[0] & routers[1] - {policy.head_end, policy.endpoint})),
            tuple(sorted(srlgs[0] & srlgs[1])),
        )
