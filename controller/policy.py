"""Policies, and the choice of a segment list for each. No I/O."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from ..srv6.sids import encode_sids
from ..topologies.model import MAX_MSD
from .link_state import LinkState
from .paths import Path, PathEngine, Solution


@dataclass(frozen=True)
class Policy:
    name: str
    head_end: str
    endpoint: str
    max_delay_us: int
    prefixes: tuple[str, ...] = ()
    """The destinations that the head-end steers into the policy."""


@dataclass(frozen=True)
class Decision:
    """Delays here are sums of measured link delays."""

    policy: Policy
    path: Path | None = None
    """The cheapest list within the bound and the head-end's MSD, or None if there is none."""
    sids: tuple[str, ...] = ()
    igp_path: Path | None = None
    lowest_delay_us: int | None = None
    """Of any list within the MSD. None if the endpoint cannot be reached."""


def decide(link_state: LinkState, policies: Sequence[Policy]) -> list[Decision]:
    routers = link_state.routers
    engine = PathEngine(link_state.topology, locator_areas=link_state.locator_areas)

    @cache
    def solve(head_end: str) -> Solution:
        msd = min(routers[head_end].msd, MAX_MSD)
        return engine.solve(head_end, max_segments=msd, count_sids=True)

    def decide_one(policy: Policy) -> Decision:
        if policy.head_end not in routers or policy.endpoint not in routers:
            return Decision(policy)
        solution = solve(policy.head_end)
        path = solution.best(policy.endpoint, max_delay_us=policy.max_delay_us)
        fastest = solution.best(policy.endpoint, minimize="delay")
        return Decision(
            policy,
            path,
            _sids(link_state, path) if path else (),
            engine.igp_path(policy.head_end, policy.endpoint),
            fastest.delay_us if fastest else None,
        )

    return [decide_one(policy) for policy in policies]


def _sids(link_state: LinkState, path: Path) -> tuple[str, ...]:
    segments = [
        link_state.routers[segment.target]
        if segment.link is None
        else link_state.adjacencies[segment.link][segment.source]
        for segment in path.segments
    ]
    return tuple(encode_sids(segments, link_state.routers[path.segments[-1].target]))
