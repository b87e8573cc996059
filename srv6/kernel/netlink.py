"""The agent's routes in the kernel, through pyroute2. It touches only those with its mark."""

import errno
import os
import socket
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from ipaddress import ip_network
from typing import Any, NamedTuple

from pyroute2 import NetlinkError
from pyroute2.netlink import NLM_F_ACK, NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE, NLM_F_REQUEST
from pyroute2.netlink.nlsocket import NetlinkSocket
from pyroute2.netlink.rtnl import (
    RTM_DELROUTE,
    RTM_NEWROUTE,
)

from ..config import AgentConfig
from . import rtnetlink
from .link_routes import LinkRoutes
from .mtu_detour import build_detour, read_limit, write_limit
from .route_messages import (
    LIMITED_TABLE,
    MAIN_TABLE,
    METRIC,
    PROTOCOL,
    Encapsulation,
    Entry,
    RouteMessage,
    is_marked,
    mtu_of,
    read_entry,
    write_entry,
)
from .steering import SteeringCheck

_ANY_SCOPE = 255

Table = dict[str, Entry | None]
"""By prefix. None stands for a marked route that someone has made into something else."""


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
            if mtu and isinstance(entry, Encapsulation):
                table[prefix] = entry._replace(mtu=mtu)
        return table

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
                        self._change(RTM_DELROUTE, 0, self._message(prefix, None))
                elif entry and entry != held.get(prefix):
                    self._install(prefix, entry, is_in_main)
                else:
                    continue
                if prefix in self._limited and not mtu_of(entry):
                    self._change(RTM_DELROUTE, 0, self._message(prefix, None, LIMITED_TABLE))
            except NetlinkError as error:
                is_taken = error.code == errno.EEXIST
                taken = f"a route that is not pace6's has this prefix and metric {METRIC}"
                errors[prefix] = taken if is_taken else os.strerror(error.code)
        return errors

    @contextmanager
    def rewriting(self, prefix: str) -> Iterator[Callable[[], object]]:
        """A quick way to write a route again as it is, if there is one."""
        if not (entry := self.routes().get(prefix)):
            yield lambda: None
            return
        message = self._message(prefix, entry, LIMITED_TABLE if mtu_of(entry) else MAIN_TABLE)
        message["header"].update(type=RTM_NEWROUTE, flags=NLM_F_REQUEST | NLM_F_REPLACE)
        message.encode()
        with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as raw:
            yield partial(raw.send, message.data)

    def close(self) -> None:
        self._netlink.close()

    def _install(self, prefix: str, entry: Entry, replaces: bool) -> None:
        if mtu := mtu_of(entry):
            # The encapsulation is in place before any packet is sent to it.
            encapsulation = self._message(prefix, entry, LIMITED_TABLE)
            self._change(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_REPLACE, encapsulation)
            write_limit(message := _addressed(prefix, MAIN_TABLE), mtu, self._source)
        else:
            message = self._message(prefix, entry)
        # Only our own route may be replaced: the kernel would take anyone's.
        self._change(
            RTM_NEWROUTE, NLM_F_REPLACE if replaces else NLM_F_CREATE | NLM_F_EXCL, message
        )

    def _change(self, command: int, flags: int, message: Any) -> None:
        list(self._netlink.nlm_request(message, command, NLM_F_REQUEST | NLM_F_ACK | flags))

    def _message(self, prefix: str, entry: Entry | None, table: int = MAIN_TABLE) -> Any:
        message = _addressed(prefix, table)
        if entry:
            write_entry(message, entry, socket.if_nametoindex(self._interface))
        else:
            message["scope"] = _ANY_SCOPE
        return message


def _addressed(prefix: str, table: int) -> Any:
    network = ip_network(prefix)
    message: Any = RouteMessage()
    message["family"] = socket.AF_INET6 if network.version == 6 else socket.AF_INET
    message["dst_len"], message["proto"] = network.prefixlen, PROTOCOL
    destination = str(network.network_address)
    message["attrs"] = [("RTA_TABLE", table), ("RTA_DST", destination), ("RTA_PRIORITY", METRIC)]
    return message


def _decode(body: bytes, interface: int) -> _OwnRoute:
    route: Any = RouteMessage(rtnetlink.framed(RTM_NEWROUTE, 0, body))
    route.decode()
    anywhere = "::" if route["family"] == socket.AF_INET6 else "0.0.0.0"
    prefix = str(ip_network((route.get_attr("RTA_DST") or anywhere, route["dst_len"])))
    table = route.get_attr("RTA_TABLE")
    marked = is_marked(route["proto"], table, route.get_attr("RTA_PRIORITY"))
    return _OwnRoute(prefix, table, marked, read_entry(route, interface), read_limit(route))


class ChangeMonitor(rtnetlink.Subscription):
    """Tells whether any route, rule or link has changed. Reading the routes takes far longer."""

    def __init__(self) -> None:
        by_family = (rtnetlink.ROUTES, rtnetlink.RULES, rtnetlink.SETTINGS)
        groups = sum(group for groups in by_family for group in groups.values())
        super().__init__(groups | rtnetlink.LINKS | rtnetlink.NEXTHOPS)
