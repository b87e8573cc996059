"""The network as the agents report it."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from ..proto.v1.agent_pb2 import Adjacency, RouterState
from ..topologies import Link, Topology


class Direction(NamedTuple):
    """What the choice of a list needs of an adjacency. Protobuf's fields are slow to read."""

    address: str
    neighbor_address: str
    area: int
    cost: int
    delay_us: int
    adjacency: Adjacency


class Report(NamedTuple):
    state: RouterState
    directions: tuple[Direction, ...]

    @classmethod
    def of(cls, state: RouterState) -> "Report":
        directions = (
            Direction(a.address, a.neighbor_address, a.area, a.cost, a.delay_us, a)
            for a in state.adjacencies
        )
        return cls(state, tuple(directions))


class LinkState:
    """A link counts only while both of its ends report it, as in OSPF's own two-way check.

    If two routers claim one direction, the later report wins.
    """

    def __init__(self, reports: Iterable[Report]) -> None:
        named = {report.state.name: report for report in reports}
        # Sorted, so that ties between paths do not depend on which agent connected first.
        self.routers = {name: named[name].state for name in sorted(named)}
        ways = {way[:2]: (name, way) for name, report in named.items() for way in report.directions}
        links = []
        self.adjacencies: list[dict[str, Adjacency]] = []
        """For each link of `topology`, its two directions by the router that they leave."""
        for here, there in sorted(ends for ends in ways if ends[0] < ends[1]):
            if far_end := ways.get((there, here)):
                (name, out), (neighbor, back) = ways[here, there], far_end
                if neighbor != name and out.area == back.area:
                    delays, costs = (out.delay_us, back.delay_us), (out.cost, back.cost)
                    links.append(Link((name, neighbor), delays, costs, out.area))
                    self.adjacencies.append({name: out.adjacency, neighbor: back.adjacency})
        self.topology = Topology(tuple(self.routers), tuple(links))

    @property
    def locator_areas(self) -> list[int]:
        return [state.locator_area for state in self.routers.values()]

    @cached_property
    def link_numbers(self) -> dict[tuple[str, str], int]:
        """By a router and its End.X SID, which last longer than a link's position does."""
        return {
            (name, adjacency.end_x_sid): number
            for number, directions in enumerate(self.adjacencies)
            for name, adjacency in directions.items()
        }
