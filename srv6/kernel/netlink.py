"""The agent's routes in the kernel, through pyroute2. It touches only those with its mark."""

import errno
import os
import select
import socket
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from ipaddress import ip_address, ip_network
from itertools import starmap
from typing import Any, NamedTuple, NoReturn

from pyroute2.netlink import NLM_F_ACK, NLM_F_REPLACE, NLM_F_REQUEST
from pyroute2.netlink.exceptions import NetlinkError
from pyroute2.netlink.nlsocket import NetlinkSocket
from pyroute2.netlink.rtnl import (
    RTM_NEWROUTE,
)

from ..config import AgentConfig
from . import rtnetlink
from .fib_records import read_destination
from .link_routes import LinkRoutes
from .mtu_detour import build_detour, read_limit, write_limit
from .nexthops import Nexthops, delete_nexthop, read_nexthop, read_own_nexthops, write_nexthop
from .prefixes import PrefixSet, family_of, parse_prefix
from .route_messages import (
    LIMITED_TABLE,
    MAIN_TABLE,
    METRIC,
    PROTOCOL,
    UNICAST,
    Encapsulation,
    Entry,
    LocalSid,
    RouteMessage,
    Table,
    ViaNexthop,
    is_marked,
    mtu_of,
    read_entry,
    write_entry,
)
from .rtnetlink import (
    CREATE,
    EXCLUSIVE,
    REPLACE,
    ROUTE_HEADER,
    RTA_TABLE,
    attribute,
    attributes,
    number,
)
from .steering import SteeringCheck

_ANY_SCOPE = 255
_BURST_SECONDS = 0.02
# From linux/rtnetlink.h.
_DST, _PRIORITY, _NH_ID = 1, 6, 30


class _OwnRoute(NamedTuple):
    prefix: str
    table: int
    is_marked: bool
    entry: Entry | None
    mtu: int


class Kernel:
    """Routes of the current network namespace. Use it from one thread, outside asyncio."""

    def __init__(self, sid_interface: str) -> None:
        # Strict, so that the kernel filters a dump: a router may have a million other routes.
        self._netlink: Any = NetlinkSocket(family=socket.NETLINK_ROUTE, strict_check=True)
        self._netlink.register_policy(RTM_NEWROUTE, RouteMessage)
        # A dummy interface: on `lo`, seg6local routes lose their action.
        self._interface = sid_interface
        self.links = LinkRoutes(self._netlink)
        self.steering = SteeringCheck()
        # pyroute2 takes long over each message, and few of them differ from the last time.
        self._decoded: dict[tuple[int, bytes], _OwnRoute] = {}
        self._limited: set[str] = set()
        self._limited_only: set[str] = set()
        self._source = "::"

    def routes(self) -> Table:
        """The agent's routes that the kernel holds."""
        interface, known = socket.if_nametoindex(self._interface), self._decoded
        self._decoded = {
            (interface, message): known.get((interface, message)) or _decode(message, interface)
            for family in (socket.AF_INET6, socket.AF_INET)
            for message in rtnetlink.dump_routes(family, protocol=PROTOCOL)
        }
        marked = [route for route in self._decoded.values() if route.is_marked]
        main = {route.prefix: route for route in marked if route.table == MAIN_TABLE}
        limited = {route.prefix: route.entry for route in marked if route.table == LIMITED_TABLE}
        self._limited, self._limited_only = set(limited), limited.keys() - main.keys()
        table = {prefix: route.entry for prefix, route in main.items()}
        for prefix, entry in limited.items():
            mtu = main[prefix].mtu if prefix in main else 0
            table[prefix] = None
            if mtu and isinstance(entry, Encapsulation | ViaNexthop):
                table[prefix] = entry._replace(mtu=mtu)
        return table

    def nexthops(self) -> Nexthops:
        """The agent's nexthop objects that the kernel holds."""
        return read_own_nexthops(self._interface)

    def delete_nexthops(self, names: Iterable[int]) -> None:
        for name in names:
            with suppress(FileNotFoundError):
                delete_nexthop(name)

    def prepare_limits(self, config: AgentConfig) -> None:
        """Routes that have an MTU need this first. Raises OSError."""
        self._source = config.locator.address
        build_detour(config)

    def reconcile(self, held: Table, wanted: Mapping[str, Entry | None]) -> dict[str, str]:
        """Turn `held` into `wanted`, each route in one step. Returns why a prefix failed."""
        errors = {}
        for prefix in [*wanted, *(held.keys() - wanted.keys())]:
            entry, is_in_main = (
                wanted.get(prefix),
                prefix in held and prefix not in self._limited_only,
            )
            try:
                if prefix not in wanted:
                    if is_in_main:
                        _delete(prefix, MAIN_TABLE)
                elif entry and entry != held.get(prefix):
                    self._install(prefix, entry, is_in_main)
                else:
                    continue
                if prefix in self._limited and not mtu_of(entry):
                    _delete(prefix, LIMITED_TABLE)
            except (NetlinkError, OSError) as error:
                code = (
                    error.code if isinstance(error, NetlinkError) else error.errno or errno.ENODEV
                )
                taken = f"a route that is not pace6's has this prefix and metric {METRIC}"
                errors[prefix] = taken if code == errno.EEXIST else os.strerror(code)
        return errors

    @contextmanager
    def rewriting(self, prefix: str) -> Iterator[Callable[[], object]]:
        """A quick way to write a route again as it is, if there is one."""
        if not (entry := self.routes().get(prefix)):
            yield lambda: None
            return
        if isinstance(entry, ViaNexthop):
            yield partial(self._rewrite_nexthop, entry.nexthop, family_of(prefix))
            return
        message = self._message(prefix, entry, LIMITED_TABLE if mtu_of(entry) else MAIN_TABLE)
        message["header"].update(type=RTM_NEWROUTE, flags=NLM_F_REQUEST | NLM_F_REPLACE)
        message.encode()
        with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as raw:
            yield partial(raw.send, message.data)

    def close(self) -> None:
        self._netlink.close()

    def _rewrite_nexthop(self, name: int, family: int) -> None:
        if entry := read_nexthop(name, self._interface):
            write_nexthop(name, family, entry, self._interface)

    def _install(self, prefix: str, entry: Entry, replaces: bool) -> None:
        # Only our own route may be replaced: the kernel would take anyone's.
        flags = REPLACE if replaces else CREATE | EXCLUSIVE
        if mtu := mtu_of(entry):
            # The encapsulation is in place before any packet is sent to it.
            self._write(prefix, entry, LIMITED_TABLE, CREATE | REPLACE)
            write_limit(message := _addressed(prefix, MAIN_TABLE), mtu, self._source)
            self._change(flags, message)
        else:
            self._write(prefix, entry, MAIN_TABLE, flags)

    def _write(self, prefix: str, entry: Entry, table: int, flags: int) -> None:
        if isinstance(entry, ViaNexthop):
            # pyroute2 does not know this attribute.
            route = _route_bytes(prefix, table, 0, UNICAST) + attribute(_NH_ID, entry.nexthop)
            rtnetlink.request(rtnetlink.NEW_ROUTE, route, flags)
        else:
            self._change(flags, self._message(prefix, entry, table))

    def _change(self, flags: int, message: Any) -> None:
        list(self._netlink.nlm_request(message, RTM_NEWROUTE, NLM_F_REQUEST | NLM_F_ACK | flags))

    def _message(self, prefix: str, entry: Encapsulation | LocalSid, table: int) -> Any:
        message = _addressed(prefix, table)
        write_entry(message, entry, socket.if_nametoindex(self._interface))
        return message


