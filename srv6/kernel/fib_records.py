"""Anyone's routes, rules and nexthop objects, read from the kernel's messages."""

import errno
import socket
import struct
from collections.abc import Iterator
from typing import NamedTuple

from . import rtnetlink
from .prefixes import Prefix, from_bytes
from .route_messages import BLACKHOLE, UNICAST
from .rtnetlink import ROUTE_HEADER, RTA_TABLE, attributes, number

# From linux/rtnetlink.h, fib_rules.h and nexthop.h.
_DST, _OIF, _GATEWAY, _PRIORITY, _MULTIPATH, _VIA, _ENCAP, _NH_ID = 1, 4, 5, 6, 9, 18, 22, 30
_DEAD = 0x1
_SRC, _GOTO, _SUPPRESS_GROUP, _SUPPRESS_LENGTH, _RULE_OIF = 2, 4, 13, 14, 17
_PAD, _L3MDEV, _RULE_PROTOCOL, _IP_PROTO, _SPORT, _DPORT = 18, 19, 21, 22, 23, 24
_INVERT, _UNRESOLVED, _IIF_DETACHED = 0x2, 0x4, 0x8
_NHA_ID, _NHA_GROUP, _NHA_OIF, _NHA_GATEWAY, _NHA_ENCAP = 1, 2, 5, 6, 8
_UNDERSTOOD = {
    *(_DST, _SRC, _GOTO, _PRIORITY, _SUPPRESS_LENGTH, _SUPPRESS_GROUP),
    *(RTA_TABLE, _PAD, _RULE_PROTOCOL, _IP_PROTO),
}
_BRANCH, _GROUP_MEMBER = struct.Struct("=HBxI"), struct.Struct("=I4x")
_NEXTHOP_HEADER_BYTES = 8
# Linux puts the destination just after the table.
_USUAL_DST = {4: struct.pack("=HH", 8, _DST), 16: struct.pack("=HH", 20, _DST)}


class Hop(NamedTuple):
    interface: int
    """0 if the packet is dropped or encapsulated."""
    gateway: bytes = b""


OPAQUE = Hop(0)


class FibRoute(NamedTuple):
    prefix: Prefix
    table: int
    protocol: int
    metric: int
    kind: int = UNICAST
    hops: tuple[Hop, ...] = (OPAQUE,)
    """Those that the kernel uses. With none, it passes over the route."""
    nexthop_id: int = 0
    is_selective: bool = False
    """It is only for some sources, or for one TOS."""


class FibRule(NamedTuple):
    priority: int
    action: int
    target: int
    """The table to look in, or the priority to go to."""
    destination: Prefix
    source: Prefix
    ip_protocol: int
    has_ports: bool
    is_selective: bool
    """It also asks for a mark, an incoming interface, a TOS or the like."""
    is_out_of_reach: bool
    """Its selectors fit only a VRF, a bound socket, or an interface that is gone."""
    is_inverted: bool
    shortest_length: int
    """Routes to shorter prefixes are suppressed."""
    suppresses_interfaces: bool


def read_destination(message: bytes) -> Prefix:
    """All that is read of most routes, so it avoids the walk through their attributes."""
    size = 16 if message[0] == socket.AF_INET6 else 4
    if message[20:24] == _USUAL_DST[size]:
        return from_bytes(message[24 : 24 + size], message[1])
    return from_bytes(attributes(message, ROUTE_HEADER.size).get(_DST, b""), message[1])


def read_route(message: bytes, prefix: Prefix) -> FibRoute:
    _, _, source_length, tos, table, protocol, _, kind, flags = ROUTE_HEADER.unpack_from(message)
    found = attributes(message, ROUTE_HEADER.size)
    nexthop_id = number(found, _NH_ID)
    if nexthop_id and kind in (UNICAST, BLACKHOLE):
        # The object decides, and it can change with no word about the route.
        kind, hops = UNICAST, ()
    elif kind != UNICAST:
        nexthop_id, hops = 0, (OPAQUE,)
    elif _MULTIPATH in found:
        hops = tuple(_branches(found[_MULTIPATH]))
    else:
        hops = () if flags & _DEAD else (_hop(number(found, _OIF), found),)
    table, metric = number(found, RTA_TABLE, table), number(found, _PRIORITY)
    is_selective = bool(source_length or tos)
    return FibRoute(prefix, table, protocol, metric, kind, hops, nexthop_id, is_selective)


def _branches(data: bytes) -> Iterator[Hop]:
    """One that has only lost its carrier is not dead: the kernel still sends packets to it."""
    at = 0
    while at < len(data):
        length, flags, interface = _BRANCH.unpack_from(data, at)
        if not flags & _DEAD:
            yield _hop(interface, attributes(data[at + _BRANCH.size : at + length]))
        at += length


def _hop(interface: int, found: dict[int, bytes]) -> Hop:
    if _ENCAP in found:
        return OPAQUE
    return Hop(interface, found.get(_GATEWAY) or found.get(_VIA, b"")[2:])


def read_nexthops() -> dict[int, tuple[Hop, ...]]:
    """By their IDs, with groups resolved."""
    hops, groups = dict[int, tuple[Hop, ...]](), dict[int, list[int]]()
    try:
        messages = list(rtnetlink.dump(rtnetlink.GET_NEXTHOP, bytes(_NEXTHOP_HEADER_BYTES)))
    except OSError as error:
        # Linux has them since 5.3.
        if error.errno != errno.EOPNOTSUPP:
            raise
        return {}
    for message in messages:
        found = attributes(message, _NEXTHOP_HEADER_BYTES)
        name = number(found, _NHA_ID)
        if _NHA_GROUP in found:
            groups[name] = [member for (member,) in _GROUP_MEMBER.iter_unpack(found[_NHA_GROUP])]
        elif _NHA_ENCAP in found:
            hops[name] = (OPAQUE,)
        else:
            hops[name] = (Hop(number(found, _NHA_OIF), found.get(_NHA_GATEWAY, b"")),)
    for name, members in groups.items():
        hops[name] = tuple(hop for member in members for hop in hops.get(member, ()))
    return hops


def read_rules(family: int) -> list[FibRule]:
    """In the order that the kernel tries them."""
    rules = []
    for message in rtnetlink.dump(rtnetlink.GET_RULE, ROUTE_HEADER.pack(family, *[0] * 8)):
        _, length, source_length, tos, table, _, _, action, flags = ROUTE_HEADER.unpack_from(
            message
        )
        found = attributes(message, ROUTE_HEADER.size)
        if flags & _UNRESOLVED:
            continue
        rule = FibRule(
            priority=number(found, _PRIORITY),
            action=action,
            target=number(found, _GOTO) or number(found, RTA_TABLE, table),
            destination=from_bytes(found.get(_DST, b""), length),
            source=from_bytes(found.get(_SRC, b""), source_length),
            ip_protocol=found.get(_IP_PROTO, b"\0")[0],
            has_ports=_SPORT in found or _DPORT in found,
            is_selective=bool(tos or found.keys() - _UNDERSTOOD),
            is_out_of_reach=bool(flags & _IIF_DETACHED or found.keys() & {_RULE_OIF, _L3MDEV}),
            is_inverted=bool(flags & _INVERT),
            # "None" is -1, without a sign.
            shortest_length=number(found, _SUPPRESS_LENGTH, 0xFFFFFFFF) + 1 & 0xFFFFFFFF,
            suppresses_interfaces=_SUPPRESS_GROUP in found,
        )
        rules.append(rule)
    return rules
