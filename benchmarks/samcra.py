"""The paper's baseline: SAMCRA on the links, counting each path's segments as it grows."""

import heapq

import numpy as np
from numba import njit
from numpy.typing import NDArray

from pace6.controller.paths.igp.areas import AreaPartition
from pace6.controller.paths.igp.spf import COST, DELAY
from pace6.topologies import Topology

_Ints = NDArray[np.int64]

# Columns of a path. If its last segment is a node segment: where it starts, and the weights there.
_DELAY, _COST, _SEGMENTS, _ROUTER, _START, _START_DELAY, _START_COST, _NEXT, _IS_BEATEN = range(9)
_NONE = -1


class Samcra:
    """For a connected topology of one area, whose paths weigh less than 2³¹."""

    def __init__(self, topology: Topology) -> None:
        area = AreaPartition(topology, [0] * len(topology.routers)).backbone
        count = len(area.routers)
        self._links = np.column_stack([area.links[field] for field in ("delay", "cost", "end")])
        self._first_link = area.links["start"].searchsorted(np.arange(count + 1))
        self._node_segments = np.empty((count, count, 2), np.int32)
        for sources in np.array_split(area.routers, count // 200 + 2):
            routes = area.routes(sources, area.routers)[[DELAY, COST]]
            self._node_segments[sources] = routes.transpose(2, 1, 0).clip(max=2**31 - 1)

    def search(self, source: int, max_segments: int) -> _Ints:
        """Rows of delay, cost, segments and router. Some are beaten by others."""
        paths = _search(source, self._first_link, self._links, self._node_segments, max_segments)
        return paths[paths[:, _IS_BEATEN] == 0, : _ROUTER + 1]


@njit(forceinline=True)
def _beats(paths: _Ints, first: int, second: int) -> bool:
    """A path whose last node segment may grow can save a segment over one that looks as good."""
    if paths[first, _DELAY] > paths[second, _DELAY] or paths[first, _COST] > paths[second, _COST]:
        return False
    if paths[first, _SEGMENTS] != paths[second, _SEGMENTS]:
        return paths[first, _SEGMENTS] < paths[second, _SEGMENTS]
    return paths[second, _START] == _NONE or paths[second, _START] == paths[first, _START]


@njit
def _search(
    source: int, first_link: _Ints, links: _Ints, segments: NDArray[np.int32], max_segments: int
) -> _Ints:
    room = 64 * len(segments)
    while True:
        paths = np.zeros((room, 9), np.int64)
        count = _fill(paths, source, first_link, links, segments, max_segments)
        if count != _NONE:
            return paths[1:count]
        room *= 4


@njit
def _fill(
    paths: _Ints,
    source: int,
    first_link: _Ints,
    links: _Ints,
    segments: NDArray[np.int32],
    max_segments: int,
) -> int:
    newest = np.full(len(segments), _NONE)
    paths[0, _ROUTER], paths[0, _START], paths[0, _NEXT], newest[source] = source, _NONE, _NONE, 0
    heap, new = [(0, 0, 0)], 1
    while heap:
        cost, delay, old = heapq.heappop(heap)
        if paths[old, _IS_BEATEN]:
            continue
        here, start = paths[old, _ROUTER], paths[old, _START]
        for link in range(first_link[here], first_link[here + 1]):
            if new == len(paths):
                return _NONE
            link_delay, link_cost, end = links[link, 0], links[link, 1], links[link, 2]
            paths[new, _DELAY], paths[new, _COST] = delay + link_delay, cost + link_cost
            if (
                start != _NONE
                and segments[start, end, 0] == paths[new, _DELAY] - paths[old, _START_DELAY]
                and segments[start, end, 1] == paths[new, _COST] - paths[old, _START_COST]
            ):
                for column in (_SEGMENTS, _START, _START_DELAY, _START_COST):
                    paths[new, column] = paths[old, column]
            else:
                is_node = (
                    segments[here, end, 0] == link_delay and segments[here, end, 1] == link_cost
                )
                paths[new, _SEGMENTS] = paths[old, _SEGMENTS] + 1
                paths[new, _START] = here if is_node else _NONE
                paths[new, _START_DELAY], paths[new, _START_COST] = delay, cost
            if paths[new, _SEGMENTS] > max_segments:
                continue
            rival = newest[end]
            while rival != _NONE and not _beats(paths, rival, new):
                rival = paths[rival, _NEXT]
            if rival != _NONE:
                continue
            paths[new, _ROUTER], paths[new, _NEXT], newest[end] = end, newest[end], new
            kept = new
            while paths[kept, _NEXT] != _NONE:
                rival = paths[kept, _NEXT]
                if _beats(paths, new, rival):
                    paths[rival, _IS_BEATEN], paths[kept, _NEXT] = 1, paths[rival, _NEXT]
                else:
                    kept = rival
            heapq.heappush(heap, (paths[new, _COST], paths[new, _DELAY], new))
            new += 1
    return new
