"""The answers from one source: its front to every destination, and the best list under bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ...topologies import Topology
from .arrays import NONE
from .best2cop import COST, DELAY, DEPTH
from .fronts import Fronts, Hop

Objective = Literal["cost", "delay", "segments"]

# The objective first. The others break its ties.
_ORDER = {
    "cost": (COST, DELAY, DEPTH),
    "delay": (DELAY, COST, DEPTH),
    "segments": (DEPTH, COST, DELAY),
}


@dataclass(frozen=True)
class Segment:
    """A node segment weighs the worst of the branches that OSPF forwards it on."""

    source: str
    target: str
    delay_us: int
    cost: int
    link: int | None = None
    """For an adjacency segment, the link's position in the topology's links."""


@dataclass(frozen=True)
class Path:
    segments: tuple[Segment, ...]

    @property
    def delay_us(self) -> int:
        """No packet on this list has a longer path."""
        return sum(segment.delay_us for segment in self.segments)

    @property
    def cost(self) -> int:
        return sum(segment.cost for segment in self.segments)


class Solution:
    """Made by `PathEngine.solve`. Bounds are inclusive, and asking again needs no new search."""

    def __init__(self, topology: Topology, fronts_holding: Callable[[int], Fronts]) -> None:
        self._topology = topology
        self._fronts_holding = fronts_holding

    def front(
        self,
        destination: str,
        *,
        max_delay_us: int | None = None,
        max_cost: int | None = None,
        minimize: Objective = "cost",
    ) -> list[Path]:
        """The lists within the bounds that none beats in segments, delay and cost, best first."""
        fronts, rows = self._ranked(destination, max_delay_us, max_cost, minimize)
        return [self._path(fronts.hops(row)) for row in rows]

    def best(
        self,
        destination: str,
        *,
        max_delay_us: int | None = None,
        max_cost: int | None = None,
        minimize: Objective = "cost",
    ) -> Path | None:
        """The first of `front`, or None if no list is within the bounds."""
        fronts, rows = self._ranked(destination, max_delay_us, max_cost, minimize)
        return self._path(fronts.hops(rows[0])) if rows else None

    def _ranked(
        self, destination: str, max_delay_us: int | None, max_cost: int | None, minimize: Objective
    ) -> tuple[Fronts, list[int]]:
        router = self._topology.index(destination)
        fronts = self._fronts_holding(router)
        rows = fronts.rows_of(router)
        ranked = sorted(
            ([point[column] for column in _ORDER[minimize]], row)
            for row, point in zip(rows, fronts.rows[rows.start : rows.stop].tolist(), strict=True)
            if (max_delay_us is None or point[DELAY] <= max_delay_us)
            and (max_cost is None or point[COST] <= max_cost)
        )
        return fronts, [row for _, row in ranked]

    def _path(self, hops: list[Hop]) -> Path:
        names = self._topology.routers
        return Path(
            tuple(
                Segment(names[start], names[end], delay, cost, None if link == NONE else link // 2)
                for start, end, link, delay, cost in hops
            )
        )
