"""Segment lists for policies, in one link state. No I/O."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from pace6.policy import Policy
from pace6.units import MAX_MSD

from ..proto.v1.agent_pb2 import Route
from ..srv6.sids import SIDS_PER_CONTAINER, encode_sids
from .lsdb import LinkState
from .paths import Path, PathEngine, Segment, Solution
from .paths.engine import weigh_node_segments

Leg = tuple[str, str, str | None]
"""A segment's two routers, and an adjacency's End.X SID, which outlasts its link's position."""
Weights = tuple[int, int]
"""A delay and a cost."""


@dataclass(frozen=True)
class Decision:
    """Delays here are sums of measured link delays."""

    policy: Policy
    path: "Path | None" = None
    """The best list within the bounds and the head-end's MSD, or None if there is none."""
    sids: tuple[str, ...] = ()
    igp_path: "Path | None" = None
    lowest_delay_us: int | None = None
    """Of any list within the limit on SIDs. None if the endpoint cannot be reached."""


class Choice(NamedTuple):
    """A list, as the routers know it. An adjacency's `link` holds only in one link state."""

    path: Path
    sids: tuple[str, ...]
    ipv4_sids: tuple[str, ...]
    size: int
    """The number of SIDs before compression."""
    legs: tuple[Leg, ...]
    weights: tuple[Weights, ...]
    """The path again, in the form that is quickest to compare with a new link state."""

    @property
    def starts_with_adjacency(self) -> bool:
        return self.path.segments[0].link is not None

    def rank(self, policy: Policy) -> int:
        """The objective alone: a tie is no reason to move traffic."""
        if policy.minimize == "segments":
            return self.size
        return self.path.cost if policy.minimize == "cost" else self.path.delay_us


def routes_of(policy: Policy, choice: Choice | None) -> Iterator[Route]:
    for prefix in policy.prefixes:
        if choice:
            # Linux refuses a reduced header at a plain address, such as a first adjacency's.
            reduced = policy.reduced and not choice.starts_with_adjacency
            sids = choice.sids if ":" in prefix else choice.ipv4_sids
            yield Route(prefix=prefix, sids=sids, reduced=reduced)
        elif policy.fallback == "drop":
            yield Route(prefix=prefix)


class Chooser:
    def __init__(self, link_state: LinkState, earlier: Self | None = None) -> None:
        """Raises InputError if OSPF could not route what the agents report."""
        self.link_state = link_state
        self.engine = PathEngine(
            link_state.topology,
            locator_areas=link_state.locator_areas,
            reuse=earlier.engine if earlier else None,
        )

    def knows(self, policy: Policy) -> bool:
        routers = self.link_state.routers
        return policy.head_end in routers and policy.endpoint in routers

    def choose(self, policies: Sequence[Policy]) -> list[Choice | None]:
        """For policies of one head-end, from one search."""
        if not (known := list(filter(self.knows, policies))):
            return [None] * len(policies)
        solution = self.engine.solve(
            known[0].head_end,
            max_segments=max(map(self.most_sids, known)),
            max_delay_us=max(policy.planned_delay_us for policy in known),
            count_sids=True,
        )
        return [self._best(solution, p) if self.knows(p) else None for p in policies]

    def whole_front(self, policy: Policy) -> tuple[list[Choice], int]:
        """With no bound, the best first, and the solution's error bound."""
        if not self.knows(policy):
            return [], 0
        solution = self.engine.solve(policy.head_end, max_segments=MAX_MSD, count_sids=True)
        front = solution.front(policy.endpoint, minimize=policy.minimize)
        return [self.encode(policy, path) for path in front], solution.error_us(policy.endpoint)

    def decision(self, policy: Policy, choice: Choice | None) -> Decision:
        front, _ = self.whole_front(policy)
        delays = (other.path.delay_us for other in front if self._is_short(policy, other))
        return Decision(
            policy,
            choice.path if choice else None,
            choice.sids if choice else (),
            self.engine.igp_path(policy.head_end, policy.endpoint) if front else None,
            min(delays, default=None),
        )

    def most_sids(self, policy: Policy) -> int:
        msd = self.link_state.routers[policy.head_end].msd
        return min(
            msd * (SIDS_PER_CONTAINER if policy.compress else 1), policy.max_segments or MAX_MSD
        )

    def encode(self, policy: Policy, path: Path) -> Choice:
        routers, adjacencies = self.link_state.routers, self.link_state.adjacencies
        waypoints = [
            (routers[segment.target], None)
            if segment.link is None
            else (routers[segment.source], adjacencies[segment.link][segment.source])
            for segment in path.segments
        ]
        endpoint = routers[policy.endpoint]
        whole = encode_sids(waypoints, endpoint)
        has_ipv4 = any(":" not in prefix for prefix in policy.prefixes)
        return Choice(
            path,
            encode_sids(waypoints, endpoint, compress=True) if policy.compress else whole,
            encode_sids(waypoints, endpoint, True, policy.compress) if has_ipv4 else (),
            len(whole),
            tuple(
                (segment.source, segment.target, adjacency and adjacency.end_x_sid)
                for segment, (_, adjacency) in zip(path.segments, waypoints, strict=True)
            ),
            tuple((segment.delay_us, segment.cost) for segment in path.segments),
        )

    def reweigh(self, choices: Mapping[str, Choice]) -> dict[str, Choice | None]:
        """Those whose weights differ in this link state. None for one that no longer arrives."""
        legs = set[Leg]().union(*(choice.legs for choice in choices.values()))
        nodes = [leg for leg in legs if not leg[2]]
        found = weigh_node_segments(
            self.engine, [leg[0] for leg in nodes], [leg[1] for leg in nodes]
        )
        weights = dict(zip(nodes, found, strict=True))
        for source, target, sid in legs:
            if sid and (far_end := self.link_state.follow(source, sid)) and far_end[0] == target:
                weights[source, target, sid] = far_end[1].delay_us, far_end[1].cost
        return {
            name: _with_weights(choice, now)
            for name, choice in choices.items()
            if (now := tuple(map(weights.get, choice.legs))) != choice.weights
        }

    def _is_short(self, policy: Policy, choice: Choice) -> bool:
        msd = self.link_state.routers[policy.head_end].msd
        return choice.size <= self.most_sids(policy) and len(choice.sids) <= msd

    def _best(self, solution: Solution, policy: Policy) -> Choice | None:
        question = {
            "max_delay_us": policy.planned_delay_us,
            "max_cost": policy.max_cost,
            "max_segments": self.most_sids(policy),
            "minimize": policy.minimize,
        }
        if not policy.compress:
            path = solution.best(policy.endpoint, **question)
            return path and self.encode(policy, path)
        # How far a list shrinks depends on its routers.
        choices = (
            self.encode(policy, path) for path in solution.front(policy.endpoint, **question)
        )
        return next((choice for choice in choices if self._is_short(policy, choice)), None)


def is_within_bounds(policy: Policy, path: Path) -> bool:
    is_cheap_enough = policy.max_cost is None or path.cost <= policy.max_cost
    return is_cheap_enough and path.delay_us <= policy.planned_delay_us


def _with_weights(choice: Choice, found: Sequence[Weights | None]) -> Choice | None:
    if len(weights := tuple(filter(None, found))) < len(found):
        return None
    segments = (
        Segment(old.source, old.target, *weight, old.link)
        for old, weight in zip(choice.path.segments, weights, strict=True)
    )
    return choice._replace(path=Path(tuple(segments)), weights=weights)
