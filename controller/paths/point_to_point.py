"""The search for one destination, which needs no SR graph and may avoid any links.

BEST2COP answers for all destinations, on trees that are built for one set of avoided links. Here
lists grow backwards from the destination, along the IGP's next hops, which no avoided link changes.
The least delay and cost that are left to the source put the lists in order (A*) and rule most out,
so the search stops at its bound. It finds the same weights as BEST2COP-E.
"""

import heapq
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .constraints import Links
from .exclusions import NumberedExclusions
from .igp.next_hops import AreaView, DirectedLinks, NextHopTables, next_hop_row, spread
from .query import FrontQuery, rank_weights
from .runtime.arrays import NONE, UNREACHABLE, Flags, Ints, Records, record
from .runtime.jit import allocating_subroutine, inlined, kernel, mode
from .runtime.tuning import KEPT_JOURNEYS
from .segments import Path, Segment
from .sr_graph import SrGraphs
from .workspace import first_room, reused_table

# The end of a segment list: a segment from `router`, and then the suffix `rest`. The segment before
# it must lie in a stage up to `stage`, and shares its SID if it is a node segment and `shares_sid`.
# `sibling` is the next suffix at the same router.
SUFFIX = record("delay cost", "router rest link length segments shares_sid stage sibling")

# Waypoints go through the source's areas, the backbone and the destination's areas.
_STAGES = 3
# In place of a sibling, and of a search's result.
_DOMINATED, _NO_ROOM = -2, -3
_ANY_SOURCE, _NO_SOURCE = range(2)

_Stages = tuple[Ints, Ints]
"""Of the routers and of the areas, as in `Journey`."""


class AllowedSegments(NamedTuple):
    """In a view's numbers."""

    adjacencies: Flags
    sources: Flags
    """As [row, router]: it may send a node segment to the targets that have this row."""
    rows: Ints


class Journey(NamedTuple):
    """What all searches between two routers share, in a view's numbers."""

    source: int
    destination: int
    router_stages: Ints
    area_stages: Ints
    """A bit for each stage that holds the router, or the area."""
    delays_onward: Ints
    """The least from each router to the destination, where that is within the bound."""


class _Suffixes(NamedTuple):
    rows: Records
    latest: Ints
    """For each router, where its chain of siblings starts. After them, the number of rows."""
    delays_left: Ints
    costs_left: Ints
    """The least from the source to each router."""


