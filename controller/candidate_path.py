"""A policy's candidate path (RFC 9256): its segment list and SIDs, in one link state. No I/O."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

from pace6.policy import LEAST_MTU, Policy
from pace6.units import MAX_MSD

from ..srv6.sids import SIDS_PER_CONTAINER, AdjacencySid, encode_sids
from .forwarding_check import ForwardingCheck
from .lsdb import DRAINED_COST, UNKNOWN_DELAY_US, LinkState
from .paths import Path, PathEngine, Segment, Solution
from .paths.engine import (
    Exclusions,
    engine_areas,
    paths_between,
    solve_excluding,
    weigh_node_segments,
)

# A search for one destination takes about as long as one for all takes for so many of them.
_ROUTERS_PER_POLICY = 200
# It keeps next hops for each pair of areas. With more areas it would compute them anew each time.
_FEW_AREAS = 8

SegmentKey = tuple[str, str, str | None]
"""A segment's two routers, and an adjacency's End.X SID, which outlasts its link's position."""
Weights = tuple[int, int]
"""A delay and a cost."""


class Protection(NamedTuple):
    """What the head-end switches to when the first list fails."""

    standby: "CandidatePath | None" = None
    shared: str = ""
    """What both lists cross, in words."""
    shared_weight: tuple[int, int] = (0, 0)
    """How many links that is, and how many routers and SRLGs."""
    caveat: str = ""
    """Why one failure might silence the probes of both lists."""


class CandidatePath(NamedTuple):
    """A segment list as the routers know it. An adjacency's `link` holds only in one link state."""

    path: Path
    sids: tuple[str, ...]
    ipv4_sids: tuple[str, ...]
    size: int
    """The number of SIDs before compression."""
    keys: tuple[SegmentKey, ...]
    weights: tuple[Weights, ...]
    """Of the segments again, in the form that is quickest to compare. Empty if the list is cut."""
    mtu: int = 0
    """The largest packet that fits its links, where that is less than the policy's. Else 0."""
    is_lossy: bool = False
    """One of its links loses more than the policy accepts."""
    crosses_drain: bool = False
    trespass: str = ""
    """Of a pinned list: what it crosses though the policy must avoid it."""
    protection: Protection | None = None
    """Of the first list of a policy whose agents can protect it."""
    return_sids: tuple[str, ...] = ()
    """Of a protected policy's lists: the way of the replies to their liveness probes."""
    return_delay_us: int = 0

    @property
    def standby(self) -> "CandidatePath | None":
        return self.protection.standby if self.protection else None

    @property
    def lists(self) -> "tuple[CandidatePath, ...]":
        """Itself, and its standby."""
        return (self, standby) if (standby := self.standby) else (self,)

    @property
    def alone(self) -> Self:
        return self._replace(protection=None) if self.protection else self

    def with_standby(self, standby: "CandidatePath | None") -> Self:
        protection = self.protection if self.protection and standby else Protection()
        return self._replace(protection=protection._replace(standby=standby))

    @property
    def weakness(self) -> tuple[int, ...]:
        """Of its protection. Shared links count first, as they fail most often."""
        if not (self.protection and (standby := self.protection.standby)):
            return (1,) if self.protection else ()
        return 0, *self.protection.shared_weight, standby.flaws

    @property
    def has_weak_protection(self) -> bool:
        return any(self.weakness)

    @property
    def flaws(self) -> int:
        """Of two lists, the one with fewer is preferred whatever their rank."""
        return 2 * bool(self.mtu) + self.is_lossy

    @property
    def is_cut(self) -> bool:
        """Only a pinned list stays so. The weights in its `path` then no longer hold."""
        return not self.weights

    @property
    def harm(self) -> str:
        """What has become of a list that is no longer within its bounds."""
        if self.is_cut or self.delay_us is None:
            return "was cut" if self.is_cut else "crosses a link of unknown delay"
        if self.trespass:
            return f"crosses {self.trespass}"
        return "crosses a drained router" if self.crosses_drain else "broke a bound"

    @property
    def delay_us(self) -> int | None:
        """None if no delay can be promised."""
        return None if self.is_cut else known_delay_us(self.path.delay_us)

    @property
    def routers(self) -> list[str]:
        """The head-end, the waypoints and the endpoint."""
        return [self.path.source, *(segment.target for segment in self.path.segments)]

    def is_within_bounds(self, policy: Policy) -> bool:
        is_cheap_enough = policy.max_cost is None or self.path.cost <= policy.max_cost
        is_open = not (self.is_cut or self.crosses_drain or self.trespass)
        return is_open and is_cheap_enough and self.path.delay_us <= _bound_us(policy)

    def is_reduced(self, policy: Policy) -> bool:
        """Linux refuses a reduced header at a plain address, such as a first adjacency's."""
        return policy.reduced and self.keys[0][2] is None

    def rank(self, policy: Policy) -> int:
        """The objective alone: a tie is no reason to move traffic."""
        if policy.minimize == "segments":
            return self.size
        return self.path.cost if policy.minimize == "cost" else self.path.delay_us

    def merit(self, policy: Policy) -> tuple[int, tuple[int, ...], list[int]]:
        """The lower the better. Of a pair, the first list's rank counts before the standby's."""
        return self.flaws, self.weakness, [own.rank(policy) for own in self.lists]


