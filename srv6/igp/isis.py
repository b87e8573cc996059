"""The router's links and its levels' graph, read from a running FRR isisd.

IS-IS has no areas in OSPF's sense, so every link is given as in area 0, with its level beside it.
"""

import re
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from ipaddress import IPv6Address, IPv6Interface, IPv6Network
from itertools import starmap
from pathlib import Path
from typing import NamedTuple

from ...proto.v1 import agent_pb2 as pb
from ..config import AgentConfig
from ..sids import FIRST_FREE_FUNCTION, Locator
from .isis_database import (
    IPV6_TOPOLOGY,
    SYSTEM_ID,
    IsisLink,
    IsisNode,
    LevelDatabase,
    Reachability,
    SrLocator,
    parse_database,
    parse_fragment,
    parse_hostnames,
    routers_of,
    section_of,
    sections,
)
from .link_state import ISIS, LocalLink, LocalState, LocatorNotAdvertised, database_pause
from .vty import Ask, vty

_MOST_FRAGMENTS = 256
_HOSTNAME_SECONDS = 30

_OWN_ID = re.compile(rf"^System Id +: ({SYSTEM_ID})$", re.MULTILINE)
_SPF_RUNS = re.compile(r"run count +: (\d+)")
_INTERFACE = re.compile(r"^  Interface: (\S+), ", re.MULTILINE)
_METRIC = re.compile(r"Level-([12]) Information:\n +Metric: (\d+)(?:, Active neighbors: (\d+))?")
_ADJACENCY = re.compile(
    r" (?P<name>\S.*?) *\n    Interface: (?P<interface>\S+), Level: (?P<levels>[123]), "
    r"State: (?P<state>Up|Down|Initializing|Unknown)\b"
)
_LAN = re.compile(r"LAN id: .*(\.[0-9a-f]{2})$", re.MULTILINE)


class _Interface(NamedTuple):
    metrics: dict[int, int]
    """By level."""
    has_neighbors: bool
    link_locals: list[IPv6Address]
    addresses: list[IPv6Interface]


class _IsisAdjacency(NamedTuple):
    name: str
    """The neighbour's host name, or its system ID if it has none."""
    interface: str
    levels: tuple[int, ...]
    link_locals: tuple[IPv6Address, ...]
    addresses: tuple[IPv6Address, ...]
    has_ipv6_topology: bool
    pseudonode: str
    """The end of the LAN's ID, or `.00` on a point-to-point link."""


