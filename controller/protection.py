"""A protected policy's two segment lists, in one link state. No I/O.

The path engine finds the pairs. This module keeps both lists off what the policy avoids, and adds
what the head-end needs to probe them.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial

from pace6.policy import Policy

from .avoidance import Avoidance, Links, Suspect
from .candidate_path import CandidatePath, PathSelector, Protection
from .lsdb import LinkState
from .paths.protection import RiskGroups, SharedRisks, choose_pair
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
        pairs = self._pairs(policy, single, suspects, takes_unmeasured)
        if best := min(pairs, key=lambda pair: pair.merit(policy), default=None):
            return best
        return self.with_best_standby(policy, single, suspects)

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
        held = self.paired(policy, first, standby)
        if not held.has_weak_protection:
            return held
        others = self._pairs(policy, first, suspects, keeps_first=True)
        return min((held, *others), key=lambda pair: pair.weakness)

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
        shared = self._groups.shared((policy.head_end, policy.endpoint), *links)
        protection = Protection(standby, self._in_words(shared), shared.weight, caveat)
        return first._replace(protection=protection)

    @cached_property
    def _groups(self) -> RiskGroups:
        return RiskGroups(self._link_state.topology)

    def _pairs(
        self,
        policy: Policy,
        known: CandidatePath,
        suspects: Sequence[Suspect],
        takes_unmeasured: bool = False,
        keeps_first: bool = False,
    ) -> Iterator[CandidatePath]:
        """One for each way to avoid flawed and suspect links, until one is well protected."""
        selector, avoidance = self._selector, self._avoidance

        def search(closed: Links, avoided: Links) -> CandidatePath | None:
            return selector.choose_avoiding(policy, closed | avoided)

        for closed in avoidance.ways_for_pairs(policy, known, suspects, takes_unmeasured):
            found = choose_pair(
                self._groups,
                (policy.head_end, policy.endpoint),
                partial(search, closed),
                selector.links_of,
                lambda own: (own.rank(policy), own.path.cost, own.path.delay_us, own.size),
                keep=known if keeps_first else None,
            )
            if not (found and found.standby):
                continue
            first, standby = (avoidance.assess(policy, own) for own in (found.first, found.standby))
            if standby.flaws < first.flaws and not keeps_first:
                first, standby = standby, first
            is_fit = first.flaws <= known.flaws and not avoidance.has_failed(first, suspects)
            if (keeps_first or is_fit) and self._suits(first, standby, suspects):
                yield (pair := self.paired(policy, first, standby))
                if not pair.has_weak_protection:
                    return

    def _suits(
        self, first: CandidatePath, standby: CandidatePath, suspects: Sequence[Suspect]
    ) -> bool:
        # A route has one MTU, so a standby with less room would limit the first list's packets.
        has_room = not standby.mtu or 0 < first.mtu <= standby.mtu
        is_other = not self._selector.links_of(first) <= self._selector.links_of(standby)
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

    def _in_words(self, shared: SharedRisks) -> str:
        links = ["–".join(sorted(self._link_state.topology.links[k].ends)) for k in shared.links]
        kinds = (("link", sorted(links)), ("router", shared.routers), ("SRLG", shared.srlgs))
        return ", ".join(f"the {kind} {name}" for kind, names in kinds for name in names)
