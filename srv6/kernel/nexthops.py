"""Nexthop objects that encapsulate. One write to an object moves all the routes that use it."""

import errno
import socket
import struct

from . import rtnetlink
from .route_messages import PROTOCOL, SEG6, Encapsulation, read_seg6, write_seg6
from .rtnetlink import attribute, attributes, number

# FRR's zebra undoes any change to an object that a route uses, and drops its encapsulation. But it
# ignores IDs with bit 28 or 29, which it keeps for EVPN, and it never gives out one with both.
IDS = range(3 << 28 | PROTOCOL << 16, 3 << 28 | PROTOCOL + 1 << 16)

# From linux/nexthop.h: family, scope, protocol and flags, and the attributes.
_HEADER = struct.Struct("=BxBx4x")
_ID, _OIF, _GATEWAY, _ENCAP_TYPE, _ENCAP = 1, 5, 6, 7, 8
_SRH, _NESTED = 1, 0x8000
_SEG6 = struct.pack("=H", SEG6)

Nexthops = dict[int, Encapsulation | None]
"""By ID. None stands for an object that someone has made into something else."""


def read_own_nexthops(sid_interface: str) -> Nexthops:
    interface = socket.if_nametoindex(sid_interface)
    try:
        messages = list(rtnetlink.dump(rtnetlink.GET_NEXTHOP, _HEADER.pack(0, 0)))
    except OSError as error:
        # Linux has them since 5.3.
        if error.errno != errno.EOPNOTSUPP:
            raise
        return {}
    objects = (attributes(message, _HEADER.size) for message in messages)
    return {
        name: _decode(found, interface) for found in objects if (name := number(found, _ID)) in IDS
    }


def read_nexthop(name: int, sid_interface: str) -> Encapsulation | None:
    try:
        (message,) = rtnetlink.request(rtnetlink.GET_NEXTHOP, _named(name))
    except FileNotFoundError:
        return None
    return _decode(attributes(message, _HEADER.size), socket.if_nametoindex(sid_interface))


def write_nexthop(name: int, family: int, entry: Encapsulation, sid_interface: str) -> None:
    """Make or replace it, in one step.

    It is on the dummy interface, since an object goes with its interface's carrier, and takes its
    routes along.
    """
    body = _HEADER.pack(family, PROTOCOL) + attribute(_ID, name)
    body += attribute(_OIF, socket.if_nametoindex(sid_interface)) + attribute(_ENCAP_TYPE, _SEG6)
    body += attribute(_ENCAP | _NESTED, attribute(_SRH, write_seg6(entry)))
    rtnetlink.request(rtnetlink.NEW_NEXTHOP, body, rtnetlink.CREATE | rtnetlink.REPLACE)


def delete_nexthop(name: int) -> None:
    """Any routes that still use it go too."""
    rtnetlink.request(rtnetlink.DELETE_NEXTHOP, _named(name))


def _named(name: int) -> bytes:
    return _HEADER.pack(0, 0) + attribute(_ID, name)


def _decode(found: dict[int, bytes], interface: int) -> Encapsulation | None:
    if number(found, _OIF) != interface or _GATEWAY in found or found.get(_ENCAP_TYPE) != _SEG6:
        return None
    return read_seg6(attributes(found[_ENCAP])[_SRH])
