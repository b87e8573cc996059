"""A policy's candidate path (RFC 9256): its segment list and SIDs, in one link state. No I/O."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self

from pace6.policy import Policy
from pace6.units import MAX_MSD

from ..srv6.sids import SIDS_PER_CONTAINER, AdjacencySid, encode_sids
from .lsdb import UNKNOWN_DELAY_US, LinkState, graph_delay_us
from .paths import Path, PathEngine, Segment, Solution
from .paths.engine import weigh_node_segments

SegmentKey = tuple[str, str, str | None]
"""A segment's two routers, and an adjacency's End.X SID, which outlasts its link's position."""
Weights = tuple[int, int]
"""A delay and a cost."""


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

    @property
    def is_cut(self) -> bool:
        """Only a pinned list stays so. The weights in its `path` then no longer hold."""
        return not self.weights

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
        return not self.is_cut and is_cheap_enough and self.path.delay_us <= _bound_us(policy)

    def rank(self, policy: Policy) -> int:
        """The objective alone: a tie is no reason to move traffic."""
        if policy.minimize == "segments":
            return self.size
        return self.path.cost if policy.minimize == "cost" else self.path.delay_us


class Route(NamedTuple):
    """What a head-end does with a prefix."""

    sids: tuple[str, ...]
    """With none, packets are dropped."""
    reduced: bool = False
    mtu: int = 0
    """Senders of larger packets get Packet Too Big. 0 for no such limit."""


def routes_of(policy: Policy, candidate: CandidatePath | None) -> Iterator[tuple[str, Route]]:
    for prefix in policy.prefixes:
        if candidate:
            # Linux refuses a reduced header at a plain address, such as a first adjacency's.
            reduced = policy.reduced and candidate.keys[0][2] is None
            yield prefix, Route(candidate.sids if ":" in prefix else candidate.ipv4_sids, reduced)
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

    def knows(self, policy: Policy) -> bool:
        ends = map(self.link_state.routers.get, (policy.head_end, policy.endpoint))
        return all(record and record.sids for record in ends)

    def choose(self, policies: Sequence[Policy]) -> list[CandidatePath | None]:
        """For policies of one head-end, from one search."""
        if not (known := list(filter(self.knows, policies))):
            return [None] * len(policies)
        solution = self.engine.solve(
            known[0].head_end,
            max_segments=max(map(self.most_sids, known)),
            max_delay_us=max(map(_bound_us, known)),
            count_sids=True,
        )
        return [self._best(solution, p) if self.knows(p) else None for p in policies]

    def whole_front(self, policy: Policy) -> tuple[list[CandidatePath], int]:
        """With none of the policy's bounds, the best first, and the solution's error bound."""
        if not self.knows(policy):
            return [], 0
        solution = self.engine.solve(
            policy.head_end,
            max_segments=MAX_MSD,
            max_delay_us=UNKNOWN_DELAY_US - 1,
            count_sids=True,
        )
        front = solution.front(policy.endpoint, minimize=policy.minimize)
        candidates = filter(None, (self._encode(policy, path) for path in front))
        return list(candidates), solution.error_us(policy.endpoint)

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
        """Those whose weights differ in this link state. One that no longer arrives is cut."""
        routers = self.link_state.routers
        keys = set[SegmentKey]().union(*(candidate.keys for candidate in candidates.values()))
        nodes = [key for key in keys if not key[2] and key[0] in routers and key[1] in routers]
        found = weigh_node_segments(self.engine, [k[0] for k in nodes], [k[1] for k in nodes])
        weights = dict(zip(nodes, found, strict=True))
        for source, target, sid in keys:
            if sid and (far_end := self.link_state.follow(source, sid)) and far_end[0] == target:
                weights[source, target, sid] = graph_delay_us(far_end[1]), far_end[1].cost
        return {
            name: _with_weights(candidate, now)
            for name, candidate in candidates.items()
            if (now := tuple(map(weights.get, candidate.keys))) != candidate.weights
        }

    def has_same_sids(self, policy: Policy, candidate: CandidatePath) -> bool:
        """Whether its SIDs still mean its segments, which a router's new locator would end."""
        ends = (self.link_state.follow(source, sid or "") for source, _, sid in candidate.keys)
        adjacencies = [far_end[1].sid if far_end else None for far_end in ends]
        anew = self._with_sids(policy, candidate.path, adjacencies)
        return bool(anew and (anew.sids, anew.ipv4_sids) == (candidate.sids, candidate.ipv4_sids))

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
            if not (owner and owner.sids) or (segment.link is not None and not adjacency):
                return None
            waypoints.append((owner.sids, adjacency))
            keys.append((segment.source, segment.target, adjacency and adjacency.end_x))
        if not (endpoint := routers.get(policy.endpoint)) or not endpoint.sids:
            return None
        whole = encode_sids(waypoints, endpoint.sids)
        has_ipv4 = any(":" not in prefix for prefix in policy.prefixes)
        return CandidatePath(
            path,
            encode_sids(waypoints, endpoint.sids, compress=True) if policy.compress else whole,
            encode_sids(waypoints, endpoint.sids, True, policy.compress) if has_ipv4 else (),
            len(whole),
            tuple(keys),
            tuple((segment.delay_us, segment.cost) for segment in path.segments),
        )

    def _best(self, solution: Solution, policy: Policy) -> CandidatePath | None:
        question = {
            "max_delay_us": _bound_us(policy),
            "max_cost": policy.max_cost,
            "max_segments": self.most_sids(policy),
            "minimize": policy.minimize,
        }
        if not (path := solution.best(policy.endpoint, **question)):
            return None
        if (best := self._encode(policy, path)) and self.fits(policy, best):
            return best
        # How far a list shrinks under compression depends on its routers.
        front = (self._encode(policy, path) for path in solution.front(policy.endpoint, **question))
        return next((other for other in front if other and self.fits(policy, other)), None)


def _bound_us(policy: Policy) -> int:
    return min(policy.planned_delay_us, UNKNOWN_DELAY_US - 1)


def _with_weights(candidate: CandidatePath, found: Sequence[Weights | None]) -> CandidatePath:
    if len(weights := tuple(filter(None, found))) < len(found):
        return candidate._replace(weights=())
    segments = (
        Segment(old.source, old.target, *weight, old.link)
        for old, weight in zip(candidate.path.segments, weights, strict=True)
    )
    return candidate._replace(path=Path(tuple(segments)), weights=weights)
