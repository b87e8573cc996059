"""Between the agents' messages and the controller's plain records."""

from socket import AF_INET6, inet_pton
from typing import NamedTuple

from pace6.errors import InputError
from pace6.units import MAX_DELAY_US, parse_name

from ...proto.v1 import agent_pb2 as pb
from ...srv6.sids import MAX_ADJACENCIES, AdjacencySid, RouterSids
from ..lsdb import Adjacency, LinkIds, RouterRecord

_MAX_INTERFACE_NAME = 15


class RouterClock(NamedTuple):
    identity: str
    """Routers with the same identity run on one kernel, and read one clock."""
    error_us: int | None = None
    """How far it may be from true time. None if it is not synchronised."""


class SetUpProblem(NamedTuple):
    kind: str
    detail: str
    cure: str


class Report(NamedTuple):
    """What an agent says each second."""

    record: RouterRecord
    clock: RouterClock
    measured_since_ns: dict[LinkIds, int]
    features: frozenset[str] = frozenset()
    problems: tuple[SetUpProblem, ...] = ()
    ipv4_address: str = ""


def read_report(state: pb.RouterState) -> Report:
    """Raises InputError for what would make the controller give wrong answers, or fail."""
    if parse_name(state.name) != state.name:
        raise InputError("a name must be trimmed, and have its accents composed")
    if not state.msd:
        raise InputError("msd must be at least 1")
    if len(state.adjacencies) > MAX_ADJACENCIES:
        raise InputError(f"a router has at most {MAX_ADJACENCIES:,} adjacencies")
    sids = RouterSids(
        state.address,
        state.end_sid,
        state.decap_sid,
        state.decap_ipv4_sid,
        state.msd,
        state.compresses,
    )
    adjacencies, since = [], {}
    for message in state.adjacencies:
        adjacencies.append(adjacency := _read_adjacency(message))
        since[adjacency.ids] = message.measured_since_ns
    _check_addresses(sids.address, sids.end, sids.decap, sids.decap_ipv4)
    # In one order, so that equal reports compare equal.
    adjacencies.sort(key=lambda adjacency: adjacency.ids)
    error_us = state.clock.error_us if state.clock.HasField("error_us") else None
    record = RouterRecord(state.name, tuple(adjacencies), state.locator_area, sids)
    return Report(
        record,
        RouterClock(state.clock.identity, error_us),
        since,
        frozenset(state.features),
        tuple(SetUpProblem(p.kind, p.detail, p.cure) for p in state.problems),
        state.ipv4_address,
    )


def _read_adjacency(message: pb.Adjacency) -> Adjacency:
    interface, cost, delay_us = message.interface, message.cost, message.delay_us
    if not cost or delay_us > MAX_DELAY_US:
        raise InputError(
            f"a link has a cost of at least 1 and a delay of at most {MAX_DELAY_US} us"
        )
    if len(interface) > _MAX_INTERFACE_NAME or not interface.isprintable():
        raise InputError(
            f"an interface's name has at most {_MAX_INTERFACE_NAME} printable characters"
        )
    ids, end_x = (message.address, message.neighbor_address), message.end_x_sid
    _check_addresses(*ids, end_x)
    return Adjacency(
        interface, ids, cost, message.area, delay_us, AdjacencySid(end_x, ids[1]), delay_us
    )


def _check_addresses(*addresses: str) -> None:
    try:
        for address in addresses:
            inet_pton(AF_INET6, address)
    except (OSError, ValueError):
        raise InputError("every address and SID must be IPv6 text") from None
