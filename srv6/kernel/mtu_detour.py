"""The detour that makes Linux send Packet Too Big for a policy's prefix.

Linux encapsulates a forwarded packet before it looks at any MTU, and then complains to the outer
source, which is the router itself. So a prefix with an MTU has a plain route with that MTU, into a
veth pair. A rule sends what comes out of the pair to another table, which encapsulates it.
"""

import socket
import struct
from contextlib import suppress
from ipaddress import IPv4Address
from typing import Any

from ..config import AgentConfig
from . import rtnetlink
from .fib_records import read_rules
from .link_routes import RULE_PRIORITY as LINK_RULE_PRIORITY
from .route_messages import LIMITED_TABLE, PROTOCOL, UNICAST
from .rtnetlink import CREATE, EXCLUSIVE, ROUTE_HEADER, RTA_TABLE, attribute, attributes

ENTRANCE, EXIT = "pace6-in", "pace6-out"
LEAST_MTU, MAX_MTU = {6: 1280, 4: 68}, 65_520
# After the link routes' rule, since the outer packet is looked up as if it came from the pair.
RULE_PRIORITY = LINK_RULE_PRIORITY + 1

# Without ARP a packet is sent to the interface's own MAC address, so both ends have the same.
_MAC = bytes.fromhex("0270616365a6")
# Nobody has these addresses. With no gateway, each destination would need a neighbour entry.
_GATEWAYS = {socket.AF_INET6: "fe80::166", socket.AF_INET: "169.254.0.166"}
# rp_filter passes nothing on an interface without an address.
_EXIT_ADDRESS = IPv4Address("127.166.0.1")

# From linux/if.h, if_link.h, if_addr.h, ip.h, veth.h, rtnetlink.h and fib_rules.h.
_LINK, _ADDRESS = struct.Struct("=4xIII"), struct.Struct("=4BI")
_FLAGS = 0x1 | 0x80  # Up, and no ARP.
_MAC_ADDRESS, _NAME, _MTU, _LINK_INFO, _BY_FAMILY = 1, 3, 4, 18, 26
_KIND, _DATA, _PEER, _IPV4_SETTINGS, _LOCAL, _HOST_SCOPE = 1, 2, 1, 1, 2, 254
_DST, _IIF, _PRIORITY, _RULE_PROTOCOL, _TO_TABLE, _THROW = 1, 3, 6, 21, 1, 9
_ON_LINK, _MTU_LOCKED = 0x4, 1 << 2
# Forwarding; a loose rp_filter, which overrides a strict one on `all`; and accept_local.
_EXIT_SETTINGS = {1: 1, 8: 2, 23: 1}


def build_detour(config: AgentConfig) -> None:
    """Make whatever is missing. It changes nothing otherwise, which would set off another call."""
    try:
        socket.if_nametoindex(ENTRANCE)
    except OSError:
        peer = attribute(_DATA, attribute(_PEER, _new_end(EXIT)))
        info = attribute(_LINK_INFO, attribute(_KIND, b"veth") + peer)
        rtnetlink.request(rtnetlink.NEW_LINK, _new_end(ENTRANCE) + info, CREATE)
    for name in (ENTRANCE, EXIT):
        index = socket.if_nametoindex(name)
        (link,) = rtnetlink.request(rtnetlink.GET_LINK, _LINK.pack(index, 0, 0))
        if _LINK.unpack_from(link)[1] & _FLAGS != _FLAGS:
            rtnetlink.request(rtnetlink.NEW_LINK, _LINK.pack(index, _FLAGS, _FLAGS))
        if name == EXIT:
            _admit_ipv4(index, link)
    for prefix in config.domain_prefixes:
        # A policy's prefix may cover the domain, and must not take the outer packets.
        route = ROUTE_HEADER.pack(
            socket.AF_INET6, prefix.prefixlen, 0, 0, 0, PROTOCOL, 0, _THROW, 0
        )
        route += attribute(RTA_TABLE, LIMITED_TABLE)
        _add(rtnetlink.NEW_ROUTE, route + attribute(_DST, prefix.network_address.packed))
    for family in (socket.AF_INET6, socket.AF_INET):
        if not any(rule.target == LIMITED_TABLE for rule in read_rules(family)):
            rule = ROUTE_HEADER.pack(family, 0, 0, 0, 0, 0, 0, _TO_TABLE, 0)
            rule += attribute(_PRIORITY, RULE_PRIORITY) + attribute(RTA_TABLE, LIMITED_TABLE)
            rule += attribute(_IIF, _text(EXIT)) + attribute(_RULE_PROTOCOL, bytes([PROTOCOL]))
            _add(rtnetlink.NEW_RULE, rule)


def write_limit(message: Any, mtu: int, source: str) -> None:
    """Make a route lead into the pair. `source` is for the router's own IPv6 packets."""
    message["type"], message["flags"] = UNICAST, _ON_LINK
    metrics = {"attrs": [("RTAX_LOCK", _MTU_LOCKED), ("RTAX_MTU", mtu)]}
    message["attrs"] += [
        ("RTA_OIF", socket.if_nametoindex(ENTRANCE)),
        ("RTA_GATEWAY", _GATEWAYS[message["family"]]),
        ("RTA_METRICS", metrics),
    ]
    if message["family"] == socket.AF_INET6:
        message["attrs"].append(("RTA_PREFSRC", source))


def read_limit(message: Any) -> int:
    """0 for a route that `write_limit` cannot have made."""
    metrics = message.get_attr("RTA_METRICS")
    with suppress(OSError):
        if (
            metrics
            and metrics.get_attr("RTAX_LOCK") == _MTU_LOCKED
            and message.get_attr("RTA_OIF") == socket.if_nametoindex(ENTRANCE)
            and not message.get_attr("RTA_ENCAP_TYPE")
        ):
            return metrics.get_attr("RTAX_MTU") or 0
    return 0


def _new_end(name: str) -> bytes:
    named = _LINK.pack(0, 0, 0) + attribute(_NAME, _text(name))
    return named + attribute(_MAC_ADDRESS, _MAC) + attribute(_MTU, MAX_MTU)


def _admit_ipv4(index: int, link: bytes) -> None:
    """The packets have other hosts' sources, or the router's own."""
    by_family = attributes(attributes(link, _LINK.size)[_BY_FAMILY])
    held = memoryview(attributes(by_family[socket.AF_INET])[_IPV4_SETTINGS]).cast("I")
    if any(held[setting - 1] != value for setting, value in _EXIT_SETTINGS.items()):
        settings = b"".join(attribute(*pair) for pair in _EXIT_SETTINGS.items())
        ipv4 = attribute(socket.AF_INET, attribute(_IPV4_SETTINGS, settings))
        rtnetlink.request(rtnetlink.NEW_LINK, _LINK.pack(index, 0, 0) + attribute(_BY_FAMILY, ipv4))
    address = _ADDRESS.pack(socket.AF_INET, 32, 0, _HOST_SCOPE, index)
    _add(rtnetlink.NEW_ADDRESS, address + attribute(_LOCAL, _EXIT_ADDRESS.packed))


def _add(command: int, body: bytes) -> None:
    with suppress(FileExistsError):
        rtnetlink.request(command, body, CREATE | EXCLUSIVE)


def _text(name: str) -> bytes:
    return name.encode() + b"\0"
