"""Every router's next hops towards one target, by the rules of `forwarding`.

`forwarding` gives the weights of routes, for many targets at once. This gives their links, which is
what it takes to tell whether any ECMP branch crosses a given link.
"""

import heapq
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..runtime.arrays import NONE, UNREACHABLE, Flags, Ints
from ..runtime.jit import allocating_subroutine, kernel, subroutine
from ..runtime.tuning import KEPT_NEXT_HOP_BYTES
from .areas import Area, AreaPartition

# Of a view's memory, what does not depend on its targets, for each link.
_LINK_BYTES = 128


class DirectedLinks(NamedTuple):
    """The links of a view in one direction, grouped by the router that they are seen from."""

    first: Ints
    far_ends: Ints
    delays: Ints
    costs: Ints
    positions: Ints
    """Among the incoming links."""


class EarlierRows(NamedTuple):
    """Next hops from before a change. No delay alters a row, nor a failed link that it lacks."""

    targets: Ints
    is_next_hop: Flags
    positions: Ints
    """Where each of today's incoming links was."""
    failed: Ints


_NO_ROWS = EarlierRows(np.full(1, NONE), np.empty((1, 0), np.bool_), *np.empty((2, 0), np.int64))


class NextHopTables(NamedTuple):
    """Routers, links and areas have the view's own numbers. The backbone is area 0."""

    incoming: DirectedLinks
    outgoing: DirectedLinks
    link_areas: Ints
    """For each incoming link."""
    in_area: Flags
    """As [area, router]."""
    homes: Ints
    source_areas: int
    """Routers have next hops in this many areas, and in the target's home."""
    targets: Ints
    """Whose next hops each row of the two tables below holds now."""
    is_next_hop: Flags
    """As [row, incoming link]."""
    next_hop_counts: NDArray[np.int32]
    """As [row, router]."""
    earlier: EarlierRows