class IsisReader:
    """Its methods raise OSError unless the daemon answers in full, and in a form that is known."""

    def __init__(self, vty_socket: Path, config: AgentConfig) -> None:
        self._vty_socket, self._config = vty_socket, config
        self._state: LocalState | None = None
        self._instance = ""
        self._system_ids: dict[_IsisAdjacency, str] = {}
        self._spf_runs: list[str] = []
        self._hostnames_due = self._database_due = float("-inf")
        self._database = pb.IgpDatabase()

    def read(self) -> LocalState:
        self._state = None
        with vty("isisd", self._vty_socket) as ask:
            summary = ask("show isis summary")
            if not (found := _OWN_ID.search(summary)):
                raise ValueError(f"its summary has no system ID: {summary.strip()[:80]!r}")
            own_id, spf_runs = found[1], _SPF_RUNS.findall(summary)
            if spf_runs != self._spf_runs or not spf_runs:
                self._spf_runs, self._database_due = spf_runs, float("-inf")
            interfaces, own = self._find_instance(ask, own_id)
            neighbors = section_of(ask("show isis neighbor detail"), self._instance)
            if not neighbors.strip() and any(k.has_neighbors for k in interfaces.values()):
                raise ValueError("its interfaces have neighbours, but it lists none")
            adjacencies = self._identify(ask, list(_adjacencies(neighbors)))
            links = _local_links(own_id, interfaces, adjacencies, own)
        # As in the database: FRR keeps the two overload bits apart, and either asks for a drain.
        is_overloaded = any(node.is_overloaded for node in own.values())
        problems, compresses = _sid_clashes(list(own.values()), self._config)
        self._state = LocalState(own_id, is_overloaded, 0, links, ISIS, problems, compresses)
        return self._state

    def read_database(self, areas: frozenset[int]) -> pb.IgpDatabase:
        """Of all the router's levels. The same object, unless there was a reason to ask again."""
        state, start = self._state or self.read(), time.monotonic()
        if start >= self._database_due:
            with vty("isisd", self._vty_socket) as ask:
                text = section_of(ask("show isis database detail"), self._instance)
                levels = parse_database(text, parse_hostnames(ask("show isis hostname")))
                self._database = _database_message(levels, state, self._config)
            self._database_due = start + database_pause(time.monotonic() - start)
        return self._database

    def _find_instance(
        self, ask: Ask, own_id: str
    ) -> tuple[dict[str, _Interface], dict[int, IsisNode]]:
        """The interfaces, and the router's own LSP in each level, of the one with the locator."""
        name, locator = self._config.sid_interface, self._config.locator.prefix
        if not (instances := sections(answer := ask("show isis interface detail"))):
            raise ValueError(f"it names no instance: {answer.strip()[:80]!r}")
        for instance, text in instances.items():
            interfaces, own = _interfaces(text), dict[int, IsisNode]()
            for fragment in range(_MOST_FRAGMENTS):
                answer = ask(f"show isis database detail {own_id}.00-{fragment:02x}")
                if not parse_fragment(answer, instance, own):
                    break
            # FRR's own SRv6 advertises a locator from no interface.
            if name in interfaces or any(str(locator) in node.prefixes for node in own.values()):
                if not own:
                    raise ValueError("it has no LSP of its own")
                self._instance = instance
                return interfaces, own
        raise LocatorNotAdvertised(
            f"IS-IS does not run on {name}, which has the locator",
            f"give `interface {name}` an `ipv6 router isis` in FRR",
        )

    def _identify(
        self, ask: Ask, adjacencies: Sequence[_IsisAdjacency]
    ) -> dict[_IsisAdjacency, str]:
        """Each with its neighbour's system ID. The names are as many as the network's routers."""
        known, now = self._system_ids, time.monotonic()
        if now >= self._hostnames_due or not known.keys() >= set(adjacencies):
            known, hostnames = {}, parse_hostnames(ask("show isis hostname"))
            for name in {adjacency.name for adjacency in adjacencies}:
                owners = [key for key, hostname in hostnames.items() if hostname == name]
                if len(owners := owners or re.findall(f"^{SYSTEM_ID}$", name)) == 1:
                    known |= {a: owners[0] for a in adjacencies if a.name == name}
                    continue
                for owner in owners:
                    text = section_of(ask(f"show isis neighbor {owner}"), self._instance)
                    known |= dict.fromkeys(_adjacencies(text), owner)
            if unknown := [adjacency for adjacency in adjacencies if adjacency not in known]:
                raise ValueError(f"it gives no system ID for its neighbour {unknown[0].name!r}")
            self._system_ids, self._hostnames_due = known, now + _HOSTNAME_SECONDS
        return {adjacency: known[adjacency] for adjacency in adjacencies}


def _listed(block: str, label: str) -> list[str]:
    """The deeper lines under a label."""
    found = re.search(rf"^    {re.escape(label)}:\n((?:      .*\n)*)", block + "\n", re.MULTILINE)
    return found[1].split() if found else []


def _interfaces(text: str) -> dict[str, _Interface]:
    before, *parts = _INTERFACE.split(text)
    if before.strip():
        raise ValueError(f"this is not an interface: {before.strip()[:80]!r}")
    return {
        name: _Interface(
            {int(level): int(metric) for level, metric, _ in levels},
            any(int(count or 0) for *_, count in levels),
            [IPv6Interface(address).ip for address in _listed(block, "IPv6 Link-Locals")],
            list(map(IPv6Interface, _listed(block, "IPv6 Prefixes"))),
        )
        for name, block in zip(parts[::2], parts[1::2], strict=True)
        for levels in [_METRIC.findall(block)]
    }


