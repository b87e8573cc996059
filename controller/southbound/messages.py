"""Between the agents' messages and the controller's plain records."""

from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv6Address, IPv6Network, ip_network
from socket import AF_INET6, inet_pton
from typing import NamedTuple

from pace6.errors import InputError
from pace6.units import MAX_DELAY_US, parse_name

from ...proto.v1 import agent_pb2 as pb
from ...srv6.sids import MAX_ADJACENCIES, AdjacencySid, RouterSids
from ...srv6.stamp import features
from ..forwarding_check import KernelTable, NextHops, prefix_of
from ..igp_graph import DatabaseRouter, IgpLinkEnds
from ..liveness import Liveness, ProtectionState, Switch
from ..lsdb import ADVERTISED, CONFIGURED, MEASURED, Adjacency, LinkIds, RouterRecord

_MAX_INTERFACE_NAME = 15
_MAX_TEXT = 500
_MAX_TABLE_ROUTES = 1_000_000
_KEPT_SWITCHES = 16
_LIVENESS: dict[int, Liveness] = {
    pb.LIVENESS_UP: "up",
    pb.LIVENESS_DOWN: "down",
    pb.LIVENESS_LATE: "late",
}
_SWITCH_CAUSES = {
    pb.SWITCH_CAUSE_DOWN: "down",
    pb.SWITCH_CAUSE_LATE: "late",
    pb.SWITCH_CAUSE_RESTORED: "restored",
}


class RouterClock(NamedTuple):
    identity: str
    """Routers with the same identity run on one kernel, and read one clock."""
    error_us: int | None = None
    """How far it may be from true time. None if it is not synchronised."""


class SetUpProblem(NamedTuple):
    kind: str
    detail: str
    cure: str


class LinkMeasurement(NamedTuple):
    """What is shown of a link, and plays no part in choosing."""

    since_ns: int
    typical_us: int | None
    age_us: int | None


class Report(NamedTuple):
    """What an agent says each second."""

    record: RouterRecord
    clock: RouterClock
    measurements: dict[LinkIds, LinkMeasurement]
    """Under the IGP's names for a link, and under its addresses."""
    features: frozenset[str] = frozenset()
    problems: tuple[SetUpProblem, ...] = ()
    ipv4_address: str = ""
    ends: dict[LinkIds, IgpLinkEnds] = {}  # noqa: RUF012 (never changed)


def read_report(state: pb.RouterState) -> Report:
    """Raises InputError for what would make the controller give wrong answers, or fail."""
    if parse_name(state.name) != state.name:
        raise InputError("a name must be trimmed, and have its accents composed")
    if not state.msd:
        raise InputError("msd must be at least 1")
    if max(len(state.adjacencies), len(state.igp.links)) > MAX_ADJACENCIES:
        raise InputError(f"a router has at most {MAX_ADJACENCIES:,} adjacencies")
    adjacencies, measurements, ends = _read_links(state)
    addresses = state.address, state.end_sid, state.decap_sid, state.decap_ipv4_sid
    _check_addresses(*addresses)
    record = RouterRecord(
        state.name,
        adjacencies,
        state.locator_area,
        RouterSids(*addresses, state.msd, state.compresses),
        _locator(state.locator, state.address, state.end_sid),
        _text(state.igp.router_id),
        state.igp.drained,
        can_switch=features.PROTECTION in state.features,
        can_reverse=features.RETURN_PATH in state.features,
        protocol=_text(state.igp.protocol),
    )
    error_us = state.clock.error_us if state.clock.HasField("error_us") else None
    problems = (SetUpProblem(*map(_text, (p.kind, p.detail, p.cure))) for p in state.problems)
    return Report(
        record,
        RouterClock(state.clock.identity, error_us),
        measurements,
        frozenset(state.features),
        tuple(problems),
        state.ipv4_address,
        ends,
    )


def read_database(database: pb.IgpDatabase) -> list[DatabaseRouter]:
    routers = []
    for router in database.routers:
        if parse_name(router.router_id) != router.router_id:
            raise InputError("a router ID must be trimmed")
        links = _in_order(map(_read_advertised_link, router.links))
        record = RouterRecord(
            router.router_id,
            links,
            igp_id=router.router_id,
            is_drained=router.drained,
            protocol=_text(router.protocol),
        )
        if router.end_sid:
            _check_addresses(router.end_sid)
            sids = RouterSids("", router.end_sid, "", "", 0, router.compresses)
            locator = _locator(router.locator, "", router.end_sid)
            record = record._replace(advertised_sids=sids, locator=locator)
        neighbor_ids = {(k.local_id, k.remote_id): k.neighbor_id for k in router.links}
        try:
            prefixes = tuple(str(ip_network(prefix, strict=False)) for prefix in router.prefixes)
        except ValueError as error:
            raise InputError(str(error)) from None
        routers.append(DatabaseRouter(record, neighbor_ids, prefixes))
    return routers


def read_table(message: pb.ForwardingTable, before: KernelTable | None) -> KernelTable:
    routes = {}
    try:
        for group in message.groups:
            hops: NextHops = frozenset((hop.interface, hop.gateway) for hop in group.next_hops)
            routes |= dict.fromkeys(map(prefix_of, group.prefixes), hops)
        removed = list(map(prefix_of, message.removed))
    except ValueError as error:
        raise InputError(f"a forwarding table holds IPv6 prefixes: {error}") from None
    if message.is_whole:
        table = KernelTable(routes)
    elif before is None:
        raise InputError("the first forwarding table must be whole")
    else:
        table = before.updated(routes, removed)
    if len(table.routes) > _MAX_TABLE_ROUTES:
        raise InputError(f"a forwarding table has at most {_MAX_TABLE_ROUTES:,} routes")
    return table