class AreaView:
    """The areas that segment lists between two groups of areas can cross, as one graph."""

    def __init__(
        self, partition: AreaPartition, own: Sequence[Area], earlier: "AreaView | None" = None
    ) -> None:
        homes = np.unique(partition.home[np.concatenate([area.routers for area in own])])
        self.areas = list(dict.fromkeys([*own, *(partition.areas[home] for home in homes)]))
        self.routers: Ints = np.unique(np.concatenate([area.routers for area in self.areas]))
        in_area = np.zeros((len(self.areas), len(self.routers)), np.bool_)
        own_homes, parts = np.zeros(len(self.routers), np.int64), []
        for number, area in enumerate(self.areas):
            routers, links = self.routers.searchsorted(area.routers), area.links
            in_area[number, routers], own_homes[routers[area.is_home]] = True, number
            columns = routers[links["start"]], routers[links["end"]], links["delay"], links["cost"]
            parts.append((*columns, partition.link_numbers[area], np.full(len(links), number)))
        table = np.concatenate(parts, axis=1)
        pairs = (table[1] * len(self.areas) + table[5]) * len(self.routers) + table[0]
        order = pairs.argsort(kind="stable")
        starts, ends, delays, costs, numbers, areas = table.take(order, axis=1)
        self._pairs: Ints = pairs[order]
        self.link_numbers: Ints = numbers
        """For each incoming link, its position in the topology's links."""
        self.leaves_higher: Flags = starts > ends

        def grouped(near: Ints, far: Ints, order: Ints) -> DirectedLinks:
            first = near[order].searchsorted(np.arange(len(self.routers) + 1))
            return DirectedLinks(first, far[order], delays[order], costs[order], order)

        row_bytes = len(ends) + 4 * len(self.routers)
        rows = max(min(len(self.routers), KEPT_NEXT_HOP_BYTES // 4 // row_bytes), 1)
        self.bytes = rows * row_bytes + _LINK_BYTES * len(ends)
        self.tables = NextHopTables(
            grouped(ends, starts, np.arange(len(ends))),
            grouped(starts, ends, np.lexsort((numbers, starts))),
            areas,
            in_area,
            own_homes,
            len(own),
            np.full(rows, NONE),
            np.empty((rows, len(ends)), np.bool_),
            np.empty((rows, len(self.routers)), np.int32),
            _NO_ROWS,
        )
        self.lock: threading.Lock = earlier.lock if earlier else threading.Lock()
        """To be held by whatever may fill a row of the tables."""
        if earlier:
            self.tables = self.tables._replace(earlier=self._rows_of(earlier))

    def local(self, router: int) -> int:
        return int(self.routers.searchsorted(router))

    def links_between(self, source: int, target: int) -> list[tuple[int, int]]:
        """The links of all ECMP branches, each as the router that it leaves and its position."""
        with self.lock:
            starts, links = _follow_next_hops(self.tables, self.local(source), self.local(target))
        hops = self.routers[starts].tolist(), self.link_numbers[links].tolist()
        return list(zip(*hops, strict=True))

    def _rows_of(self, earlier: "AreaView") -> EarlierRows:
        """None of them, unless the views differ only in delays and in links that have failed."""
        old, new, pairs = earlier.tables, self.tables, self._pairs
        layouts = ((t.in_area, t.homes, t.source_areas) for t in (old, new))
        if len(pairs) > len(earlier._pairs) or not all(map(np.array_equal, *layouts)):
            return _NO_ROWS
        among_parallel = np.arange(len(pairs)) - pairs.searchsorted(pairs)
        positions = earlier._pairs.searchsorted(pairs) + among_parallel
        if (
            positions.max(initial=NONE) >= len(earlier._pairs)
            or (earlier._pairs[positions] != pairs).any()
            or (old.incoming.costs[positions] != new.incoming.costs).any()
        ):
            return _NO_ROWS
        failed = np.delete(np.arange(len(earlier._pairs)), positions)
        # Other routers' metrics can rest on a link that a border router does not forward on.
        if (old.in_area[:, old.incoming.far_ends[failed]].sum(axis=0) > 1).any():
            return _NO_ROWS
        return EarlierRows(old.targets, old.is_next_hop, positions, failed)


class AreaViews:
    """The views of one topology, of which the latest are kept."""

    def __init__(self, partition: AreaPartition, earlier: "AreaViews | None" = None) -> None:
        self._partition = partition
        self._kept: dict[frozenset[int], AreaView] = {}
        self._earlier: dict[frozenset[int], AreaView] = {}
        if earlier:
            self._earlier = _latest(earlier._earlier | earlier._kept)

    def __reduce__(self) -> tuple[type, tuple[AreaPartition]]:
        # Locks cannot move to another process.
        return AreaViews, (self._partition,)

    def between(self, source: int, destination: int) -> AreaView:
        partition = self._partition
        groups = frozenset[int](
            (0, partition.group.item(source), partition.group.item(destination))
        )
        if (view := self._kept.get(groups)) is None:
            areas = [area for group in sorted(groups) for area in partition.groups[group]]
            view = AreaView(partition, list(dict.fromkeys(areas)), self._earlier.get(groups))
            self._kept = _latest(self._kept) | {groups: view}
        return view


def _latest(views: dict[frozenset[int], AreaView]) -> dict[frozenset[int], AreaView]:
    kept = dict(views)
    while sum(view.bytes for view in kept.values()) > KEPT_NEXT_HOP_BYTES:
        del kept[next(iter(kept))]
    return kept


@allocating_subroutine
def spread(distances: Ints, links: DirectedLinks, weights: Ints, usable: Flags, most: Ints) -> None:
    """Dijkstra from every router that has a distance, up to `most` at each router."""
    heap = [(distances[r], r) for r in range(len(distances)) if distances[r] < UNREACHABLE]
    heapq.heapify(heap)
    first, far_ends, _, _, positions = links
    while heap:
        here, router = heapq.heappop(heap)
        if here == distances[router]:
            for link in range(first[router], first[router + 1]):
                far_end, there = far_ends[link], here + weights[link]
                if (
                    there < distances[far_end]
                    and there <= most[far_end]
                    and usable[positions[link]]
                ):
                    distances[far_end] = there
                    heapq.heappush(heap, (there, far_end))


@subroutine
def _copy_earlier_row(tables: NextHopTables, target: int, row: int) -> bool:
    """False if there is none that still holds."""
    earlier = tables.earlier
    old_row = target % len(earlier.targets)
    if earlier.targets[old_row] != target:
        return False
    for link in earlier.failed:
        if earlier.is_next_hop[old_row, link]:
            return False
    for link, position in enumerate(earlier.positions):
        if earlier.is_next_hop[old_row, position]:
            tables.is_next_hop[row, link] = True
            tables.next_hop_counts[row, tables.incoming.far_ends[link]] += 1
    return True


@allocating_subroutine
def next_hop_row(tables: NextHopTables, target: int) -> int:
    """The row of the tables that holds the next hops to this target, filled if need be.

    A router forwards in the first area that it belongs to, of the target's home, the backbone and
    the others. The routers of earlier areas are the exits of a later one.
    """
    row = target % len(tables.targets)
    if tables.targets[row] == target:
        return row
    links, routers, home = tables.incoming, len(tables.homes), tables.homes[target]
    is_next_hop, counts = tables.is_next_hop[row], tables.next_hop_counts[row]
    tables.targets[row] = NONE
    is_next_hop.fill(False)
    counts.fill(0)
    if _copy_earlier_row(tables, target, row):
        tables.targets[row] = target
        return row
    metrics, no_limit = np.full(routers, UNREACHABLE), np.full(routers, UNREACHABLE)
    is_decided, own_links = np.zeros(routers, np.bool_), np.zeros(len(is_next_hop), np.bool_)
    metrics[target] = 0
    for turn in range(-1, tables.source_areas):
        if turn == home:
            continue
        area = home if turn < 0 else turn
        in_area, by_exits = tables.in_area[area], np.full(routers, UNREACHABLE)
        for router in range(routers):
            if in_area[router]:
                by_exits[router] = metrics[router]
        for link in range(len(own_links)):
            own_links[link] = tables.link_areas[link] == area
        spread(by_exits, links, links.costs, own_links, no_limit)
        for end in range(routers):
            if by_exits[end] < UNREACHABLE:
                for link in range(links.first[end], links.first[end + 1]):
                    start = links.far_ends[link]
                    is_shortest = by_exits[end] + links.costs[link] == by_exits[start]
                    if is_shortest and own_links[link] and not is_decided[start]:
                        is_next_hop[link] = True
                        counts[start] += 1
        for router in range(routers):
            if in_area[router] and not is_decided[router]:
                metrics[router], is_decided[router] = by_exits[router], True
    tables.targets[row] = target
    return row


@kernel
def _follow_next_hops(tables: NextHopTables, source: int, target: int) -> tuple[Ints, Ints]:
    is_next_hop, links = tables.is_next_hop[next_hop_row(tables, target)], tables.outgoing
    is_seen, routers = np.zeros(len(tables.homes), np.bool_), np.empty(len(tables.homes), np.int64)
    starts, found = np.empty(len(is_next_hop), np.int64), np.empty(len(is_next_hop), np.int64)
    routers[0], done, seen, count = source, 0, 1, 0
    while done < seen:
        for link in range(links.first[routers[done]], links.first[routers[done] + 1]):
            if is_next_hop[links.positions[link]]:
                starts[count], found[count] = routers[done], links.positions[link]
                count += 1
                end = links.far_ends[link]
                if not is_seen[end]:
                    is_seen[end], routers[seen] = True, end
                    seen += 1
        done += 1
    return starts[:count], found[:count]