def _adjacencies(text: str) -> Iterator[_IsisAdjacency]:
    """Those that are up, and can be the next hop of an IPv6 route."""
    for block in filter(str.strip, text.strip("\n").split("\n\n")):
        if not (found := _ADJACENCY.match(block)) or "Speaks:" not in block:
            raise ValueError(f"this is not a neighbour: {' '.join(block.split())[:80]!r}")
        link_locals = tuple(map(IPv6Address, _listed(block, "IPv6 Address(es)")))
        if found["state"] != "Up" or not re.search("Speaks:.*IPv6", block):
            continue
        if not link_locals:
            raise ValueError(f"its neighbour {found['name']!r} speaks IPv6, but has no address")
        yield _IsisAdjacency(
            found["name"],
            found["interface"],
            tuple(level for level in (1, 2) if level & int(found["levels"])),
            link_locals,
            tuple(map(IPv6Address, _listed(block, "Global IPv6 Address(es)"))),
            IPV6_TOPOLOGY in _listed(block, "Topologies"),
            lan[1] if (lan := _LAN.search(block)) else ".00",
        )


def _local_links(
    own_id: str,
    interfaces: Mapping[str, _Interface],
    adjacencies: Mapping[_IsisAdjacency, str],
    own: Mapping[int, IsisNode],
) -> list[LocalLink]:
    """A link that is in both levels is given in level 1, whose routes come first."""
    links: dict[tuple[str, str], LocalLink] = {}
    for level, node in sorted(own.items()):
        for adjacency, neighbor_id in adjacencies.items():
            name, interface = adjacency.interface, interfaces[adjacency.interface]
            if level not in adjacency.levels or (name, neighbor_id) in links:
                continue
            if not (claims := _claims(node, adjacency, neighbor_id, interface)):
                continue
            # Both ends know these, whereas neither knows the other's interface.
            here = [address.ip for address in interface.addresses] or interface.link_locals
            links[name, neighbor_id] = LocalLink(
                interface=name,
                local_id=f"{own_id}%{min(here, default=name)}",
                remote_id=f"{neighbor_id}%{min(adjacency.addresses or adjacency.link_locals)}",
                neighbor_id=neighbor_id,
                area=0,
                cost=_checked_metric(interface.metrics[level], name),
                address=next(iter(interface.addresses), None),
                gateway=str(adjacency.link_locals[0]),
                level=level,
                tags=frozenset(tag for claim in claims for tag in claim.tags),
                advertised_delay_us=claims[0].delay_us if len(claims) == 1 else None,
            )
    return list(_with_unique_ids(links.values()))


def _claims(
    node: IsisNode, adjacency: _IsisAdjacency, neighbor_id: str, interface: _Interface
) -> list[Reachability]:
    """The entries of the router's own LSP that may be this link's. SPF uses no link without one."""
    has_own_topology = IPV6_TOPOLOGY in node.topologies
    if has_own_topology and not adjacency.has_ipv6_topology:
        return []
    ending = neighbor_id * (adjacency.pseudonode == ".00") + adjacency.pseudonode
    claims = [
        claim
        for claim in node.neighbors
        if claim.node.endswith(ending) and (claim.topology == IPV6_TOPOLOGY) == has_own_topology
    ]
    addresses = {str(address.ip) for address in interface.addresses}
    unnumbered = [claim for claim in claims if not claim.address]
    same_metric = [claim for claim in unnumbered if claim.metric in interface.metrics.values()]
    return [claim for claim in claims if claim.address in addresses] or same_metric or unnumbered


def _with_unique_ids(links: Iterable[LocalLink]) -> Iterator[LocalLink]:
    """Parallel links with no global address may have the same link-local ones, as VLANs do."""
    seen = Counter[tuple[str, str]]()
    for link in sorted(links, key=lambda link: (link.cost, link.interface)):
        seen[ids := (link.local_id, link.remote_id)] += 1
        suffix = f"#{seen[ids]}" * (seen[ids] > 1)
        yield link._replace(local_id=ids[0] + suffix, remote_id=ids[1] + suffix)


def _checked_metric(metric: int, link: str) -> int:
    if not metric:
        raise ValueError(f"the metric of {link} is 0, and pace6 needs at least 1")
    return metric