def _delete(prefix: str, table: int) -> None:
    rtnetlink.request(rtnetlink.DELETE_ROUTE, _route_bytes(prefix, table, _ANY_SCOPE, 0))


def _route_bytes(prefix: str, table: int, scope: int, kind: int) -> bytes:
    family, (address, _, length) = family_of(prefix), prefix.partition("/")
    route = ROUTE_HEADER.pack(family, int(length), 0, 0, 0, PROTOCOL, scope, kind, 0)
    route += attribute(RTA_TABLE, table) + attribute(_DST, socket.inet_pton(family, address))
    return route + attribute(_PRIORITY, METRIC)


def _addressed(prefix: str, table: int) -> Any:
    network = ip_network(prefix)
    message: Any = RouteMessage()
    message["family"] = socket.AF_INET6 if network.version == 6 else socket.AF_INET
    message["dst_len"], message["proto"] = network.prefixlen, PROTOCOL
    destination = str(network.network_address)
    message["attrs"] = [("RTA_TABLE", table), ("RTA_DST", destination), ("RTA_PRIORITY", METRIC)]
    return message


def _decode(body: bytes, interface: int) -> _OwnRoute:
    found, (family, length) = attributes(body, ROUTE_HEADER.size), body[:2]
    anywhere = bytes(16 if family == socket.AF_INET6 else 4)
    prefix, table = f"{ip_address(found.get(_DST, anywhere))}/{length}", number(found, RTA_TABLE)
    marked = is_marked(ROUTE_HEADER.unpack_from(body)[5], table, number(found, _PRIORITY))
    if _NH_ID in found:
        return _OwnRoute(prefix, table, marked, ViaNexthop(number(found, _NH_ID)), 0)
    route: Any = RouteMessage(rtnetlink.framed(RTM_NEWROUTE, 0, body))
    route.decode()
    return _OwnRoute(prefix, table, marked, read_entry(route, interface), read_limit(route))


class ChangeMonitor(rtnetlink.Subscription):
    """Tells whether any route, rule or link has changed. Reading the routes takes far longer."""

    def __init__(self) -> None:
        by_family = (rtnetlink.ROUTES, rtnetlink.RULES, rtnetlink.SETTINGS)
        groups = sum(group for groups in by_family for group in groups.values())
        super().__init__(groups | rtnetlink.LINKS | rtnetlink.NEXTHOPS)


class TopologyMonitor:
    """Waits for a sign that a link has changed: its carrier, or a route within the SR domain."""

    def __init__(self, config: AgentConfig) -> None:
        self._domain = PrefixSet(parse_prefix(str(prefix)) for prefix in config.domain_prefixes)
        self._news = rtnetlink.Subscription(rtnetlink.LINKS | rtnetlink.ROUTES[socket.AF_INET6])

    def watch(self, on_change: Callable[[], object]) -> NoReturn:
        """It needs a thread."""
        poller = select.poll()
        poller.register(self._news, select.POLLIN)
        while True:
            poller.poll()
            news = self._news.read()
            if news is None or any(starmap(self._is_sign, news)):
                on_change()
            # One read then takes in a burst.
            time.sleep(_BURST_SECONDS)

    def _is_sign(self, kind: int, message: bytes) -> bool:
        if kind not in (rtnetlink.NEW_ROUTE, rtnetlink.DELETE_ROUTE):
            return True
        is_own = ROUTE_HEADER.unpack_from(message)[5] == PROTOCOL
        return not is_own and self._domain.overlaps(read_destination(message))
