"""One record for each router of the IGP's graph, from agents' reports and databases. No I/O.

An agent reports its own router's links. Only where a neighbour has no agent does the controller
ask one for the IGP's database, so a network with an agent on every router sends none.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from ipaddress import ip_network
from typing import NamedTuple

from ..srv6.igp.link_state import ISIS
from ..srv6.sids import AdjacencySid
from .lsdb import ADVERTISED, CONFIGURED, Adjacency, LinkIds, RouterRecord


class IgpLinkEnds(NamedTuple):
    """How else a link is known, beside the IGP's names for its ends."""

    neighbor_id: str
    addresses: LinkIds | None = None
    """Known while it is measured. Agents of the first release name a link by these alone."""
    advertised_us: int | None = None


class DatabaseRouter(NamedTuple):
    record: RouterRecord
    """Named by its router ID. Its links have the delays and the SIDs that it advertises."""
    neighbor_ids: dict[LinkIds, str]
    prefixes: tuple[str, ...]


class AdvertisedEndX(NamedTuple):
    sid: str
    router: str
    neighbor: str


class IgpGraph:
    def __init__(
        self, stored: Iterable[RouterRecord], link_delays_us: Mapping[frozenset[str], int]
    ) -> None:
        """`link_delays_us` are the operator's, by the IDs of two routers that have no agent."""
        self._link_delays_us, stored = link_delays_us, list(stored)
        self._agents = {record.name: record for record in stored if record.sids}
        self._claims = {a.ids for record in self._agents.values() for a in record.adjacencies}
        self._ends: dict[str, dict[LinkIds, IgpLinkEnds]] = {}
        self._databases: dict[str, list[DatabaseRouter]] = {}
        # The links that only a database tells of, at routers whose agents cannot read the IGP.
        self._added: dict[str, tuple[Adjacency, ...]] = {}
        # The agents' links to routers that have none, with the delay that those advertise.
        self._edge_delays_us: dict[LinkIds, int | None] = {}
        self.end_x_sids: dict[AdvertisedEndX, None] = {}
        """Those of routers without agents that a segment list could use."""
        links = (link for record in stored if not record.sids for link in record.adjacencies)
        self.trusted_end_x_sids = {link.sid.end_x for link in links if link.sid}
        """Those that probes have passed, and that have been advertised ever since."""
        self.is_outdated = False
        """A report has changed what `routers_without_agents` would give."""

    def take_report(self, record: RouterRecord, ends: dict[LinkIds, IgpLinkEnds]) -> RouterRecord:
        """The record, with each link under the names that its far end uses."""
        known = self._ends.get(record.name, {})
        if ends != known:
            ends = {
                ids: now._replace(addresses=now.addresses or known.get(ids, now).addresses)
                for ids, now in ends.items()
            }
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
        if self._databases and record.protocol == ISIS:
            self.is_outdated |= not before or _costs(before) != _costs(record)
            links = (self._with_advertised_delay(a, ends.get(a.ids)) for a in record.adjacencies)
            record = record._replace(adjacencies=tuple(links))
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
        self.is_outdated, self._edge_delays_us, self.end_x_sids = False, {}, {}
        if not self._databases:
            return []
        found: dict[str, DatabaseRouter] = {}
        for router in (router for database in self._databases.values() for router in database):
            found[router.record.name] = _joined(found.get(router.record.name), router)
        names = self._agents_among(found.values())
        self._added = {
            name: tuple(
                adjacency._replace(sid=None)
                for adjacency in found[router_id].record.adjacencies
                if found[router_id].neighbor_ids[adjacency.ids] not in names
            )
            for router_id, name in names.items()
            if router_id in found and not self._agents[name].igp_id
        }
        links = {a.ids: a for router in found.values() for a in router.record.adjacencies}
        records = [
            self._record(router, links, names) for key, router in found.items() if key not in names
        ]
        self.trusted_end_x_sids &= {end_x.sid for end_x in self.end_x_sids}
        return records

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

    def _record(
        self, router: DatabaseRouter, links: Mapping[LinkIds, Adjacency], names: Mapping[str, str]
    ) -> RouterRecord:
        """Of a router without an agent. `links` are all that the databases have."""
        own, adjacencies = router.record, list[Adjacency]()
        reported_ids = self._reported_ids(router, links, names) if own.protocol == ISIS else {}
        for link in own.adjacencies:
            far_id, back = router.neighbor_ids[link.ids], links.get(_back(link.ids))
            if ids := reported_ids.get(link.ids):
                self._edge_delays_us[_back(ids)], link = link.delay_us, link._replace(ids=ids)
            if (told_us := self._link_delays_us.get(frozenset((own.name, far_id)))) is not None:
                link = link._replace(delay_us=told_us, delay_source=CONFIGURED)
            elif link.delay_us is None and back and far_id not in names:
                link = link._replace(delay_us=back.delay_us, delay_source=back.delay_source)
            adjacencies.append(
                link._replace(sid=self._trusted(own, link, names.get(far_id, far_id)))
            )
        area = min((adjacency.area for adjacency in adjacencies), default=0)
        return own._replace(adjacencies=tuple(sorted(adjacencies, key=lambda a: a.ids)), area=area)

    def _trusted(self, router: RouterRecord, link: Adjacency, neighbor: str) -> AdjacencySid | None:
        if not (link.sid and router.advertised_sids):
            return None
        self.end_x_sids[AdvertisedEndX(link.sid.end_x, router.name, neighbor)] = None
        return link.sid if link.sid.end_x in self.trusted_end_x_sids else None

    def _reported_ids(
        self, router: DatabaseRouter, links: Mapping[LinkIds, Adjacency], names: Mapping[str, str]
    ) -> dict[LinkIds, LinkIds]:
        """The agents' names for this router's links to them, by the database's.

        An LSP may give no address. Parallel links are then told apart by the agent's costs.
        """
        found: dict[LinkIds, LinkIds] = {}
        for far_id in names.keys() & router.neighbor_ids.values():
            agent, prefix = self._agents[names[far_id]], f"{router.record.name}%"
            reported = [a for a in agent.adjacencies if a.ids[1].startswith(prefix)]
            backs = (_back(ids) for ids, key in router.neighbor_ids.items() if key == far_id)
            listed = [links[ids] for ids in backs if ids in links]
            for fits in (
                lambda a, b: a.ids == b.ids,
                lambda a, b: a.ids[0] == b.ids[0] or a.ids[1] == b.ids[1],
                lambda a, b: a.cost == b.cost,
            ):
                for link in list(listed):
                    if twin := next((other for other in reported if fits(link, other)), None):
                        found[_back(link.ids)] = _back(twin.ids)
                        listed.remove(link)
                        reported.remove(twin)
            # The agent knows of a new cost before the database does.
            if len(listed) == len(reported) == 1:
                found[_back(listed[0].ids)] = _back(reported[0].ids)
        return found

    def _with_advertised_delay(self, link: Adjacency, ends: IgpLinkEnds | None) -> Adjacency:
        """A link that was once measured and no longer is may be dead, whatever is advertised."""
        is_at_edge = link.ids in self._edge_delays_us
        if link.delay_us is not None or not (is_at_edge and ends) or ends.addresses:
            return link
        delay_us = ends.advertised_us or self._edge_delays_us[link.ids]
        return link._replace(delay_us=delay_us, delay_source=ADVERTISED) if delay_us else link


def _back(ids: LinkIds) -> LinkIds:
    return ids[1], ids[0]


def _costs(record: RouterRecord) -> list[tuple[LinkIds, int]]:
    return [(adjacency.ids, adjacency.cost) for adjacency in record.adjacencies]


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