def _sid_clashes(
    own: Sequence[IsisNode], config: AgentConfig
) -> tuple[tuple[pb.Problem, ...], bool]:
    """With FRR's own SIDs, where the locator is shared, and whether containers can still pass."""
    locator, details = config.locator, list[str]()
    sids = (sid for k in own for sid in (*k.end_x_sids, *(one.end_sid for one in k.locators)))
    if clash := min(filter(locator.reserves, filter(None, sids)), default=None):
        details.append(f"FRR's SID {clash} lies among the agent's, which may take its packets")
    shared = ((k, one) for k in own for one in k.locators if one.prefix == str(locator.prefix))
    rival = config.compress and next(filter(None, starmap(_like_a_node, shared)), None)
    if rival:
        details.append(f"FRR's uA {rival} looks like a container, so no SID here is compressed")
    cure = (
        f"give FRR's locator `format usid-f3216` with `local-id-block start "
        f"{FIRST_FREE_FUNCTION}`, or give the agent a locator of its own"
    )
    return tuple(pb.Problem(kind="frr", detail=text, cure=cure) for text in details), not rival


def _like_a_node(node: IsisNode, locator: SrLocator) -> str | None:
    """A uA whose function could be the next node's word. Its longer route would beat the uN's.

    FRR numbers them from 1, unless the locator has a format.
    """
    own = Locator(IPv6Network(locator.prefix))
    sids = node.end_x_sids if locator.is_micro and own.can_compress else ()
    return next(
        (sid for sid in sids if own.prefix[0] < IPv6Address(sid) < IPv6Address(own.end)), None
    )


def _database_message(
    levels: Iterable[LevelDatabase], own: LocalState, config: AgentConfig
) -> pb.IgpDatabase:
    """In one order, so that the same graph compares equal."""
    routers: dict[str, pb.IgpRouter] = {}
    for _, level, nodes in sorted(levels, key=lambda database: database.level):
        for system_id, (node, links) in routers_of(nodes, own.router_id).items():
            router = routers.setdefault(system_id, pb.IgpRouter(router_id=system_id, protocol=ISIS))
            router.drained |= node.is_overloaded
            router.prefixes[:] = sorted({*router.prefixes, *node.prefixes})
            _add_end_sid(router, node, config)
            lower = {link.neighbor_id for link in router.links}
            router.links.extend(
                _link_message(k, level) for k in links if k.neighbor_id not in lower
            )
    if own.router_id not in routers:
        raise ValueError("its database has no LSP of its own")
    return pb.IgpDatabase(routers=[routers[system_id] for system_id in sorted(routers)])


def _add_end_sid(router: pb.IgpRouter, node: IsisNode, config: AgentConfig) -> None:
    """A locator that is no plain prefix as well may be a Flex-Algo's, whose routes are others."""
    for locator in sorted(node.locators, key=lambda locator: not locator.is_micro):
        sid, own = locator.end_sid, Locator(IPv6Network(locator.prefix))
        is_routed = sid and locator.prefix in node.prefixes and config.is_in_domain(sid)
        if is_routed and not router.end_sid and IPv6Address(sid) in own.prefix:
            router.locator, router.end_sid = locator.prefix, sid
            is_node = locator.is_micro and own.can_compress and sid == str(own.prefix[0])
            router.compresses = is_node and not _like_a_node(node, locator)


def _link_message(link: IsisLink, level: int) -> pb.IgpLink:
    def end_id(system_id: str, far_id: str, own: Reachability, far: Reachability) -> str:
        address = own.address or (not link.lan and far.neighbor_address)
        return f"{system_id}%{address or far_id}" + f"#{link.number}" * (not address)

    system_id, neighbor_id, out, back, _ = link
    return pb.IgpLink(
        local_id=end_id(system_id, neighbor_id, out, back),
        remote_id=end_id(neighbor_id, system_id, back, out),
        neighbor_id=neighbor_id,
        cost=_checked_metric(out.metric, f"a link from {system_id} to {neighbor_id}"),
        level=level,
        tags=out.tags,
        advertised_delay_us=out.delay_us,
        end_x_sid=out.end_x_sid,
    )
