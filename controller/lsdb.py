"""The link-state database: the network as the agents report it."""

from collections.abc import Iterable
from typing import NamedTuple, Self

from pace6.units import format_delay

from ..proto.v1.agent_pb2 import Adjacency, RouterState
from ..topologies import Link, Topology

_Addresses = tuple[str, str]


class Direction(NamedTuple):
    """What the choice of a list needs of an adjacency. Protobuf's fields are slow to read."""

    router: str
    addresses: _Addresses
    """Its own, then the neighbour's."""
    area: int
    cost: int
    delay_us: int
    adjacency: Adjacency


class Report(NamedTuple):
    name: str
    state: RouterState
    directions: dict[str, Direction]
    """By End.X SID."""

    @classmethod
    def of(cls, state: RouterState) -> "Report":
        directions = {
            a.end_x_sid: Direction(
                state.name, (a.address, a.neighbor_address), a.area, a.cost, a.delay_us, a
            )
            for a in state.adjacencies
        }
        return cls(state.name, state, directions)


class _Pair(NamedTuple):
    link: Link
    adjacencies: dict[str, Adjacency]


class LinkState:
    """A link counts only while both of its ends report it, as in OSPF's own two-way check.

    If two routers claim one direction, the later report wins. With `earlier`, only the reports
    that it did not have are read, and they count as the latest.
    """

    def __init__(self, reports: Iterable[Report], earlier: Self | None = None) -> None:
        self._reports = {report.name: report for report in reports}
        self._claims: dict[_Addresses, tuple[Direction, ...]] = {}
        self._pairs: dict[_Addresses, _Pair] = {}
        known: dict[str, Report] = {}
        if earlier:
            known, self._claims = earlier._reports, earlier._claims.copy()
            self._pairs = earlier._pairs.copy()
        self._replace(
            [old for name, old in known.items() if self._reports.get(name) is not old],
            [new for name, new in self._reports.items() if known.get(name) is not new],
        )
        # Sorted, so that ties between paths do not depend on which agent connected first.
        self.routers = {name: self._reports[name].state for name in sorted(self._reports)}
        if (order := sorted(self._pairs)) != list(self._pairs):
            self._pairs = {ends: self._pairs[ends] for ends in order}
        self.adjacencies = [pair.adjacencies for pair in self._pairs.values()]
        """For each link of `topology`, its two directions by the router that they leave."""
        links = tuple(pair.link for pair in self._pairs.values())
        self.topology = Topology(tuple(self.routers), links)

    @property
    def locator_areas(self) -> list[int]:
        return [state.locator_area for state in self.routers.values()]

    def routes_like(self, other: Self) -> bool:
        """As after the second end of a failed link has withdrawn it too."""
        mine, theirs = ((s.topology, s.adjacencies, s.locator_areas) for s in (self, other))
        return mine == theirs

    def follow(self, router: str, end_x_sid: str) -> tuple[str, Direction] | None:
        """The neighbour behind this SID and the way there, if the link counts."""
        report = self._reports.get(router)
        way = report.directions.get(end_x_sid) if report else None
        if way and self._claims[way.addresses][-1] is way and (back := self._way_back(way)):
            return back.router, way
        return None

    def _replace(self, old: Iterable[Report], new: Iterable[Report]) -> None:
        claims, touched = self._claims, set[_Addresses]()
        for way in (way for report in old for way in report.directions.values()):
            touched.add(way.addresses)
            if others := tuple(other for other in claims.pop(way.addresses) if other is not way):
                claims[way.addresses] = others
        for way in (way for report in new for way in report.directions.values()):
            touched.add(way.addresses)
            claims[way.addresses] = (*claims.get(way.addresses, ()), way)
        for ends in {min(ends, (ends[1], ends[0])) for ends in touched}:
            if ends in claims and (back := self._way_back(out := claims[ends][-1])):
                delays, costs = (out.delay_us, back.delay_us), (out.cost, back.cost)
                self._pairs[ends] = _Pair(
                    Link((out.router, back.router), delays, costs, out.area),
                    {out.router: out.adjacency, back.router: back.adjacency},
                )
            else:
                self._pairs.pop(ends, None)

    def _way_back(self, out: Direction) -> Direction | None:
        here, there = out.addresses
        back = self._claims.get((there, here), (out,))[-1]
        return back if back.router != out.router and back.area == out.area else None


def damp(known: RouterState | None, report: RouterState, noise_us: int) -> RouterState | None:
    """`report`, with the known delay for each link that moved by no more than `noise_us`.

    None if nothing else has changed. Drift is measured from the known delay, so it cannot creep.
    """
    delays = (
        {(a.address, a.neighbor_address): a.delay_us for a in known.adjacencies} if known else {}
    )
    damped = RouterState()
    damped.CopyFrom(report)
    damped.ClearField("clock")
    damped.adjacencies.sort(key=lambda adjacency: adjacency.end_x_sid)
    for adjacency in damped.adjacencies:
        adjacency.measured_since_ns = 0
        before = delays.get((adjacency.address, adjacency.neighbor_address))
        if before is not None and abs(adjacency.delay_us - before) <= noise_us:
            adjacency.delay_us = before
    return None if damped == known else damped


def link_changes(known: RouterState, damped: RouterState) -> list[str]:
    """In words."""
    before, after = (
        {
            f"{a.interface} to {a.neighbor_address}": f"{format_delay(a.delay_us)}, cost {a.cost}"
            for a in state.adjacencies
        }
        for state in (known, damped)
    )
    return [
        f"{link}: {after.get(link, 'down')} (was {before.get(link, 'down')})"
        for link in before | after
        if before.get(link) != after.get(link)
    ]
