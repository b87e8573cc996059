"""The link-state database: the network as plain records, whichever IGP or agent told of it. No I/O.

The IGP forwards on a link whether or not its delay is known, and through a router whether or not
it has an agent. So both stay in the graph, and only lack what a promise would need.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import compress, count
from operator import attrgetter, is_not
from typing import Any, NamedTuple, Self

from pace6.units import MAX_COST, MAX_DELAY_US, format_delay

from ..srv6.igp.link_state import FILE
from ..srv6.sids import AdjacencySid, RouterSids
from ..topologies import Link, Topology

MAX_ROUTERS = 200_000
UNKNOWN_DELAY_US = MAX_DELAY_US
"""Stands in the graph for a delay that is not known. It is past every bound that is searched, so
each node segment with an ECMP branch over such a link drops out."""

DRAINED_COST = 2**31
"""Added in the graph to each link into a drained router, so that the model routes around it."""

MEASURED, ADVERTISED, CONFIGURED = "measured", "advertised", "configured"
"""Where a link's delay comes from."""

LinkIds = tuple[str, str]
"""What names the local and the remote end of a link, such as their addresses."""


class Adjacency(NamedTuple):
    """One direction of a link."""

    interface: str
    """Empty for a link that is known only from the IGP's database."""
    ids: LinkIds
    """The other direction has the same two, swapped."""
    cost: int
    area: int = 0
    """An IGP that has no areas leaves this at 0."""
    delay_us: int | None = None
    sid: AdjacencySid | None = None
    """Without one, no segment list can force this link."""
    least_us: int = 0
    """No packet is faster. `delay_us` is the figure to plan with, which covers jitter."""
    loss: float = 0
    """From 0 to 1."""
    mtu: int = 0
    """0 if it is not known."""
    gateways: tuple[str, ...] = ()
    """The addresses by which the router's routes name this neighbour."""
    reflector_is_silent: bool = False
    """The delay is the last that was known."""
    tags: tuple[str, ...] = ()
    srlgs: tuple[str, ...] = ()
    delay_source: str = ""
    """Empty if there is no delay."""
    level: int = 0
    """Only under IS-IS."""


class RouterRecord(NamedTuple):
    name: str
    adjacencies: tuple[Adjacency, ...]
    area: int = 0
    """The area that advertises the router's locator."""
    sids: RouterSids | None = None
    """Those of its agent. Without one, no policy starts or ends here."""
    locator: str = ""
    igp_id: str = ""
    is_drained: bool = False
    is_silent: bool = False
    """Its agent no longer reports, and this is the last that it said."""
    can_switch: bool = False
    """As a head-end, it probes two lists and moves the traffic between them."""
    can_reverse: bool = False
    """As an endpoint, it answers a probe along the reversed list."""
    protocol: str = ""
    """As in `IgpRouter`. Empty for an agent of the first release."""
    advertised_sids: RouterSids | None = None
    """Of a router without an agent. Only the End SID is given."""

    @property
    def waypoint_sids(self) -> RouterSids | None:
        """A router without any only carries transit traffic."""
        return self.sids or self.advertised_sids


class Lsdb:
    """The record of every router that was ever told of, damped as in RFC 7471, section 5.

    A router whose agent is gone still forwards, so its last record stands. If the router itself
    has failed, its neighbours withdraw their links to it.
    """

    def __init__(self, stored: Iterable[RouterRecord], noise_us: int) -> None:
        self.records = {record.name: record for record in stored}
        """Damped, and with the latest to change last."""
        self.undamped = self.records.copy()
        self.without_agents = {name for name, record in self.records.items() if not record.sids}
        self.changed: set[str] = set()
        """For the reader to clear."""
        self._noise_us = noise_us

    def update(self, record: RouterRecord) -> list[str]:
        """Take a router's latest record. Returns the changes to its links, in words."""
        if record is self.undamped.get(record.name):
            return []
        self.undamped[record.name] = record
        known = self.records.get(record.name)
        self._replace(damped := _damped(record, known, self._noise_us))
        return _link_changes(known, damped) if known and known != damped else []

    def remove(self, name: str) -> None:
        del self.records[name], self.undamped[name]
        self.without_agents.discard(name)
        self.changed.add(name)

    def mark_silent(self, name: str) -> None:
        self.undamped[name] = self.undamped[name]._replace(is_silent=True)
        self._replace(self.records[name]._replace(is_silent=True))

    def drop_damping(self) -> None:
        """Take every delay as it was last measured."""
        for record in self.undamped.values():
            self._replace(record)

    def _replace(self, record: RouterRecord) -> None:
        if record != self.records.get(record.name):
            self.records.pop(record.name, None)
            self.records[record.name] = record
            (self.without_agents.discard if record.sids else self.without_agents.add)(record.name)
            self.changed.add(record.name)


