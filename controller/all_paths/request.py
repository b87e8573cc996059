"""The question that `paths` and `all-paths` ask, and its answers for one head-end."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from pace6.units import DEFAULT_MSD, MAX_MSD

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

    def is_quicker_one_by_one(self, topology: Topology, destinations: Sequence[str]) -> bool:
        is_plain = self.grain_us == 1 and not self.front
        return is_plain and 0 < len(destinations) <= _FEW_DESTINATIONS and not is_small(topology)

    def solve(self, engine: PathEngine, source: str, count_sids: bool = False) -> Solution:
        return engine.solve(
            source,
            max_segments=self.max_segments or DEFAULT_MSD,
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
        return path_tables(solution, query, destination, is_last=destination is None)


class HeadEndSearch:
    """In its methods, no destinations stand for all.

    Lists are compared by their segments. Only a destination whose answer then installs more SIDs
    than the head-end's MSD is asked about again, with SIDs counted.
    """

    def __init__(
        self, engine: PathEngine, request: Request, source: str, one_by_one: bool = False
    ) -> None:
        self.engine, self.request, self.source = engine, request, source
        self._one_by_one = one_by_one
        self.msd = engine.topology.msd.get(source)
        # Every SID but the last can stand for two segments.
        most = min(max(2 * self.msd - 1, DEFAULT_MSD), MAX_MSD) if self.msd else DEFAULT_MSD
        self.max_segments = request.max_segments or most
        self.accuracy = 1, 0
        """The worst grain and error of the questions whose tables have all been read."""
        self._solutions: dict[bool, Solution] = {}

    @cached_property
    def constraints(self) -> Constraints:
        own = self.request.avoid_routers, self.request.avoid_links, self.request.avoid_tags
        return Constraints(self.engine.topology, *own, source=self.source)

    @property
    def destinations(self) -> list[str]:
        left_out = {self.source, *self.constraints.routers}
        return [name for name in self.engine.topology.routers if name not in left_out]

    def changed(self, **changes: Any) -> Self:
        request = replace(self.request, **changes)
        return type(self)(self.engine, request, self.source, self._one_by_one)

    def tables(self, destinations: Sequence[str] = ()) -> Iterator[PathTable]:
        for destination in destinations or [None]:
            with_sids: list[PathTable] = []
            for number, table in enumerate(self._tables(destination, count_sids=False)):
                if self.msd and len(refused := table.destinations[table.sid_counts > self.msd]):
                    with_sids = with_sids or list(self._tables(destination, count_sids=True))
                    table = self._within_max_segments(table.replacing(refused, with_sids[number]))
                yield table

    def paths(self, destinations: Sequence[str] = ()) -> Iterator[Path]:
        for table in self.tables(destinations):
            yield from table.paths(self.engine.topology.routers)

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

    def _tables(self, destination: str | None, count_sids: bool) -> Iterator[PathTable]:
        engine, source = self.engine, self.source
        if self._one_by_one and destination is not None:
            question = self._question(self.constraints.links, count_sids)
            if (found := exact_paths_between(engine, source, destination, **question)) is not None:
                yield PathTable.from_paths(found, engine.topology.index)
                return
        if (solution := self._solutions.get(count_sids)) is None:
            limited = replace(
                self.request, max_segments=self.msd if count_sids else self.max_segments
            )
            solution = self._solutions[count_sids] = limited.solve(engine, source, count_sids)
        yield from self.request.tables(solution, destination)
        accuracy = solution.grain_us(destination), solution.error_us(destination)
        self.accuracy = max(self.accuracy, accuracy)

    def _question(self, avoided: Links, count_sids: bool) -> dict[str, Any]:
        request = self.request
        return {
            "avoided": avoided,
            "exclusions": self.constraints.exclusions,
            "max_segments": self.msd if count_sids else self.max_segments,
            "count_sids": count_sids,
            "segments_too": request.max_segments if count_sids else None,
            "max_delay_us": request.max_delay_us,
            "max_cost": request.max_cost,
            "minimize": request.minimize,
            "front": request.front,
        }

    def _paths(self, destination: str, avoided: Links = frozenset()) -> list[Path]:
        question = self._question(self.constraints.links | avoided, count_sids=bool(self.msd))
        return paths_between(self.engine, self.source, destination, **question)

    def _best(self, destination: str, avoided: Links) -> Path | None:
        return next(iter(self._paths(destination, avoided)), None)

    def _links_of(self, path: Path) -> Links:
        hops = (hop for segment in path.segments for hop in self.engine.expand(segment))
        return frozenset(hop.link for hop in hops if hop.link is not None)

    def _rank(self, path: Path) -> tuple[int, ...]:
        size = path.sid_count if self.msd else len(path.segments)
        weights = {"cost": path.cost, "delay": path.delay_us, "segments": size}
        return weights[self.request.minimize], *weights.values()

    def _within_max_segments(self, table: PathTable) -> PathTable:
        """Only the search for one destination can limit both SIDs and segments."""
        topology, most = self.engine.topology, self.request.max_segments or 2 * MAX_MSD
        refused = np.unique(table.destinations[np.diff(table.first_hop) > most])
        found = [path for router in refused for path in self._paths(topology.routers[router])]
        return table.replacing(refused, PathTable.from_paths(found, topology.index))
