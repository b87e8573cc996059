"""The question that `paths` and `all-paths` ask, and its answers for one head-end."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from pace6.units import DEFAULT_MSD

from ...topologies import Topology
from ..paths.constraints import Constraints, Links
from ..paths.engine import PathEngine, exact_paths_between, is_small, paths_between
from ..paths.protection import ListPair, RiskGroups, choose_pair
from ..paths.query import Objective, Solution, front_query, path_tables
from ..paths.segments import Path, PathTable

# Up to this many destinations get a search each, which needs no SR graph.
_FEW_DESTINATIONS = 10
# With few destinations there is time to try harder for a disjoint pair than the controller does.
_PAIR_SEARCHES_IN_ALL, _LEAST_PAIR_SEARCHES = 1000, 48


@dataclass(frozen=True)
class Request:
    max_segments: int | None
    """With None, only the head-end's MSD limits a list, if the topology has it."""
    max_delay_us: int | None = None
    max_cost: int | None = None
    minimize: Objective = "cost"
    front: bool = False
    grain_us: int = 1
    effort: int = 1
    avoid_routers: Sequence[str] = ()
    avoid_links: Sequence[Sequence[str]] = ()
    avoid_tags: Sequence[str] = ()

    def limit(self, topology: Topology, source: str) -> tuple[int, bool]:
        """The limit on a list's size that binds, and whether it counts SIDs."""
        msd = topology.msd.get(source)
        # A list installs at most one SID more than it has segments.
        if msd is None or (self.max_segments and self.max_segments < msd):
            return self.max_segments or DEFAULT_MSD, False
        return msd, True

    def is_quicker_one_by_one(self, topology: Topology, destinations: Sequence[str]) -> bool:
        is_plain = self.grain_us == 1 and not self.front
        return is_plain and 0 < len(destinations) <= _FEW_DESTINATIONS and not is_small(topology)

    def solve(self, engine: PathEngine, source: str) -> Solution:
        limit, count_sids = self.limit(engine.topology, source)
        return engine.solve(
            source,
            max_segments=limit,
            count_sids=count_sids,
            max_delay_us=self.max_delay_us,
            max_cost=self.max_cost,
            grain_us=self.grain_us,
            effort=self.effort,
            avoid_routers=self.avoid_routers,
            avoid_links=self.avoid_links,
            avoid_tags=self.avoid_tags,
        )

    def tables(self, solution: Solution, destination: str | None = None) -> Iterator[PathTable]:
        query = front_query(None, None, None, self.minimize, self.front)
        return path_tables(solution, query, destination)


class HeadEndSearch:
    """In its methods, no destinations stand for all."""

    def __init__(
        self, engine: PathEngine, request: Request, source: str, one_by_one: bool = False
    ) -> None:
        self.engine, self.request, self.source = engine, request, source
        self._one_by_one = one_by_one
        self.limit, self.counts_sids = request.limit(engine.topology, source)
        # Every SID but the last can stand for two segments.
        binds_too = self.counts_sids and (request.max_segments or np.inf) < 2 * self.limit - 1
        self.segments_too = request.max_segments if binds_too else None
        self.accuracy = 1, 0
        """The worst grain and error of the tables so far."""

    @cached_property
    def constraints(self) -> Constraints:
        own = self.request.avoid_routers, self.request.avoid_links, self.request.avoid_tags
        return Constraints(self.engine.topology, *own)

    @property
    def destinations(self) -> list[str]:
        left_out = {self.source, *self.constraints.routers}
        return [name for name in self.engine.topology.routers if name not in left_out]

    def changed(self, **changes: Any) -> Self:
        request = replace(self.request, **changes)
        return type(self)(self.engine, request, self.source, self._one_by_one)

    def tables(self, destinations: Sequence[str] = ()) -> Iterator[PathTable]:
        topology = self.engine.topology
        for destination in destinations or [None]:
            if self._one_by_one and destination is not None:
                question = self._question(self.constraints.links)
                found = exact_paths_between(self.engine, self.source, destination, **question)
                if found is not None:
                    yield PathTable.from_paths(found, topology.index)
                    continue
            solution = self._solution
            yield from map(self._within_both_limits, self.request.tables(solution, destination))
            accuracy = solution.grain_us(destination), solution.error_us(destination)
            self.accuracy = max(self.accuracy, accuracy)

    def pairs(self, destinations: Sequence[str]) -> list[ListPair[Path]]:
        """A first list and a standby for each destination that has a list."""
        groups, wanted = RiskGroups(self.engine.topology), destinations or self.destinations
        searches = max(_PAIR_SEARCHES_IN_ALL // max(len(wanted), 1), _LEAST_PAIR_SEARCHES)
        found = (
            choose_pair(
                groups,
                (self.source, destination),
                partial(self._best, destination),
                self._links_of,
                self._rank,
                searches=searches,
            )
            for destination in wanted
        )
        return [pair for pair in found if pair]

    @cached_property
    def _solution(self) -> Solution:
        return self.request.solve(self.engine, self.source)

    def _question(self, avoided: Links) -> dict[str, Any]:
        request = self.request
        return {
            "avoided": avoided,
            "max_segments": self.limit,
            "count_sids": self.counts_sids,
            "segments_too": self.segments_too,
            "max_delay_us": request.max_delay_us,
            "max_cost": request.max_cost,
            "minimize": request.minimize,
            "front": request.front,
        }

    def _paths(self, destination: str, avoided: Links = frozenset()) -> list[Path]:
        question = self._question(self.constraints.links | avoided)
        return paths_between(self.engine, self.source, destination, **question)

    def _best(self, destination: str, avoided: Links) -> Path | None:
        return next(iter(self._paths(destination, avoided)), None)

    def _links_of(self, path: Path) -> Links:
        hops = (hop for segment in path.segments for hop in self.engine.expand(segment))
        return frozenset(hop.link for hop in hops if hop.link is not None)

    def _rank(self, path: Path) -> tuple[int, ...]:
        size = path.sid_count if self.counts_sids else len(path.segments)
        weights = {"cost": path.cost, "delay": path.delay_us, "segments": size}
        return weights[self.request.minimize], *weights.values()

    def _within_both_limits(self, table: PathTable) -> PathTable:
        """The search counts only SIDs, so a destination with too many segments is asked again."""
        if not self.segments_too or np.diff(table.first_hop).max(initial=0) <= self.segments_too:
            return table
        topology, fronts = self.engine.topology, dict[str, list[Path]]()
        for path in table.paths(topology.routers):
            fronts.setdefault(path.destination, []).append(path)
        for destination, front in fronts.items():
            if any(len(path.segments) > self.segments_too for path in front):
                fronts[destination] = self._paths(destination)
        return PathTable.from_paths([p for front in fronts.values() for p in front], topology.index)