class PointToPoint:
    """Searches in one topology. A pair of lists takes many with the same ends and exclusions, so
    what depends only on those is kept.
    """

    def __init__(self, graphs: SrGraphs, excluded: NumberedExclusions) -> None:
        self._graphs = graphs
        self._excluded = excluded
        self._allowed = WeakKeyDictionary[AreaView, AllowedSegments]()
        self._stages_by_groups = WeakKeyDictionary[AreaView, dict[tuple[int, ...], _Stages]]()
        self._journeys: dict[tuple[tuple[int, int], int], Journey] = {}

    def search(
        self, ends: tuple[int, int], avoided: Links, query: FrontQuery, most_segments: int
    ) -> list[Path] | None:
        """None if the fronts outgrow this search, which has no grain to thin them with.

        `most_segments` is a further limit for a query that counts SIDs, or 0.
        """
        view, topology = self._graphs.views.between(*ends), self._graphs.topology
        journey = self._journey(view, ends, query.delay)
        given = journey, self._allowed_segments(view), self._usable(view, avoided)
        while True:
            rows = reused_table("suffixes", SUFFIX, first_room(len(view.routers)))
            with view.lock:
                found = _search_backwards(view.tables, *given, query, most_segments, rows)
            if found != _NO_ROOM:
                break
            if mode.is_compiled:
                return None
            mode.is_compiled = True
        ranked = []
        while found != NONE:
            delay, cost, _, _, _, length, *_, sibling = rows.item(found)
            ranked.append((rank_weights(delay, cost, length, query), found))
            found = sibling
        chosen = sorted(ranked)[: None if query.whole_front else 1]
        return [_path(rows, number, view, topology.routers) for _, number in chosen]

    def _usable(self, view: AreaView, avoided: Links) -> Flags:
        if not avoided:
            return np.ones(len(view.link_numbers), np.bool_)
        is_open = np.ones(len(self._graphs.topology.links), np.bool_)
        is_open[list(avoided)] = False
        return is_open[view.link_numbers]

    def _journey(self, view: AreaView, ends: tuple[int, int], most_delay: int) -> Journey:
        if (journey := self._journeys.get((ends, most_delay))) is None:
            source, destination = map(view.local, ends)
            delays = _delays_to(view.tables.incoming, destination, most_delay)
            journey = Journey(source, destination, *self._stages(view, ends), delays)
            if len(self._journeys) >= KEPT_JOURNEYS:
                self._journeys.clear()
            self._journeys[ends, most_delay] = journey
        return journey

    def _stages(self, view: AreaView, ends: tuple[int, int]) -> _Stages:
        partition = self._graphs.partition
        groups = partition.group.item(ends[0]), 0, partition.group.item(ends[1])
        known = self._stages_by_groups.setdefault(view, {})
        if (stages := known.get(groups)) is None:
            area_stages = np.zeros(len(view.areas), np.int64)
            for stage, group in enumerate(groups):
                area_stages[[*map(view.areas.index, partition.groups[group])]] |= 1 << stage
            router_stages = np.bitwise_or.reduce(view.tables.in_area * area_stages[:, None])
            stages = known[groups] = router_stages, area_stages
        return stages

    def _allowed_segments(self, view: AreaView) -> AllowedSegments:
        if (allowed := self._allowed.get(view)) is None:
            excluded, routers = self._excluded, view.routers
            restricted = np.flatnonzero(excluded.needs_routes[routers])
            rows = np.where(excluded.is_restricted[routers], _NO_SOURCE, _ANY_SOURCE)
            rows[restricted] = np.arange(len(restricted)) + _NO_SOURCE + 1
            sources = np.ones((len(restricted) + _NO_SOURCE + 1, len(routers)), np.bool_)
            for target in restricted:
                sources[rows[target]] = ~np.isin(routers, excluded.sources[routers.item(target)])
            adjacencies = excluded.has_adjacency(view.link_numbers, view.leaves_higher)
            allowed = self._allowed[view] = AllowedSegments(adjacencies, sources, rows)
        return allowed


def _path(rows: Records, number: int, view: AreaView, names: Sequence[str]) -> Path:
    segments = []
    delay, cost, start, rest, link, *_ = rows.item(number)
    while rest != NONE:
        delay_after, cost_after, end, rest, next_link, *_ = rows.item(rest)
        ends = names[view.routers.item(start)], names[view.routers.item(end)]
        position = None if link == NONE else view.link_numbers.item(link)
        segments.append(Segment(*ends, delay - delay_after, cost - cost_after, position))
        delay, cost, start, link = delay_after, cost_after, end, next_link
    return Path(tuple(segments))


@kernel
def _delays_to(links: DirectedLinks, destination: int, most_delay: int) -> Ints:
    routers = len(links.first) - 1
    delays, most = np.full(routers, UNREACHABLE), np.full(routers, most_delay)
    delays[destination] = 0
    spread(delays, links, links.delays, np.full(len(links.delays), True), most)
    return delays


