"""One record for each router of the IGP's graph, from agents' reports and databases. No I/O.

An agent reports its own router's links. Only where a neighbour has no agent does the controller
ask one for the IGP's database, so a network with an agent on every router sends none.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from ipaddress import ip_network
from typing import NamedTuple

from .lsdb import Adjacency, LinkIds, RouterRecord


class IgpLinkEnds(NamedTuple):
    """How else a link is known, beside the IGP's names for its ends."""

    neighbor_id: str
    addresses: LinkIds | None = None
    """Known while it is measured. Agents of the first release name a link by these alone."""


class DatabaseRouter(NamedTuple):
    record: RouterRecord
    """Named by its router ID."""
    neighbor_ids: dict[LinkIds, str]
    prefixes: tuple[str, ...]


class IgpGraph:
    def __init__(
        self, stored: Iterable[RouterRecord], link_delays_us: Mapping[frozenset[str], int]
    ) -> None:
        """`link_delays_us` are the operator's, by the IDs of two routers that have no agent."""
        self._link_delays_us = link_delays_us
        self._agents = {record.name: record for record in stored if record.sids}
        self._claims = {a.ids for record in self._agents.values() for a in record.adjacencies}
        self._ends: dict[str, dict[LinkIds, IgpLinkEnds]] = {}
        self._databases: dict[str, list[DatabaseRouter]] = {}
        # The links that only a database tells of, at routers whose agents cannot read the IGP.
        self._added: dict[str, tuple[Adjacency, ...]] = {}

    def take_report(self, record: RouterRecord, ends: dict[LinkIds, IgpLinkEnds]) -> RouterRecord:
        """The record, with each link under the names that its far end uses."""
        known = self._ends.get(record.name, {})
        if ends != known:
            ends = {ids: now if now.addresses else known.get(ids, now) for ids, now in ends.items()}
            self._ends[record.name] = ends

        def renamed(adjacency: Adjacency) -> Adjacency:
            own = (found := ends.get(adjacency.ids)) and found.addresses
            return adjacency._replace(ids=own) if own and own[::-1] in self._claims else adjacency

        if ends:
            record = record._replace(adjacencies=tuple(map(renamed, record.adjacencies)))
        before = self._agents.get(record.name)
        self._claims.difference_update(a.ids for a in (before.adjacencies if before else ()))
        self._claims.update(adjacency.ids for adjacency in record.adjacencies)
        self._agents[record.name] = record
        if added := self._added.get(record.name):
            return record._replace(adjacencies=record.adjacencies + added)
        return record

    @property
    def has_databases(self) -> bool:
        return bool(self._databases)

    def has_agent(self, router_id: str) -> bool:
        return any(record.igp_id == router_id for record in self._agents.values())

    def take_database(self, source: str, routers: list[DatabaseRouter]) -> None:
        self._databases[source] = routers

    def routers_without_agents(self) -> list[RouterRecord]:
        """As the databases have them now."""
        if not self._databases:
            return []
        found: dict[str, DatabaseRouter] = {}
        for router in (router for database in self._databases.values() for router in database):
            found[router.record.name] = _joined(found.get(router.record.name), router)
        names = self._agents_among(found.values())
        self._added = {
            name: tuple(
                adjacency
                for adjacency in found[router_id].record.adjacencies
                if found[router_id].neighbor_ids[adjacency.ids] not in names
            )
            for router_id, name in names.items()
            if router_id in found and not self._agents[name].igp_id
        }
        return [self._with_delays(router) for key, router in found.items() if key not in names]

    def database_sources(self, attached: Collection[str]) -> dict[str, frozenset[int]]:
        """Whom to ask for which areas: for each area, one more agent that no database covers."""
        agent_ids = {"", *(record.igp_id for record in self._agents.values())}
        bordering: defaultdict[int, dict[str, None]] = defaultdict(dict)
        for name in attached:
            ends = self._ends.get(name, {})
            for adjacency in self._agents[name].adjacencies if ends else ():
                if (far := ends.get(adjacency.ids)) and far.neighbor_id not in agent_ids:
                    bordering[adjacency.area][name] = None
        sources: defaultdict[str, set[int]] = defaultdict(set)
        for area, names in bordering.items():
            covered = set[str]()
            for name in sorted(names, key=lambda name: (name not in self._databases, name)):
                if self._agents[name].igp_id not in covered:
                    sources[name].add(area)
                    if not (reached := _routers_in(self._databases.get(name, ()), area)):
                        break
                    covered |= reached
        self._databases = {name: own for name, own in self._databases.items() if name in sources}
        return {name: frozenset(areas) for name, areas in sources.items()}

    def _agents_among(self, routers: Iterable[DatabaseRouter]) -> dict[str, str]:
        """Agents' names by router ID. One that gave no ID is known by its locator."""
        agents = self._agents.values()
        names = {record.igp_id: record.name for record in agents if record.igp_id}
        if unnamed := {r.sids.address: r.name for r in agents if r.sids and not r.igp_id}:
            for router in routers:
                for network in (ip_network(prefix, strict=False) for prefix in router.prefixes):
                    if network.num_addresses > 1 and (name := unnamed.get(str(network[1]))):
                        names[router.record.name] = name
        return names

    def _with_delays(self, router: DatabaseRouter) -> RouterRecord:
        def delay_us(adjacency: Adjacency) -> int | None:
            ends = frozenset((router.record.name, router.neighbor_ids[adjacency.ids]))
            return self._link_delays_us.get(ends)

        adjacencies = tuple(a._replace(delay_us=delay_us(a)) for a in router.record.adjacencies)
        area = min((adjacency.area for adjacency in adjacencies), default=0)
        return router.record._replace(adjacencies=adjacencies, area=area)


def _joined(first: DatabaseRouter | None, second: DatabaseRouter) -> DatabaseRouter:
    """A border router is in the database of each of its areas."""
    if first is None:
        return second
    links = {a.ids: a for router in (first, second) for a in router.record.adjacencies}
    return DatabaseRouter(
        second.record._replace(adjacencies=tuple(links[ids] for ids in sorted(links))),
        first.neighbor_ids | second.neighbor_ids,
        first.prefixes + second.prefixes,
    )


def _routers_in(database: Iterable[DatabaseRouter], area: int) -> set[str]:
    records = (router.record for router in database)
    return {r.name for r in records if any(adjacency.area == area for adjacency in r.adjacencies)}
