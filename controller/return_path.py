"""The way that probes' replies take, and what the link state says of both ways' delays. No I/O."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from pace6.errors import InputError

from ..srv6.sids import Waypoint, encode_sids
from ..srv6.stamp.features import MAX_RETURN_SIDS
from .candidate_path import SegmentKey, known_delay_us
from .lsdb import LinkState
from .paths import PathEngine, Segment


class ReversedList(NamedTuple):
    """From the endpoint, through the same waypoints and over the same forced links."""

    keys: tuple[SegmentKey, ...]
    sids: tuple[str, ...]


class DelayRange(NamedTuple):
    """What the links' measurements allow a segment or a list, over all its ECMP branches."""

    least_us: int = 0
    most_us: int | None = None
    """None if some link's delay is not known."""


def reverse(
    link_state: LinkState, keys: Sequence[SegmentKey], compress: bool
) -> ReversedList | None:
    """None if a router or a link lacks a SID that it needs, or the endpoint cannot push them."""
    sids_of = {
        name: record.waypoint_sids
        for key in keys
        for name in key[:2]
        if (record := link_state.routers.get(name)) and record.waypoint_sids
    }
    turned: list[SegmentKey] = []
    waypoints: list[Waypoint] = []
    for source, target, end_x in reversed(keys):
        adjacency = None
        if end_x:
            far_end = link_state.follow(source, end_x)
            if not far_end or far_end[0] != target:
                return None
            ids = far_end[1].ids[::-1]
            links = link_state.routers[target].adjacencies
            if not (adjacency := next((link.sid for link in links if link.ids == ids), None)):
                return None
        if not (owner := sids_of.get(target if adjacency else source)):
            return None
        waypoints.append((owner, adjacency))
        turned.append((target, source, adjacency and adjacency.end_x))
    head_end, endpoint = sids_of.get(keys[0][0]), sids_of.get(keys[-1][1])
    if not (head_end and head_end.decap and endpoint):
        return None
    sids = encode_sids(waypoints, head_end, compress=compress)
    fits = len(sids) <= min(endpoint.msd, MAX_RETURN_SIDS)
    return ReversedList(tuple(turned), sids) if fits else None


class DelayRanges:
    """Of the segments of one link state. Only the planner's thread may call `weigh`."""

    def __init__(self, link_state: LinkState) -> None:
        self.link_state = link_state
        self._known: dict[SegmentKey, DelayRange] = {}

    def has(self, keys: Iterable[SegmentKey]) -> bool:
        return all(key in self._known for key in keys)

    def weigh(self, engine: PathEngine, keys: Iterable[SegmentKey]) -> None:
        for key in keys:
            if key not in self._known:
                self._known[key] = self._range(engine, key)

    def total(self, keys: Iterable[SegmentKey]) -> DelayRange:
        """Of segments that have been weighed."""
        ranges = [self._known[key] for key in keys]
        most = [part.most_us for part in ranges if part.most_us is not None]
        least_us = sum(part.least_us for part in ranges)
        return DelayRange(least_us, sum(most) if len(most) == len(ranges) else None)

    def _range(self, engine: PathEngine, key: SegmentKey) -> DelayRange:
        source, target, end_x = key
        if end_x:
            far_end = self.link_state.follow(source, end_x)
            return DelayRange(far_end[1].least_us, far_end[1].delay_us) if far_end else DelayRange()
        try:
            path = engine.igp_path(source, target)
        except InputError:
            # The list is of another link state, whose routers were not these.
            path = None
        if not path:
            return DelayRange()
        least_us = self._fastest_branch_us(engine.expand(path.segments[0]), source, target)
        return DelayRange(least_us, known_delay_us(path.delay_us))

    def _fastest_branch_us(self, hops: Iterable[Segment], source: str, target: str) -> int:
        onward: defaultdict[str, list[tuple[int, str]]] = defaultdict(list)
        for hop in hops:
            assert hop.link is not None, "a hop is an adjacency"
            least_us = self.link_state.adjacencies[hop.link][hop.source].least_us
            onward[hop.source].append((least_us, hop.target))
        reached = [(0, source)]
        while reached:
            so_far_us, router = heappop(reached)
            if router == target:
                return so_far_us
            for least_us, neighbor in onward.pop(router, ()):
                heappush(reached, (so_far_us + least_us, neighbor))
        return 0