@allocating_subroutine
def _least_from_source(
    tables: NextHopTables, journey: Journey, usable: Flags, query: FrontQuery
) -> tuple[Ints, Ints]:
    """The delay and the cost to each router that a list within the bound on delay can cross."""
    links, routers = tables.outgoing, len(tables.homes)
    delays, costs = np.full(routers, UNREACHABLE), np.full(routers, UNREACHABLE)
    delays[journey.source] = costs[journey.source] = 0
    most = np.full(routers, UNREACHABLE)
    for router in range(routers):
        most[router] = query.delay - journey.delays_onward[router]
    spread(delays, links, links.delays, usable, most)
    if delays[journey.destination] < UNREACHABLE:
        for router in range(routers):
            most[router] = query.cost if delays[router] < UNREACHABLE else NONE
        spread(costs, links, links.costs, usable, most)
    return delays, costs


@kernel
def _search_backwards(
    tables: NextHopTables,
    journey: Journey,
    allowed: AllowedSegments,
    usable: Flags,
    query: FrontQuery,
    most_segments: int,
    rows: Records,
) -> int:
    """Returns where the source's chain of lists starts, or _NO_ROOM if `rows` are too few."""
    links, routers, source = tables.incoming, len(tables.homes), journey.source
    delays_left, costs_left = _least_from_source(tables, journey, usable, query)
    suffixes = _Suffixes(rows, np.full(routers + 1, NONE), delays_left, costs_left)
    walk = np.zeros((4, routers), np.int64)

    # The SID that ends every list is the endpoint's, so it serves a last node segment too.
    empty = rows[0]
    empty.delay = empty.cost = empty.segments = 0
    empty.length = empty.shares_sid = query.count_sids
    empty.router, empty.stage = journey.destination, _STAGES - 1
    empty.rest = empty.link = empty.sibling = NONE
    suffixes.latest[journey.destination], suffixes.latest[routers] = 0, 1

    queue = [((0, 0, 0), 0)]
    while queue:
        number = heapq.heappop(queue)[1]
        rest, first_new = rows[number], suffixes.latest[routers]
        target = rest.router + 0
        if rest.sibling == _DOMINATED or (most_segments and rest.segments == most_segments):
            continue
        if not _is_promising(suffixes, source, query, target, rest.delay, rest.cost, rest.length):
            continue
        if first_new + routers + links.first[target + 1] - links.first[target] >= len(rows):
            return _NO_ROOM

        stage = _latest_stage(journey.router_stages, target, rest.stage)
        if stage != NONE and allowed.rows[target] != _NO_SOURCE:
            row = next_hop_row(tables, target)
            count = _walk_next_hops(tables, row, usable, suffixes, source, query, number, walk)
            for position in range(1, count):
                start = walk[_ORDER, position]
                if allowed.sources[allowed.rows[target], start]:
                    segment = start, walk[_DELAY, start], walk[_COST, start], NONE + 0, stage
                    _add(suffixes, source, query, most_segments, number, segment)
        for link in range(links.first[target], links.first[target + 1]):
            stage = _latest_stage(journey.area_stages, tables.link_areas[link], rest.stage)
            if stage != NONE and usable[link] and allowed.adjacencies[link]:
                segment = links.far_ends[link], links.delays[link], links.costs[link], link, stage
                _add(suffixes, source, query, most_segments, number, segment)

        for added in range(first_new, suffixes.latest[routers]):
            new = rows[added]
            if new.router != source:
                delay, cost = new.delay + delays_left[new.router], new.cost + costs_left[new.router]
                heapq.heappush(queue, (rank_weights(delay, cost, new.length + 0, query), added))
    return suffixes.latest[source]


# Planes of a walk: the routers in the order reached, and for each the worst of its next hops so far
# and how many those are.
_ORDER, _DELAY, _COST, _REACHED = range(4)


