"""pyroute2's route message, extended with reduced encapsulation and the NEXT-CSID flavour."""

import struct
from functools import lru_cache
from ipaddress import IPv6Address
from typing import Any, NamedTuple

from pyroute2.netlink import nla, nlmsg
from pyroute2.netlink.rtnl.rtmsg import rtmsg_base

from ..sids import BLOCK_BITS, SID_BYTES, SRH_FIXED_BYTES

# Marks the agent's routes: `ip -6 route show proto 166`.
PROTOCOL = 166
MAIN_TABLE = 254
# Holds the encapsulation of each route that has an MTU.
LIMITED_TABLE = 166_167
# Below FRR's 20, so that a steered prefix wins over the IGP's route to the same prefix.
METRIC = 10

# From linux/lwtunnel.h, seg6_iptunnel.h and seg6_local.h.
SEG6, _SEG6_LOCAL = 5, 7
_ENCAP, _ENCAP_REDUCED = 1, 3
END, END_X, END_DX4, END_DT6 = 1, 2, 6, 7
_NEXT_CSID = 1 << 4
UNICAST, BLACKHOLE = 1, 6

_MODE = struct.Struct("=I")


class Encapsulation(NamedTuple):
    sids: tuple[str, ...]
    """In the order that a packet visits them. With none, packets are dropped."""
    reduced: bool = False
    mtu: int = 0
    """Senders of larger packets get Packet Too Big."""


class LocalSid(NamedTuple):
    behaviour: int
    next_hop: str | None = None
    shift_bits: int = 0
    """With NEXT-CSID, how much of the destination this SID consumes."""


class ViaNexthop(NamedTuple):
    """A route whose encapsulation is in a nexthop object."""

    nexthop: int
    mtu: int = 0


Entry = Encapsulation | LocalSid | ViaNexthop
Table = dict[str, Entry | None]
"""By prefix. None stands for a marked route that someone has made into something else."""


class _Seg6(nla):
    __slots__ = ()
    nla_map = (("SEG6_IPTUNNEL_UNSPEC", "none"), ("SEG6_IPTUNNEL_SRH", "cdata"))


class _Seg6Local(nla):
    __slots__ = ()
    nla_map = (
        (1, "SEG6_LOCAL_ACTION", "uint32"),
        (3, "SEG6_LOCAL_TABLE", "uint32"),
        (4, "SEG6_LOCAL_NH4", "ip4addr"),
        (5, "SEG6_LOCAL_NH6", "ip6addr"),
        (11, "SEG6_LOCAL_FLAVORS", "flavors"),
    )

    class flavors(nla):
        __slots__ = ()
        nla_map = (
            (1, "SEG6_LOCAL_FLV_OPERATION", "uint32"),
            (2, "SEG6_LOCAL_FLV_LCBLOCK_BITS", "uint8"),
            (3, "SEG6_LOCAL_FLV_LCNODE_FN_BITS", "uint8"),
        )


class RouteMessage(rtmsg_base, nlmsg):
    __slots__ = ()
    encaps = {**rtmsg_base.encaps, SEG6: _Seg6, _SEG6_LOCAL: _Seg6Local}  # noqa: RUF012


def mtu_of(entry: Entry | None) -> int:
    return entry.mtu if isinstance(entry, Encapsulation | ViaNexthop) else 0


def is_marked(protocol: int, table: int, metric: int) -> bool:
    """Whether a route is one of the agent's policy routes or SIDs."""
    return protocol == PROTOCOL and metric == METRIC and table in (MAIN_TABLE, LIMITED_TABLE)


def write_entry(message: Any, entry: Encapsulation | LocalSid, interface: int) -> None:
    if isinstance(entry, LocalSid):
        kind, attributes = _SEG6_LOCAL, _local_attributes(entry)
    elif entry.sids:
        kind, attributes = SEG6, [("SEG6_IPTUNNEL_SRH", write_seg6(entry))]
    else:
        message["type"] = BLACKHOLE
        return
    message["type"] = UNICAST
    encap = [("RTA_ENCAP_TYPE", kind), ("RTA_ENCAP", {"attrs": attributes})]
    message["attrs"] += [("RTA_OIF", interface), *encap]


def read_entry(message: Any, interface: int) -> Entry | None:
    """None for a route that `write_entry` cannot have made."""
    if message["type"] == BLACKHOLE:
        return Encapsulation(())
    if message.get_attr("RTA_OIF") != interface or message.get_attr("RTA_GATEWAY"):
        return None
    kind, encap = message.get_attr("RTA_ENCAP_TYPE"), message.get_attr("RTA_ENCAP")
    if kind == SEG6:
        return read_seg6(bytes(encap.get_attr("SEG6_IPTUNNEL_SRH")))
    if kind != _SEG6_LOCAL or encap.get_attr("SEG6_LOCAL_TABLE"):
        return None
    flavors, next_hop = encap.get_attr("SEG6_LOCAL_FLAVORS"), encap.get_attr("SEG6_LOCAL_NH6")
    return LocalSid(
        encap.get_attr("SEG6_LOCAL_ACTION"),
        next_hop and str(IPv6Address(next_hop)),
        flavors.get_attr("SEG6_LOCAL_FLV_LCNODE_FN_BITS") if flavors else 0,
    )


def write_seg6(entry: Encapsulation) -> bytes:
    return _MODE.pack(_ENCAP_REDUCED if entry.reduced else _ENCAP) + routing_header(entry.sids)


@lru_cache(maxsize=1 << 14)
def read_seg6(data: bytes) -> Encapsulation | None:
    """None for what `write_seg6` cannot have made."""
    (mode,), header = _MODE.unpack_from(data), data[_MODE.size :]
    starts = range(SRH_FIXED_BYTES, len(header) - SID_BYTES + 1, SID_BYTES)
    sids = tuple(str(IPv6Address(header[at : at + SID_BYTES])) for at in reversed(starts))
    is_ours = mode in (_ENCAP, _ENCAP_REDUCED) and header == routing_header(sids)
    return Encapsulation(sids, mode == _ENCAP_REDUCED) if is_ours else None


def routing_header(sids: tuple[str, ...]) -> bytes:
    """RFC 8754, section 2. It lists the last SID first."""
    fixed = struct.pack("!BBBBBBH", 0, 2 * len(sids), 4, len(sids) - 1, len(sids) - 1, 0, 0)
    return fixed + b"".join(IPv6Address(sid).packed for sid in reversed(sids))


def _local_attributes(sid: LocalSid) -> list[tuple[str, Any]]:
    attributes: list[tuple[str, Any]] = [("SEG6_LOCAL_ACTION", sid.behaviour)]
    if sid.behaviour == END_X:
        attributes.append(("SEG6_LOCAL_NH6", sid.next_hop))
    elif sid.behaviour == END_DT6:
        # Table 0 follows the routing rules. The main table would miss the router's own addresses,
        # and the local table its hosts.
        attributes.append(("SEG6_LOCAL_TABLE", 0))
    elif sid.behaviour == END_DX4:
        # With no next hop it looks the packet up like End.DT4, which would need a VRF.
        attributes.append(("SEG6_LOCAL_NH4", "0.0.0.0"))
    if sid.shift_bits:
        flavor = [
            ("SEG6_LOCAL_FLV_OPERATION", _NEXT_CSID),
            ("SEG6_LOCAL_FLV_LCBLOCK_BITS", BLOCK_BITS),
            ("SEG6_LOCAL_FLV_LCNODE_FN_BITS", sid.shift_bits),
        ]
        attributes.append(("SEG6_LOCAL_FLAVORS", {"attrs": flavor}))
    return attributes
