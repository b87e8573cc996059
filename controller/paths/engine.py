"""BEST2COP-E: search each area alone, then join the source's areas, the backbone and the rest."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ...topologies import InputError, Topology, areas
from ...topologies.model import BACKBONE, DEFAULT_MSD, MAX_MSD
from . import best2cop
from .area import Area
from .arrays import UNREACHABLE, Ints
from .fronts import Entry, Fronts, JoinedFronts, SearchedFronts
from .routing import Routing
from .solution import Path, Segment, Solution

# The areas that one search covers: the backbone, or all other areas of one router.
_Zone = tuple[int, ...]
_BACKBONE_ZONE = (BACKBONE,)


class PathEngine:
    """Segment lists in one topology. Areas are searched on demand, and their results kept.

    `locator_areas` gives the area of each router's locator. By default that is the router's own
    area, or the backbone for a border router, and a layout that OSPF cannot route is refused.

    >>> from pace6.topologies import Link, Topology
    >>> topology = Topology.from_links([
    ...     Link(("A", "B"), delays_us=(4100, 4100), costs=(2, 2)),
    ...     Link(("B", "C"), delays_us=(2600, 2600), costs=(2, 2)),
    ...     Link(("A", "C"), delays_us=(4000, 4000), costs=(10, 10)),
    ... ])
    >>> solution = PathEngine(topology).solve("A")
    >>> solution.best("C", max_delay_us=8000).cost
    4
    >>> solution.best("C", max_delay_us=5000).segments
    (Segment(source='A', target='C', delay_us=4000, cost=10, link=2),)
    """

    def __init__(self, topology: Topology, *, locator_areas: Sequence[int] | None = None) -> None:
        self._topology = topology
        if locator_areas is None:
            locator_areas = areas.locator_areas(topology)
        self._routing = Routing(topology, locator_areas)
        self._graphs: dict[_Zone, tuple[Area, Ints, Ints]] = {}
        self._searches: dict[tuple[_Zone, int, int, bool], SearchedFronts] = {}

    def prepare(self) -> None:
        """Build every area's SR graph now, and not when a search first needs it."""
        for zone in {zone or _BACKBONE_ZONE for zone in self._routing.own_areas}:
            self._graph(zone)

    def solve(
        self, source: str, *, max_segments: int = DEFAULT_MSD, count_sids: bool = False
    ) -> Solution:
        """The fronts from `source`, over lists of at most `max_segments`.

        With `count_sids`, that limit and the fronts count the SIDs that a list installs.
        """
        if not 1 <= max_segments <= MAX_MSD:
            raise InputError(f"the number of segments must be from 1 to {MAX_MSD}")
        origin = self._topology.index(source)
        limit = (2 * max_segments - 1 if count_sids else max_segments, count_sids)
        own_zone = self._routing.own_areas[origin] or _BACKBONE_ZONE
        at_home = self._search(own_zone, origin, *limit)

        def join(zone: _Zone, heads: Fronts, borders: Ints) -> Fronts:
            ways_in = [(border, heads, heads.rows_of(border)) for border in borders.tolist()]
            if zone == own_zone:
                # Lists that never leave the source's area enter it at the source.
                ways_in.append((origin, at_home, at_home.rows_of(origin)))
            entries = [
                Entry(fronts, rows, self._search(zone, router, *limit))
                for router, fronts, rows in ways_in
            ]
            return JoinedFronts(origin, self._graph(zone)[0], entries, self._routing, *limit)

        @cache
        def in_backbone() -> Fronts:
            if own_zone == _BACKBONE_ZONE:
                return at_home
            return join(_BACKBONE_ZONE, at_home, at_home.area.borders)

        @cache
        def in_zone(zone: _Zone) -> Fronts:
            return (
                join(zone, in_backbone(), self._graph(zone)[0].borders) if zone else in_backbone()
            )

        return Solution(self._topology, lambda router: in_zone(self._routing.own_areas[router]))

    def igp_path(self, source: str, destination: str) -> Path | None:
        """The one node segment that plain packets follow, or None if OSPF has no route."""
        ends = (np.array([self._topology.index(name)]) for name in (source, destination))
        delay, cost = (table.item() for table in self._routing.node_segments(*ends))
        return Path((Segment(source, destination, delay, cost),)) if delay < UNREACHABLE else None

    def _graph(self, zone: _Zone) -> tuple[Area, Ints, Ints]:
        """The SR graph: the zone's links, and the delay and cost of its node segments."""
        if zone not in self._graphs:
            parts = [self._routing.areas[number] for number in zone]
            area = parts[0] if len(parts) == 1 else Area.union(parts)
            self._graphs[zone] = (area, *self._routing.node_segments(area.routers, area.routers))
        return self._graphs[zone]

    def _search(self, zone: _Zone, router: int, max_depth: int, fold: bool) -> SearchedFronts:
        key = (zone, router, max_depth, fold)
        if key not in self._searches:
            area, delays, costs = self._graph(zone)
            start = int(area.routers.searchsorted(router))
            labels = best2cop.search(start, delays, costs, *area.incoming, max_depth, fold)
            if not len(labels):
                raise InputError(
                    f"the fronts from {self._topology.routers[router]} are past the limit of "
                    f"{best2cop.MAX_LABELS:,} lists: allow fewer segments"
                )
            self._searches[key] = SearchedFronts(area, labels)
        return self._searches[key]