@inlined
def _walk_next_hops(
    tables: NextHopTables,
    row: int,
    usable: Flags,
    suffixes: _Suffixes,
    source: int,
    query: FrontQuery,
    number: int,
    walk: Ints,
) -> int:
    """Find the node segments that can come before this suffix. Returns the routers reached.

    A router is reached once all its next hops are. So an avoided link, or a router that no good
    list can cross, keeps out everything that has a branch over it.
    """
    links, rest = tables.incoming, suffixes.rows[number]
    is_next_hop, counts = tables.is_next_hop[row], tables.next_hop_counts[row]
    order, delays, costs, reached = walk[_ORDER], walk[_DELAY], walk[_COST], walk[_REACHED]
    reached.fill(0)
    order[0], delays[rest.router], costs[rest.router] = rest.router, 0, 0
    length, done, count = rest.length + 1 - rest.shares_sid, 0, 1
    while done < count:
        end = order[done]
        for link in range(links.first[end], links.first[end + 1]):
            if is_next_hop[link] and usable[link]:
                start = links.far_ends[link]
                delay, cost = delays[end] + links.delays[link], costs[end] + links.costs[link]
                if reached[start]:
                    delay, cost = max(delay, delays[start]), max(cost, costs[start])
                delays[start], costs[start], reached[start] = delay, cost, reached[start] + 1
                if reached[start] == counts[start] and _is_promising(
                    suffixes, source, query, start, rest.delay + delay, rest.cost + cost, length
                ):
                    order[count] = start
                    count += 1
        done += 1
    return count


@inlined
def _latest_stage(stages: Ints, place: int, latest: int) -> int:
    stage = latest + 0
    while stage != NONE and not stages[place] >> stage & 1:
        stage -= 1
    return stage


@inlined
def _is_promising(
    suffixes: _Suffixes,
    source: int,
    query: FrontQuery,
    router: int,
    delay: int,
    cost: int,
    length: int,
) -> bool:
    """Whether a list with such an end can be within the bounds, and add to those found."""
    delay, cost = delay + suffixes.delays_left[router], cost + suffixes.costs_left[router]
    if delay > query.delay or cost > query.cost or length > query.size:
        return False
    number = suffixes.latest[source]
    while number != NONE:
        found = suffixes.rows[number]
        if query.whole_front:
            if found.delay <= delay and found.cost <= cost and found.length <= length:
                return False
        elif rank_weights(found.delay, found.cost, found.length + 0, query) <= rank_weights(
            delay, cost, length + 0, query
        ):
            return False
        number = found.sibling + 0
    return True


@inlined
def _add(
    suffixes: _Suffixes,
    source: int,
    query: FrontQuery,
    most_segments: int,
    number: int,
    segment: tuple[int, int, int, int, int],
) -> None:
    """Put a segment before the suffix `number`, unless another suffix there dominates the two."""
    rows, latest = suffixes.rows, suffixes.latest
    rest, new, (start, delay, cost, link, stage) = rows[number], rows[latest[-1]], segment
    new.delay, new.cost, new.rest, new.link = rest.delay + delay, rest.cost + cost, number, link
    new.length = rest.length + 1 - (rest.shares_sid if link == NONE else 0)
    if not _is_promising(suffixes, source, query, start, new.delay, new.cost, new.length):
        return
    new.router = start
    if start == source:
        new.stage = new.shares_sid = new.segments = 0
    else:
        new.stage, new.shares_sid = stage, 0 if link == NONE else query.count_sids
        new.segments = rest.segments + 1 if most_segments else 0
        if new.length + 1 - new.shares_sid > query.size:
            return
    before, other = NONE + 0, latest[start]
    while other != NONE:
        old, following = rows[other], rows[other].sibling + 0
        if _dominates(old, new):
            return
        if not _dominates(new, old):
            before = other
        elif before == NONE:
            latest[start], old.sibling = following, _DOMINATED
        else:
            rows[before].sibling, old.sibling = following, _DOMINATED
        other = following
    new.sibling, latest[start] = latest[start], latest[-1]
    latest[-1] += 1


@inlined
def _dominates(one: Records, other: Records) -> bool:
    return (
        one.delay <= other.delay
        and one.cost <= other.cost
        and 2 * one.length - one.shares_sid <= 2 * other.length - other.shares_sid
        and one.stage >= other.stage
        and one.segments <= other.segments
    )