class Route(NamedTuple):
    """What a head-end does with a prefix."""

    sids: tuple[str, ...]
    """With none, packets are dropped."""
    reduced: bool = False
    mtu: int = 0
    """Senders of larger packets get Packet Too Big. 0 for no such limit."""
    protection: str = ""
    """The name of the policy, if the head-end may move it to a standby."""


class ProtectedList(NamedTuple):
    """`ProtectedList` in agent.proto explains the fields."""

    sids: tuple[str, ...]
    ipv4_sids: tuple[str, ...]
    reduced: bool
    return_sids: tuple[str, ...]
    return_delay_us: int


def protected_lists(policy: Policy, candidate: CandidatePath | None) -> tuple[ProtectedList, ...]:
    """The first list, and the standby if there is one. None for a policy without protection."""
    return tuple(
        ProtectedList(c.sids, c.ipv4_sids, c.is_reduced(policy), c.return_sids, c.return_delay_us)
        for c in (candidate.lists if candidate and candidate.protection else ())
    )


def routes_of(policy: Policy, candidate: CandidatePath | None) -> Iterator[tuple[str, Route]]:
    for prefix in policy.prefixes:
        if candidate:
            sids = candidate.sids if ":" in prefix else candidate.ipv4_sids
            # IPv6 senders go no lower.
            mtu = candidate.mtu and max(candidate.mtu, LEAST_MTU)
            protection = policy.name if candidate.protection else ""
            yield prefix, Route(sids, candidate.is_reduced(policy), mtu, protection)
        elif policy.fallback == "drop":
            yield prefix, Route(())


def known_delay_us(delay_us: int) -> int | None:
    """None for a sum that includes a link of unknown delay."""
    return delay_us if delay_us < UNKNOWN_DELAY_US else None