_without_delays = attrgetter(*sorted({*Adjacency._fields} - {"delay_us", "least_us"}))


def _damped(record: RouterRecord, known: RouterRecord | None, noise_us: int) -> RouterRecord:
    if known is None or record == known:
        return record
    in_use = {adjacency.ids: adjacency for adjacency in known.adjacencies}
    damped = (_damped_link(now, in_use.get(now.ids), noise_us) for now in record.adjacencies)
    return record._replace(adjacencies=tuple(damped))


def _damped_link(now: Adjacency, used: Adjacency | None, noise_us: int) -> Adjacency:
    """Bad news counts past the noise, and good news only past a part of the jitter.

    Drift is measured from the figure in use, so it cannot creep.
    """
    if used is None or used == now or used.delay_us is None or now.delay_us is None:
        return now
    slack_us = max(noise_us, (now.delay_us - now.least_us) // 4)
    keeps_delay = -slack_us <= now.delay_us - used.delay_us <= noise_us
    keeps_least = -noise_us <= now.least_us - used.least_us <= 2 * slack_us
    if keeps_delay and keeps_least and _without_delays(now) == _without_delays(used):
        return used
    return now._replace(
        delay_us=(used if keeps_delay else now).delay_us,
        least_us=(used if keeps_delay and keeps_least else now).least_us,
        loss=(used if 0.7 * used.loss <= now.loss <= 1.1 * used.loss else now).loss,
    )


def _link_changes(known: RouterRecord, damped: RouterRecord) -> list[str]:
    def describe(adjacency: Adjacency) -> str:
        delay = "no delay" if adjacency.delay_us is None else format_delay(adjacency.delay_us)
        loss = f", {100 * adjacency.loss:.1f}% lost" if adjacency.loss else ""
        return f"{delay}, cost {adjacency.cost}{loss}"

    before, after = (
        {f"{a.interface or 'the link'} to {a.ids[1]}": describe(a) for a in record.adjacencies}
        for record in (known, damped)
    )
    drain = ["it is drained" if damped.is_drained else "it is no longer drained"]
    return drain * (known.is_drained != damped.is_drained) + [
        f"{link}: {after.get(link, 'down')} (was {before.get(link, 'down')})"
        for link in before | after
        if before.get(link) != after.get(link)
    ]


_ROUTER_FACTS = attrgetter("area", "is_silent", "can_switch", "can_reverse")
_Claim = tuple[RouterRecord, Adjacency]
"""A router, and a direction that it reports."""


class _TwoWayLink(NamedTuple):
    link: Link
    adjacencies: dict[str, Adjacency]
    tags: frozenset[str]
    """All that either end gives it, like the SRLGs."""
    srlgs: frozenset[str]
    mtu: int
    is_unusual: bool


class LinkState:
    """The graph that a set of records describes. It does not change once it is built.

    A link counts only while both of its ends report it, as in every link-state IGP's two-way
    check. If two routers claim one direction, the later record wins. With `earlier`, only the
    records that it did not have are read, and they count as the latest.
    """

    def __init__(self, records: Iterable[RouterRecord], earlier: Self | None = None) -> None:
        latest = {record.name: record for record in records}
        self._claims: dict[LinkIds, tuple[_Claim, ...]] = {}
        self._links: dict[LinkIds, _TwoWayLink] = {}
        self.changed_links: list[LinkIds] = []
        """Those that differ from `earlier`, or have come or gone."""
        self._levels = Counter[int]()
        known: dict[str, RouterRecord] = {}
        if earlier:
            known, self._claims = earlier.routers, earlier._claims.copy()
            self._links, self._levels = earlier._links.copy(), earlier._levels.copy()
        self._replace(
            [old for name, old in known.items() if latest.get(name) is not old],
            [new for name, new in latest.items() if known.get(name) is not new],
        )
        # Sorted, so that ties between paths do not depend on which agent connected first.
        self.routers: dict[str, RouterRecord] = {name: latest[name] for name in sorted(latest)}
        self.link_ids: list[LinkIds] = earlier.link_ids.copy() if earlier else []
        """For each link of `topology`, a name that it keeps in other link states."""
        self.adjacencies: list[dict[str, Adjacency]] = earlier.adjacencies.copy() if earlier else []
        """For each, its two directions by the router that they leave."""
        self.mtus: list[int] = earlier.mtus.copy() if earlier else []
        """For each, the lower of its ends'. 0 if neither is known."""
        self._is_unusual: list[bool] = earlier._is_unusual.copy() if earlier else []
        links = list(earlier.topology.links) if earlier else []
        self._place_changed_links(links)
        self.unusual_links = list(compress(count(), self._is_unusual))
        """Those with loss, a silent reflector, no SID, tags or SRLGs, so that few are looked at."""
        entries = {k: self._links[self.link_ids[k]] for k in self.unusual_links}
        self.topology = Topology(
            tuple(self.routers),
            tuple(links),
            tags={k: entry.tags for k, entry in entries.items() if entry.tags},
            srlgs={k: entry.srlgs for k, entry in entries.items() if entry.srlgs},
        )

    @property
    def locator_areas(self) -> list[int]:
        return [record.area for record in self.routers.values()]

    @cached_property
    def has_drained_routers(self) -> bool:
        return any(record.is_drained for record in self.routers.values())

    @cached_property
    def doubt(self) -> str:
        """Why the graph may not tell how the IGP forwards. Then only forwarding tables can."""
        if len(+self._levels) > 1:
            return "IS-IS has several levels"
        has_files = any(record.protocol == FILE for record in self.routers.values())
        if has_files and len({link.area for link in self.topology.links}) > 1:
            return "agents' files give several areas, whose IGP need not be OSPF"
        return ""

    def equals(self, other: Self) -> bool:
        """As after the second end of a failed link has withdrawn it too."""
        mine, theirs = (
            (s.topology, s.adjacencies, list(map(_ROUTER_FACTS, s.routers.values())))
            for s in (self, other)
        )
        return mine == theirs

    def routes_like(self, other: Self) -> bool:
        """Whether the IGP forwards alike in both, whatever the delays."""
        if self.link_ids != other.link_ids:
            return False
        mine, theirs = ((s.topology.routers, s.locator_areas, s.doubt) for s in (self, other))
        links = self.topology.links, other.topology.links
        replaced = compress(zip(*links, strict=True), map(is_not, *links))
        return mine == theirs and all(
            (a.ends, a.costs, a.area) == (b.ends, b.costs, b.area) for a, b in replaced
        )

    def position(self, ids: LinkIds) -> int:
        """In `topology.links`, of a link that counts."""
        return self._positions[_link_key(ids)]

    def positions(self, links: Iterable[LinkIds]) -> Iterator[int]:
        """Of those that still count."""
        return (self._positions[ids] for ids in links if ids in self._positions)

    def weights(self, position: int, source: str) -> tuple[int, int]:
        """The delay and the cost that the graph gives a link, for packets that leave `source`."""
        link = self.topology.links[position]
        side = link.ends.index(source)
        return link.delays_us[side], link.costs[side]

    @cached_property
    def _positions(self) -> dict[LinkIds, int]:
        return {ids: position for position, ids in enumerate(self.link_ids)}

    def links_at(self, router: str) -> list[int]:
        """The positions of its links that count. A router that is not known has none."""
        record = self.routers.get(router)
        own = (a.ids for a in (record.adjacencies if record else ()))
        return [self.position(ids) for ids in own if self.neighbor(router, ids)]

    def neighbor(self, router: str, ids: LinkIds) -> str | None:
        """Who is at the far end of this router's link, if the link counts."""
        entry = self._links.get(_link_key(ids))
        if entry and router in entry.adjacencies and entry.adjacencies[router].ids == ids:
            return next(name for name in entry.adjacencies if name != router)
        return None

    def follow(self, router: str, end_x_sid: str) -> tuple[str, Adjacency] | None:
        """The neighbour behind this SID and the way there, if the link counts."""
        record = self.routers.get(router)
        for adjacency in record.adjacencies if record else ():
            if adjacency.sid and adjacency.sid.end_x == end_x_sid:
                neighbor = self.neighbor(router, adjacency.ids)
                return (neighbor, adjacency) if neighbor else None
        return None

    def _replace(self, old: Iterable[RouterRecord], new: Iterable[RouterRecord]) -> None:
        claims, touched = self._claims, set[LinkIds]()
        for record in old:
            self._levels.subtract(a.level for a in record.adjacencies if a.level)
            for ids in {adjacency.ids for adjacency in record.adjacencies}:
                touched.add(ids)
                if others := tuple(claim for claim in claims.pop(ids) if claim[0] is not record):
                    claims[ids] = others
        for record in new:
            self._levels.update(a.level for a in record.adjacencies if a.level)
            for adjacency in record.adjacencies:
                touched.add(adjacency.ids)
                claims[adjacency.ids] = (*claims.get(adjacency.ids, ()), (record, adjacency))
        for ids in set(map(_link_key, touched)):
            if (entry := self._two_way_link(ids)) != self._links.get(ids):
                self.changed_links.append(ids)
                if entry:
                    self._links[ids] = entry
                else:
                    del self._links[ids]

    def _place_changed_links(self, links: list[Link]) -> None:
        """In `links` and the lists beside it, which are sorted by the links' names."""
        names = self.link_ids
        columns: list[list[Any]] = [names, links, self.adjacencies, self.mtus, self._is_unusual]
        for ids in sorted(self.changed_links):
            start = bisect_left(names, ids)
            place = slice(start, start + (names[start : start + 1] == [ids]))
            if entry := self._links.get(ids):
                row = ids, entry.link, entry.adjacencies, entry.mtu, entry.is_unusual
                for column, value in zip(columns, row, strict=True):
                    column[place] = [value]
            else:
                for column in columns:
                    del column[place]

    def _two_way_link(self, ids: LinkIds) -> _TwoWayLink | None:
        there, back = self._claims.get(ids), self._claims.get((ids[1], ids[0]))
        if not there or not back:
            return None
        (first, out), (second, home) = there[-1], back[-1]
        if first.name == second.name or out.area != home.area:
            return None
        out, home = _completed(out, home), _completed(home, out)
        delays = _graph_delay_us(out), _graph_delay_us(home)
        costs = _graph_cost(out, second), _graph_cost(home, first)
        link = Link((first.name, second.name), delays, costs, out.area)
        tags, srlgs = frozenset(out.tags + home.tags), frozenset(out.srlgs + home.srlgs)
        mtu = min(out.mtu or home.mtu, home.mtu or out.mtu)
        is_flawed = any(way.loss or way.reflector_is_silent or not way.sid for way in (out, home))
        directions = {first.name: out, second.name: home}
        return _TwoWayLink(link, directions, tags, srlgs, mtu, is_flawed or bool(tags or srlgs))


def _completed(own: Adjacency, back: Adjacency) -> Adjacency:
    """No agent measures from this end, so the other end's figure stands for both directions."""
    if own.interface or not back.interface:
        return own
    if own.delay_us is not None and back.delay_source not in (MEASURED, CONFIGURED):
        return own
    return own._replace(
        delay_us=back.delay_us, least_us=back.least_us, delay_source=back.delay_source
    )


def _graph_delay_us(adjacency: Adjacency) -> int:
    return UNKNOWN_DELAY_US if adjacency.delay_us is None else adjacency.delay_us


def _graph_cost(adjacency: Adjacency, target: RouterRecord) -> int:
    return min(adjacency.cost + DRAINED_COST, MAX_COST) if target.is_drained else adjacency.cost


def _link_key(ids: LinkIds) -> LinkIds:
    return min(ids, (ids[1], ids[0]))
