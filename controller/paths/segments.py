"""Segment lists: one at a time as objects, or many as arrays."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, starmap
from typing import Any, NamedTuple, Self

import numpy as np

from .runtime.arrays import HOP, NONE, Ints, Records


@dataclass(frozen=True, slots=True)
class Segment:
    """One instruction of a segment list: follow the IGP to a router, or take one link.

    Parameters
    ----------
    source, target : str
        The routers where the segment starts and ends.
    delay_us, cost : int
        Its delay in microseconds and its IGP cost. For a node segment, each is the worst over the
        ECMP branches that OSPF forwards it on.
    link : int, optional
        For an adjacency segment, the link's position in the topology's links. A node segment has
        None.

    Examples
    --------
    >>> Segment("A", "B", delay_us=4100, cost=2, link=0).to_dict()["type"]
    'adjacency'
    """

    source: str
    target: str
    delay_us: int
    cost: int
    link: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """The segment as it appears in JSON, in results and in the gRPC API.

        Examples
        --------
        >>> Segment("A", "B", delay_us=4100, cost=2).to_dict()
        {'type': 'node', 'from': 'A', 'to': 'B', 'delay_us': 4100, 'cost': 2}
        """
        kind = "node" if self.link is None else "adjacency"
        ends = {"from": self.source, "to": self.target}
        return {"type": kind, **ends, "delay_us": self.delay_us, "cost": self.cost}


@dataclass(frozen=True, slots=True)
class Path:
    """A segment list.

    Parameters
    ----------
    segments : tuple of Segment
        One or more, each starting where the one before ends.

    Examples
    --------
    >>> path = Path((Segment("A", "B", 4100, 2), Segment("B", "C", 2600, 2)))
    >>> path.source, path.destination, path.delay_us, path.cost
    ('A', 'C', 6700, 4)
    """

    segments: tuple[Segment, ...]

    @property
    def source(self) -> str:
        """The head-end."""
        return self.segments[0].source

    @property
    def destination(self) -> str:
        """The router where the last segment ends."""
        return self.segments[-1].target

    @property
    def delay_us(self) -> int:
        """No packet on this segment list takes a longer path."""
        return sum(segment.delay_us for segment in self.segments)

    @property
    def cost(self) -> int:
        """The sum of the segments' IGP costs."""
        return sum(segment.cost for segment in self.segments)

    @property
    def sid_count(self) -> int:
        """The SIDs that a head-end installs for it, before any compression.

        Each adjacency segment has one, and so has the endpoint. A node segment needs one only
        before another node segment.
        """
        is_node = [segment.link is None for segment in self.segments]
        return is_node.count(False) + sum(map(all, pairwise(is_node))) + 1


class PathTable(NamedTuple):
    """Lists grouped by destination. List `n` is `hops[first_hop[n] : first_hop[n + 1]]`."""

    first_hop: Ints
    hops: Records

    @classmethod
    def from_paths(cls, paths: Sequence[Path], index: Callable[[str], int]) -> Self:
        hops = [
            (
                s.delay_us,
                s.cost,
                index(s.source),
                index(s.target),
                NONE if s.link is None else s.link,
            )
            for path in paths
            for s in path.segments
        ]
        return cls(np.cumsum([0, *(len(path.segments) for path in paths)]), np.array(hops, HOP))

    @property
    def path_count(self) -> int:
        return len(self.first_hop) - 1

    @property
    def destinations(self) -> Ints:
        """Of each list. They rise."""
        return self.hops["end"][self.first_hop[1:] - 1]

    @property
    def destination_count(self) -> int:
        return int(np.count_nonzero(np.diff(self.destinations, prepend=NONE)))

    @property
    def sid_counts(self) -> Ints:
        """As `Path.sid_count`, for each list."""
        is_node = self.hops["link"] == NONE
        before_node = np.roll(is_node, -1)
        before_node[self.first_hop[1:] - 1] = False
        return np.diff(np.append(0, (~is_node | before_node).cumsum())[self.first_hop]) + 1

    def replacing(self, destinations: Ints, other: Self) -> Self:
        """With the lists of `other` to these destinations, in place of its own."""
        ends = np.concatenate((self.destinations, other.destinations))
        is_other = np.arange(len(ends)) >= self.path_count
        kept = np.flatnonzero(np.isin(ends, destinations) == is_other)
        kept = kept[ends[kept].argsort(kind="stable")]
        starts = np.concatenate((self.first_hop[:-1], other.first_hop + len(self.hops)))
        lengths = np.diff(starts)[kept]
        first_hop = np.append(0, lengths.cumsum())
        places = np.arange(first_hop[-1]) + (starts[kept] - first_hop[:-1]).repeat(lengths)
        return type(self)(first_hop, np.concatenate((self.hops, other.hops))[places].view(HOP))

    def paths(self, names: Sequence[str]) -> Iterator[Path]:
        def segment(delay: int, cost: int, start: int, end: int, link: int) -> Segment:
            return Segment(names[start], names[end], delay, cost, None if link == NONE else link)

        for first, stop in pairwise(self.first_hop.tolist()):
            yield Path(tuple(starmap(segment, self.hops[first:stop].tolist())))
