"""A first and a standby segment list, chosen together so that one failure does not cut both.

A *risk* is a link, a transit router or a shared risk link group (SRLG). A list runs a risk if any
of its ECMP branches does. Pairs are compared by the links that they share, then by the routers and
SRLGs that they share, then by the first list's rank, and last by the standby's.

Finding disjoint paths within a delay bound is NP-hard, so this is a branch and bound. Where two
lists share a risk, either one of them avoids it, or the other does, or both keep it. The caller
supplies the search for one list, and with it its own bounds, exclusions and limit on SIDs.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from typing import Any, Generic, NamedTuple, TypeVar

from ...topologies import Topology
from .constraints import Links

# The searches for one pair, after which the best pair so far is taken.
SEARCHES = 48
# A network of up to this many routers can afford to try every branch.
SMALL_NETWORK, SMALL_NETWORK_SEARCHES = 10, 5000

_List = TypeVar("_List")

_LINK, _ROUTER, _SRLG = range(3)
_Risk = tuple[int, Any]
"""Its kind, and a link's position or a name."""
_Risks = frozenset[_Risk]


class SharedRisks(NamedTuple):
    """What can fail under both lists at once. All three are empty for a disjoint pair."""

    links: tuple[int, ...] = ()
    """Positions in the topology's links."""
    routers: tuple[str, ...] = ()
    srlgs: tuple[str, ...] = ()

    @property
    def weight(self) -> tuple[int, int]:
        """Of two pairs, the one with the lower weight shares less."""
        return len(self.links), len(self.routers) + len(self.srlgs)


class ListPair(NamedTuple, Generic[_List]):
    first: _List
    standby: _List | None
    """None if every other list that was found crosses all the links of the first."""
    shared: SharedRisks
    is_least: bool
    """No pair shares less. False if the searches ran out before that was certain."""


class RiskGroups:
    """The links that fail with each router and each SRLG. Build it once for a topology."""

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self._members: dict[_Risk, list[int]] = defaultdict(list)
        for number, link in enumerate(topology.links):
            for end in link.ends:
                self._members[_ROUTER, end].append(number)
        for number, names in topology.srlgs.items():
            for name in names:
                self._members[_SRLG, name].append(number)

    def shared(self, ends: tuple[str, str], first: Links, standby: Links) -> SharedRisks:
        """For two lists between the routers `ends`, each given by its links."""
        return _by_kind(self.risks(ends, first) & self.risks(ends, standby))

    def risks(self, ends: tuple[str, str], links: Links) -> _Risks:
        topology = self.topology
        routers = {end for link in links for end in topology.links[link].ends}.difference(ends)
        srlgs = {name for link in links for name in topology.srlgs.get(link, ())}
        kinds = ((_LINK, links), (_ROUTER, routers), (_SRLG, srlgs))
        return frozenset([(kind, name) for kind, names in kinds for name in names])

    def links(self, risks: Iterable[_Risk]) -> Links:
        groups = (risk[1:] if risk[0] == _LINK else self._members[risk] for risk in risks)
        return frozenset[int]().union(*groups)


def choose_pair(
    groups: RiskGroups,
    ends: tuple[str, str],
    search: Callable[[Links], _List | None],
    links_of: Callable[[_List], Links],
    rank: Callable[[_List], Any],
    *,
    keep: _List | None = None,
    searches: int = SEARCHES,
) -> ListPair[_List] | None:
    """The pair that shares least, or None if there is no list at all.

    Parameters
    ----------
    groups : RiskGroups
        Of the topology that the links' positions refer to.
    ends : tuple of str
        The head-end and the endpoint.
    search : callable
        Gives the best feasible list that crosses none of these links, or None. It is called once
        for each set. `engine.paths_between` is made for this.
    links_of : callable
        Gives every link that a list's packets may take.
    rank : callable
        Gives a value to sort lists by, the best first, in the order that `search` prefers them.
    keep : optional
        A list that must stay the first, so that only its standby is chosen.
    searches : int
        About how many calls of `search` to stop after. A small network gets more.
    """
    if len(groups.topology.routers) <= SMALL_NETWORK:
        searches = max(searches, SMALL_NETWORK_SEARCHES)

    def described(found: _List | None) -> _Option | None:
        if found is None:
            return None
        links = links_of(found)
        return _Option(found, links, groups.risks(ends, links), rank(found))

    return _PairSearch(groups, lambda links: described(search(links)), described(keep)).run(
        searches
    )


class _Option(NamedTuple):
    """A list that a search has found."""

    found: Any
    links: Links
    risks: _Risks
    rank: Any


class _Branch(NamedTuple):
    """The pairs in which each list avoids its own links, and both run the `accepted` risks."""

    avoided: tuple[Links, Links]
    accepted: _Risks