def read_protections(report: pb.ProtectionReport) -> dict[str, ProtectionState]:
    """By policy."""

    def switch(given: pb.ListSwitch) -> Switch:
        _check_addresses(*given.sids)
        cause = _SWITCH_CAUSES.get(given.cause, "failing")
        return Switch(given.time_ns, given.to_standby, cause, tuple(given.sids))

    return {
        state.name: ProtectionState(
            tuple(state.first.sids),
            tuple(state.standby.sids),
            _LIVENESS.get(state.first.liveness, "unknown"),
            _LIVENESS.get(state.standby.liveness, "unknown"),
            state.standby_is_active,
            state.is_within_budget,
            state.interval_us,
            state.switch_count,
            tuple(map(switch, state.switches[-_KEPT_SWITCHES:])),
        )
        for state in report.protections
    }


def _read_links(
    state: pb.RouterState,
) -> tuple[tuple[Adjacency, ...], dict[LinkIds, LinkMeasurement], dict[LinkIds, IgpLinkEnds]]:
    """The IGP's links with their measurements. A first release's agent has only the latter."""
    links, ends, measurements = {}, {}, {}
    for message in state.igp.links:
        link = _read_igp_link(message)
        links[link.interface, link.ids[1]], ends[link.ids] = (
            link,
            IgpLinkEnds(message.neighbor_id, advertised_us=_advertised_us(message)),
        )
    for message in state.adjacencies:
        interface, least_us = message.interface, message.delay_us
        addresses, end_x = (message.address, message.neighbor_address), message.end_x_sid
        delay_us = max(least_us, message.high_us)
        _check_link(interface, message.cost, delay_us)
        _check_addresses(*addresses, end_x)
        if not 0 <= message.loss <= 1:
            raise InputError("a link's loss is from 0 to 1")
        key = interface, message.remote_id
        if link := links.get(key):
            ends[link.ids] = ends[link.ids]._replace(addresses=addresses)
        else:
            key, link = addresses, Adjacency(interface, addresses, message.cost, message.area)
        links[key] = link._replace(
            delay_us=delay_us,
            sid=AdjacencySid(end_x, addresses[1]),
            least_us=least_us,
            delay_source=MEASURED,
            loss=message.loss,
            gateways=link.gateways or addresses[1:],
            reflector_is_silent=message.reflector_is_silent,
        )
        measurements[link.ids] = measurements[addresses] = LinkMeasurement(
            message.measured_since_ns,
            message.typical_us if message.HasField("typical_us") else None,
            message.age_us if message.HasField("age_us") else None,
        )
    return _in_order(links.values()), measurements, ends


def _read_igp_link(link: pb.IgpLink) -> Adjacency:
    delay_us = link.configured_delay_us if link.HasField("configured_delay_us") else None
    _check_link(link.interface, link.cost, delay_us or 0)
    ids, gateways = (_text(link.local_id), _text(link.remote_id)), tuple(link.gateways)
    adjacency = Adjacency(
        link.interface,
        ids,
        link.cost,
        link.area,
        delay_us,
        mtu=link.mtu,
        gateways=gateways,
        delay_source="" if delay_us is None else CONFIGURED,
        level=link.level,
    )
    if link.tags or link.srlgs:
        return adjacency._replace(tags=_names(link.tags), srlgs=_names(link.srlgs))
    return adjacency


def _names(given: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(map(parse_name, given))))


def _read_advertised_link(link: pb.IgpLink) -> Adjacency:
    delay_us, sid = _advertised_us(link), None
    if link.end_x_sid:
        _check_addresses(link.end_x_sid)
        sid = AdjacencySid(link.end_x_sid, "")
    source = ADVERTISED if delay_us else ""
    return _read_igp_link(link)._replace(
        interface="", delay_us=delay_us, sid=sid, delay_source=source
    )


def _advertised_us(link: pb.IgpLink) -> int | None:
    _check_link(link.interface, link.cost, link.advertised_delay_us)
    return link.advertised_delay_us or None


def _in_order(adjacencies: Iterable[Adjacency]) -> tuple[Adjacency, ...]:
    """So that equal reports compare equal."""
    return tuple(sorted(adjacencies, key=lambda adjacency: adjacency.ids))


@lru_cache(maxsize=1 << 18)
def _locator(given: str, address: str, end_sid: str) -> str:
    """A first release's agent gives none, but its End SID differs from its address just past it."""
    try:
        if given:
            return str(IPv6Network(given))
        length = 128 - (int(IPv6Address(address)) ^ int(IPv6Address(end_sid))).bit_length()
        return str(IPv6Network((address, length), strict=False))
    except ValueError:
        raise InputError("a locator must be an IPv6 prefix") from None


def _check_link(interface: str, cost: int, delay_us: int) -> None:
    if not cost or delay_us > MAX_DELAY_US:
        raise InputError(
            f"a link has a cost of at least 1 and a delay of at most {MAX_DELAY_US} us"
        )
    if len(interface) > _MAX_INTERFACE_NAME or not interface.isprintable():
        raise InputError(
            f"an interface's name has at most {_MAX_INTERFACE_NAME} printable characters"
        )


def _check_addresses(*addresses: str) -> None:
    try:
        for address in addresses:
            inet_pton(AF_INET6, address)
    except (OSError, ValueError):
        raise InputError("every address and SID must be IPv6 text") from None


def _text(text: str) -> str:
    """It will be printed on an operator's terminal."""
    if len(text) > _MAX_TEXT or not text.isprintable():
        raise InputError(f"a report's text has at most {_MAX_TEXT} printable characters")
    return text
