"""The agent's routes in the kernel, through pyroute2. It touches only those with its mark."""

import errno
import os
import socket
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from ipaddress import ip_network
from typing import Any

from pyroute2 import NetlinkError
from pyroute2.netlink import NLM_F_ACK, NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE, NLM_F_REQUEST
from pyroute2.netlink.nlsocket import NetlinkSocket
from pyroute2.netlink.rtnl import (
    RTM_DELROUTE,
    RTM_GETROUTE,
    RTM_NEWROUTE,
)

from . import rtnetlink
from .link_routes import LinkRoutes
from .route_messages import (
    MAIN_TABLE,
    METRIC,
    PROTOCOL,
    Entry,
    RouteMessage,
    read_entry,
    write_entry,
)
from .steering import SteeringCheck

_ANY_SCOPE = 255

Table = dict[str, Entry | None]
"""By prefix. None stands for a marked route that someone has made into something else."""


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

    def routes(self) -> Table:
        """The agent's routes that the kernel holds."""
        interface, table = socket.if_nametoindex(self._interface), {}
        for family, anywhere in ((socket.AF_INET6, "::"), (socket.AF_INET, "0.0.0.0")):
            question: Any = RouteMessage()
            question["family"], question["proto"] = family, PROTOCOL
            for route in self._netlink.nlm_request(question, RTM_GETROUTE):
                mark = route["proto"], route["table"], route.get_attr("RTA_PRIORITY")
                if mark == (PROTOCOL, MAIN_TABLE, METRIC):
                    prefix = ip_network((route.get_attr("RTA_DST") or anywhere, route["dst_len"]))
                    table[str(prefix)] = read_entry(route, interface)
        return table

    def reconcile(self, held: Table, wanted: Mapping[str, Entry | None]) -> dict[str, str]:
        """Turn `held` into `wanted`, each route in one step. Returns why a prefix failed."""
        errors = {}
        for prefix in [*wanted, *(held.keys() - wanted.keys())]:
            entry = wanted.get(prefix)
            try:
                if prefix not in wanted:
                    self._change(RTM_DELROUTE, 0, prefix, None)
                elif entry and entry != held.get(prefix):
                    # Only our own route may be replaced: the kernel would take anyone's.
                    flags = NLM_F_REPLACE if prefix in held else NLM_F_CREATE | NLM_F_EXCL
                    self._change(RTM_NEWROUTE, flags, prefix, entry)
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
        message = self._message(prefix, entry)
        message["header"].update(type=RTM_NEWROUTE, flags=NLM_F_REQUEST | NLM_F_REPLACE)
        message.encode()
        with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as raw:
            yield partial(raw.send, message.data)

    def close(self) -> None:
        self._netlink.close()

    def _change(self, command: int, flags: int, prefix: str, entry: Entry | None) -> None:
        message = self._message(prefix, entry)
        list(self._netlink.nlm_request(message, command, NLM_F_REQUEST | NLM_F_ACK | flags))

    def _message(self, prefix: str, entry: Entry | None) -> Any:
        network = ip_network(prefix)
        message: Any = RouteMessage()
        message["family"] = socket.AF_INET6 if network.version == 6 else socket.AF_INET
        message["dst_len"], message["table"] = network.prefixlen, MAIN_TABLE
        message["proto"], message["scope"] = PROTOCOL, 0 if entry else _ANY_SCOPE
        message["attrs"] = [("RTA_DST", str(network.network_address)), ("RTA_PRIORITY", METRIC)]
        if entry:
            write_entry(message, entry, socket.if_nametoindex(self._interface))
        return message


class ChangeMonitor(rtnetlink.Subscription):
    """Tells whether any route, rule or link has changed. Reading the routes takes far longer."""

    def __init__(self) -> None:
        by_family = (rtnetlink.ROUTES, rtnetlink.RULES, rtnetlink.SETTINGS)
        groups = sum(group for groups in by_family for group in groups.values())
        super().__init__(groups | rtnetlink.LINKS | rtnetlink.NEXTHOPS)