class _PairSearch:
    def __init__(
        self, groups: RiskGroups, search: Callable[[Links], _Option | None], keep: _Option | None
    ) -> None:
        self._groups, self._search, self._keep = groups, search, keep
        self._found: dict[Links, _Option | None] = {}
        self._best: tuple[_Option, _Option] | None = None
        self._best_score: tuple[Any, ...] = ()

    def run(self, searches: int) -> ListPair[Any] | None:
        nothing = Links()
        if not (first := self._keep or self._avoiding(nothing)):
            return None
        root, is_least = _Branch((nothing, nothing), frozenset()), True
        # Most often the best list has a disjoint standby, or one that shares only what it must.
        if not self._complete(first, root):
            root = root._replace(accepted=self._unavoidable(first))
            if not self._complete(first, root):
                self._descend(root, searches)
                is_least = self._branch_and_bound(root, searches)
        if self._best is None:
            return ListPair(first.found, None, SharedRisks(), is_least)
        first, standby = self._best
        return ListPair(first.found, standby.found, _by_kind(first.risks & standby.risks), is_least)

    def _avoiding(self, links: Links) -> _Option | None:
        if links not in self._found:
            self._found[links] = self._search(links)
        return self._found[links]

    def _complete(self, first: _Option, branch: _Branch) -> bool:
        """Try for a standby that shares only the accepted risks with this list."""
        others = self._groups.links(first.risks - branch.accepted)
        if standby := self._avoiding(branch.avoided[1] | others):
            self._offer(first, standby)
        return bool(standby and (self._best or first.risks <= branch.accepted))

    def _unavoidable(self, first: _Option) -> _Risks:
        """The risks that every feasible list runs."""
        risks = first.risks
        for risk in sorted(risks):
            # A link that none can avoid settles it for its routers and its SRLGs.
            links = self._groups.links([risk])
            is_settled = risk[0] != _LINK and any((_LINK, link) in risks for link in links)
            if risk in risks and not is_settled and (other := self._avoiding(links)):
                self._offer(first, other)
                risks &= other.risks
        return risks

    def _descend(self, branch: _Branch, searches: int) -> None:
        """Take the first feasible branch each time, so that a fair pair is known early."""
        seen = set()
        while branch not in seen and len(self._found) < searches and (pair := self._pair(branch)):
            seen.add(branch)
            branch = next(filter(self._pair, self._split(branch, pair)), branch)

    def _branch_and_bound(self, root: _Branch, searches: int) -> bool:
        """Returns whether no pair can share less than the best one."""
        queue, order, seen = [], count(), set()

        def add(branch: _Branch) -> None:
            if branch not in seen and (pair := self._pair(branch)):
                seen.add(branch)
                shared = _weight(pair[0].risks & pair[1].risks)
                heapq.heappush(queue, (_weight(branch.accepted), shared, next(order), branch, pair))

        add(root)
        while queue:
            least, _, _, branch, pair = heapq.heappop(queue)
            if self._best and (least, *(o.rank for o in self._ordered(*pair))) >= self._best_score:
                continue
            # Branches that need no new search take time too.
            if len(self._found) >= searches or len(seen) >= 8 * searches:
                return self._best is not None and least >= self._best_score[0]
            self._complete(pair[0], branch)
            for part in self._split(branch, pair):
                add(part)
        return True

    def _pair(self, branch: _Branch) -> tuple[_Option, _Option] | None:
        """The best list on each side of a branch, with no regard to the other."""
        if self._keep:
            first = None if branch.avoided[0] else self._keep
        else:
            first = self._avoiding(branch.avoided[0])
        if not (first and (standby := self._avoiding(branch.avoided[1]))):
            return None
        self._offer(first, standby)
        return first, standby

    def _split(self, branch: _Branch, pair: tuple[_Option, _Option]) -> Iterator[_Branch]:
        (one, other), accepted = branch
        # Links come first, since sharing one is worse than sharing any number of routers.
        if risk := min((pair[0].risks & pair[1].risks) - accepted, default=None):
            links = self._groups.links([risk])
            yield _Branch((one, other | links), accepted)
            if one != other:
                yield _Branch((one | links, other), accepted)
            yield _Branch((one, other), accepted | {risk})

    def _ordered(self, one: _Option, other: _Option) -> tuple[_Option, _Option]:
        return (other, one) if other.rank < one.rank and not self._keep else (one, other)

    def _offer(self, one: _Option, other: _Option) -> None:
        first, standby = self._ordered(one, other)
        score = _weight(first.risks & standby.risks), first.rank, standby.rank
        # A standby that crosses every link of the first list survives none of its failures.
        if not first.links <= standby.links and (not self._best or score < self._best_score):
            self._best, self._best_score = (first, standby), score


def _by_kind(risks: _Risks) -> SharedRisks:
    kinds = (_LINK, _ROUTER, _SRLG)
    return SharedRisks(*(tuple(sorted(name for k, name in risks if k == kind)) for kind in kinds))


def _weight(risks: _Risks) -> tuple[int, int]:
    links = sum(kind == _LINK for kind, _ in risks)
    return links, len(risks) - links
