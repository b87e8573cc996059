"""Segment lists: one at a time as objects, or many as arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, starmap
from typing import Any, NamedTuple

from .runtime.arrays import NONE, Ints, Records


@dataclass(frozen=True, slots=True)
class Segment:
    """A node segment weighs the worst of the branches that OSPF forwards it on."""

    source: str
    target: str
    delay_us: int
    cost: int
    link: int | None = None
    """For an adjacency segment, the link's position in the topology's links."""

    def to_dict(self) -> dict[str, Any]:
        """The segment as it appears in JSON, in results and in the gRPC API.

        >>> Segment("A", "B", delay_us=4100, cost=2).to_dict()
        {'type': 'node', 'from': 'A', 'to': 'B', 'delay_us': 4100, 'cost': 2}
        """
        kind = "node" if self.link is None else "adjacency"
        ends = {"from": self.source, "to": self.target}
        return {"type": kind, **ends, "delay_us": self.delay_us, "cost": self.cost}


@dataclass(frozen=True, slots=True)
class Path:
    """A list of one or more segments."""

    segments: tuple[Segment, ...]

    @property
    def source(self) -> str:
        return self.segments[0].source

    @property
    def destination(self) -> str:
        return self.segments[-1].target

    @property
    def delay_us(self) -> int:
        """No packet on this list has a longer path."""
        return sum(segment.delay_us for segment in self.segments)

    @property
    def cost(self) -> int:
        return sum(segment.cost for segment in self.segments)


class PathTable(NamedTuple):
    """Lists grouped by destination. List `n` is `hops[first_hop[n] : first_hop[n + 1]]`."""

    first_hop: Ints
    hops: Records

    @property
    def path_count(self) -> int:
        return len(self.first_hop) - 1

    @property
    def destination_count(self) -> int:
        ends = self.hops["end"][self.first_hop[1:] - 1]
        return len(ends) - int((ends[1:] == ends[:-1]).sum())

    def paths(self, names: Sequence[str]) -> Iterator[Path]:
        def segment(delay: int, cost: int, start: int, end: int, link: int) -> Segment:
            return Segment(names[start], names[end], delay, cost, None if link == NONE else link)

        for first, stop in pairwise(self.first_hop.tolist()):
            yield Path(tuple(starmap(segment, self.hops[first:stop].tolist())))