class PathSelector:
    """Chooses and weighs candidate paths in one link state."""

    def __init__(self, link_state: LinkState, earlier: Self | None = None) -> None:
        """Raises InputError if the IGP could not route what the records describe."""
        self.link_state = link_state
        self.engine = PathEngine(
            link_state.topology,
            locator_areas=link_state.locator_areas,
            reuse=earlier.engine if earlier else None,
        )
        self.forwarding: ForwardingCheck = (
            earlier.forwarding if earlier else ForwardingCheck(link_state, self.engine, {})
        )
        self._exclusions = _without_sids(link_state)
        self._distrusted = frozenset[tuple[str, str]]()
        self._links: dict[SegmentKey, frozenset[int]] = {}
        """Of node segments, whose ways no delay changes."""
        if earlier and link_state.routes_like(earlier.link_state):
            self._links = earlier._links

    def knows(self, policy: Policy) -> bool:
        ends = map(self.link_state.routers.get, (policy.head_end, policy.endpoint))
        return all(record and record.sids for record in ends)

    def choose(self, policies: Sequence[Policy]) -> list[CandidatePath | None]:
        """For policies of one head-end, over all links.

        In a network of few areas, a few each get a search for their endpoint alone. Otherwise one
        search serves them all, unless the forwarding tables contradict a list that it finds.
        """
        if not (known := list(filter(self.knows, policies))):
            return [None] * len(policies)
        are_few = len(known) * _ROUTERS_PER_POLICY <= len(self.link_state.routers)
        if are_few and len(engine_areas(self.engine)) <= _FEW_AREAS:
            return [self.choose_avoiding(policy, frozenset()) for policy in policies]
        limits = max(map(self.most_sids, known)), max(map(_bound_us, known))
        while True:
            solution = self._solve(known[0].head_end, *limits)
            found = [self._best(solution, p) if self.knows(p) else None for p in policies]
            # All are asked about, so that the next search leaves out all that they find.
            if not any(list(map(self.departure, filter(None, found)))):
                return found

    def choose_avoiding(self, policy: Policy, avoided: frozenset[int]) -> CandidatePath | None:
        """`avoided` are positions of links."""
        while self.knows(policy):
            search = partial(self._search, policy, avoided, **self._question(policy))
            best = self._first_that_fits(
                policy, next(iter(search()), None), partial(search, front=True)
            )
            if not (best and self.departure(best)):
                return best
        return None

    def whole_front(
        self, policy: Policy, avoided: frozenset[int] = frozenset()
    ) -> tuple[list[CandidatePath], int]:
        """With none of the policy's bounds, the best first, and the solution's error bound."""
        if not self.knows(policy):
            return [], 0
        question = {"max_cost": self._most_cost(policy, None), "minimize": policy.minimize}
        while True:
            solution = self._solve(policy.head_end, MAX_MSD, UNKNOWN_DELAY_US - 1, avoided)
            front = solution.front(policy.endpoint, **question)
            found = list(filter(None, (self._encode(policy, path) for path in front)))
            if not any(list(map(self.departure, found))):
                return found, solution.error_us(policy.endpoint)

    def igp_path(self, policy: Policy) -> Path | None:
        path = self.engine.igp_path(policy.head_end, policy.endpoint)
        return path and self._with_true_costs(path)

    def departure(self, candidate: CandidatePath) -> str | None:
        """Where the kernels forward this list otherwise than the model does, in words."""
        for source, target, sid in candidate.keys:
            if not sid and (router := self.forwarding.culprit(source, target)):
                if not self.forwarding.has_table(router):
                    return f"{router} reports no forwarding table, and {self.link_state.doubt}"
                return f"{router} does not forward to {target} as the IGP's graph predicts"
        return None

    def links_of(self, candidate: CandidatePath) -> frozenset[int]:
        """The position of every link that its packets may take."""
        return self.links_of_segments(candidate.keys)

    def links_of_segments(self, keys: Iterable[SegmentKey]) -> frozenset[int]:
        return frozenset().union(*map(self._links_of_segment, keys))

    def up_to_each_waypoint(
        self, policy: Policy, candidate: CandidatePath
    ) -> Iterator[tuple[Policy, CandidatePath]]:
        """The list's first segment, its first two and so on, each as an IPv6 policy's list."""
        adjacencies = self._adjacency_sids(candidate)
        for count, segment in enumerate(candidate.path.segments, 1):
            part = replace(policy, endpoint=segment.target, prefixes=())
            path = Path(candidate.path.segments[:count])
            if encoded := self._with_sids(part, path, adjacencies[:count]):
                yield part, encoded

    def msd(self, policy: Policy) -> int:
        sids = self.link_state.routers[policy.head_end].sids
        return sids.msd if sids else 0

    def most_sids(self, policy: Policy) -> int:
        """Before compression."""
        room = self.msd(policy) * (SIDS_PER_CONTAINER if policy.compress else 1)
        return min(room, policy.max_segments or MAX_MSD)

    def fits(self, policy: Policy, candidate: CandidatePath) -> bool:
        """Within the policy's limit on SIDs, and the head-end's MSD."""
        return candidate.size <= self.most_sids(policy) and len(candidate.sids) <= self.msd(policy)

    def reweigh(self, candidates: Mapping[str, CandidatePath]) -> dict[str, CandidatePath]:
        """Those whose weights, or whose standbys' weights, differ in this link state.

        A list that no longer arrives is cut.
        """
        routers = self.link_state.routers
        standbys = {name: s for name, c in candidates.items() if c.protection and (s := c.standby)}
        keys = {key for lists in (candidates, standbys) for c in lists.values() for key in c.keys}
        nodes = [key for key in keys if not key[2] and key[0] in routers and key[1] in routers]
        found = weigh_node_segments(self.engine, [k[0] for k in nodes], [k[1] for k in nodes])
        weights = dict(zip(nodes, found, strict=True))
        for source, target, sid in keys:
            if sid and (far_end := self.link_state.follow(source, sid)) and far_end[0] == target:
                position = self.link_state.position(far_end[1].ids)
                weights[source, target, sid] = self.link_state.weights(position, source)
        changed, changed_standbys = (
            {
                name: self._with_weights(candidate, now)
                for name, candidate in lists.items()
                if (now := tuple(map(weights.get, candidate.keys))) != candidate.weights
            }
            for lists in (candidates, standbys)
        )
        for name, standby in changed_standbys.items():
            changed[name] = changed.get(name, candidates[name]).with_standby(standby)
        return changed

    def has_same_sids(self, policy: Policy, candidate: CandidatePath) -> bool:
        """Whether its SIDs still mean its segments, which a router's new locator would end."""
        anew = self._with_sids(policy, candidate.path, self._adjacency_sids(candidate))
        return bool(anew and (anew.sids, anew.ipv4_sids) == (candidate.sids, candidate.ipv4_sids))

    def _adjacency_sids(self, candidate: CandidatePath) -> list[AdjacencySid | None]:
        ends = (self.link_state.follow(source, sid or "") for source, _, sid in candidate.keys)
        return [far_end[1].sid if far_end else None for far_end in ends]

    def _solve(
        self, source: str, sids: int, delay_us: int, avoided: frozenset[int] = frozenset()
    ) -> Solution:
        limits: dict[str, Any] = {"max_segments": sids, "max_delay_us": delay_us}
        return solve_excluding(self.engine, self._excluded(), source, avoided=avoided, **limits)

    def _search(self, policy: Policy, avoided: frozenset[int], **question: Any) -> list[Path]:
        ends, excluded = (policy.head_end, policy.endpoint), self._excluded()
        return paths_between(self.engine, *ends, avoided=avoided, exclusions=excluded, **question)

    def _excluded(self) -> Exclusions:
        # One object for as long as nothing new is found, since the engine prepares each once.
        if (distrusted := self.forwarding.distrusted) is not self._distrusted:
            routers = self.link_state.routers
            pairs = frozenset(p for p in distrusted if p[0] in routers and p[1] in routers)
            self._exclusions = self._exclusions._replace(node_segments=pairs)
            self._distrusted = distrusted
        return self._exclusions

    def _links_of_segment(self, key: SegmentKey) -> frozenset[int]:
        (source, target, sid), state = key, self.link_state
        if sid:
            far_end = state.follow(source, sid)
            return frozenset([state.position(far_end[1].ids)] if far_end else [])
        if (links := self._links.get(key)) is None:
            is_known = source in state.routers and target in state.routers
            hops = self.engine.expand(Segment(source, target, 0, 0)) if is_known else ()
            links = self._links[key] = frozenset(hop.link for hop in hops if hop.link is not None)
        return links

    def _most_cost(self, policy: Policy, true_cost: int | None) -> int | None:
        """In the graph's terms. A list enters no drained router but its own endpoint."""
        if not self.link_state.has_drained_routers:
            return true_cost
        most = DRAINED_COST - 1 if true_cost is None else min(true_cost, DRAINED_COST - 1)
        return most + DRAINED_COST * self.link_state.routers[policy.endpoint].is_drained

    def _with_true_costs(self, path: Path) -> Path:
        if not self.link_state.has_drained_routers:
            return path
        return Path(tuple(replace(s, cost=s.cost % DRAINED_COST) for s in path.segments))

    def _with_weights(
        self, candidate: CandidatePath, found: Sequence[Weights | None]
    ) -> CandidatePath:
        if len(weights := tuple(filter(None, found))) < len(found):
            return candidate._replace(weights=())
        segments = zip(candidate.path.segments, weights, strict=True)
        path = Path(tuple(Segment(s.source, s.target, *weight, s.link) for s, weight in segments))
        state = self.link_state
        crosses_drain = state.has_drained_routers and (
            path.cost // DRAINED_COST > state.routers[path.destination].is_drained
        )
        path = self._with_true_costs(path)
        return candidate._replace(path=path, weights=weights, crosses_drain=crosses_drain)

    def _encode(self, policy: Policy, path: Path) -> CandidatePath | None:
        """For a path of this link state."""
        links = self.link_state.adjacencies
        sids = [None if s.link is None else links[s.link][s.source].sid for s in path.segments]
        return self._with_sids(policy, path, sids)

    def _with_sids(
        self, policy: Policy, path: Path, adjacencies: Sequence[AdjacencySid | None]
    ) -> CandidatePath | None:
        """None if a router or a link lacks a SID that the list needs."""
        routers, waypoints, keys = self.link_state.routers, [], []
        for segment, adjacency in zip(path.segments, adjacencies, strict=True):
            owner = routers.get(segment.target if segment.link is None else segment.source)
            if not (own := owner and owner.waypoint_sids) or (
                segment.link is not None and not adjacency
            ):
                return None
            waypoints.append((own, adjacency))
            keys.append((segment.source, segment.target, adjacency and adjacency.end_x))
        if not (endpoint := routers.get(policy.endpoint)) or not endpoint.sids:
            return None
        whole = encode_sids(waypoints, endpoint.sids)
        has_ipv4 = any(":" not in prefix for prefix in policy.prefixes)
        return CandidatePath(
            self._with_true_costs(path),
            encode_sids(waypoints, endpoint.sids, compress=True) if policy.compress else whole,
            encode_sids(waypoints, endpoint.sids, True, policy.compress) if has_ipv4 else (),
            len(whole),
            tuple(keys),
            tuple((segment.delay_us, segment.cost) for segment in path.segments),
        )

    def _question(self, policy: Policy) -> dict[str, Any]:
        return {
            "max_delay_us": _bound_us(policy),
            "max_cost": self._most_cost(policy, policy.max_cost),
            "max_segments": self.most_sids(policy),
            "minimize": policy.minimize,
        }

    def _best(self, solution: Solution, policy: Policy) -> CandidatePath | None:
        question = self._question(policy)
        front = partial(solution.front, policy.endpoint, **question)
        return self._first_that_fits(policy, solution.best(policy.endpoint, **question), front)

    def _first_that_fits(
        self, policy: Policy, path: Path | None, front: Callable[[], list[Path]]
    ) -> CandidatePath | None:
        """`path` is the first of `front()`."""
        if not path:
            return None
        if (best := self._encode(policy, path)) and self.fits(policy, best):
            return best
        # How far a list shrinks under compression depends on its routers.
        others = (self._encode(policy, path) for path in front())
        return next((other for other in others if other and self.fits(policy, other)), None)


def _bound_us(policy: Policy) -> int:
    return min(policy.planned_delay_us, UNKNOWN_DELAY_US - 1)


def _without_sids(link_state: LinkState) -> Exclusions:
    return Exclusions(
        targets=frozenset(
            name for name, record in link_state.routers.items() if not record.waypoint_sids
        ),
        adjacencies=frozenset(
            (position, name)
            for position in link_state.unusual_links
            for name, adjacency in link_state.adjacencies[position].items()
            if not adjacency.sid and adjacency.delay_us is not None
        ),
    )
