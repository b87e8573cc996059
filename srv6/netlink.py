"""The agent's routes in the kernel: local SIDs and encapsulation, through pyroute2."""

from collections.abc import Mapping, Sequence
from ipaddress import IPv6Network
from socket import AF_INET6, if_nametoindex
from typing import Any

from pyroute2 import IPRoute

# Marks the agent's routes: `ip -6 route show proto 166`.
PROTOCOL = 166
# Below FRR's 20, so that a steered prefix wins over OSPF's route to the same prefix.
_METRIC = 10

_ENCAP_SEG6 = 5
_ENCAP_SEG6_LOCAL = 7
# Table 0 makes End.DT6 follow the routing rules. The main table would miss the router's own
# addresses, and the local table its hosts.
_ANY_TABLE = 0

Routes = Mapping[str, Sequence[str]]
"""Prefixes, each with its SIDs in the order that a packet visits them."""


class Kernel:
    """Routes of the current network namespace. Use it from one thread, outside asyncio."""

    def __init__(self, sid_interface: str) -> None:
        self._netlink: Any = IPRoute()
        # A dummy interface: on `lo`, seg6local routes lose their action.
        self._interface = if_nametoindex(sid_interface)

    def set_end(self, sid: str) -> None:
        self._set_sid(sid, "End")

    def set_end_x(self, sid: str, next_hop: str) -> None:
        """`next_hop` must be global: with a link-local one, End.X drops every packet."""
        self._set_sid(sid, "End.X", ("SEG6_LOCAL_NH6", {"value": next_hop}))

    def set_end_dt6(self, sid: str) -> None:
        self._set_sid(sid, "End.DT6", ("SEG6_LOCAL_TABLE", {"value": _ANY_TABLE}))

    def remove_sid(self, sid: str) -> None:
        self._route("del", f"{sid}/128")

    def sids(self) -> set[str]:
        """The agent's SIDs that the kernel holds."""
        return {route.get("dst") for route in self._dump(_ENCAP_SEG6_LOCAL)}

    def routes(self) -> dict[str, list[str]]:
        """The agent's encapsulation routes that the kernel holds."""
        routes = {}
        for route in self._dump(_ENCAP_SEG6):
            prefix = IPv6Network((route.get("dst") or "::", route["dst_len"]))
            header = route.get_attr("RTA_ENCAP").get_attr("SEG6_IPTUNNEL_SRH")
            routes[str(prefix)] = header["segs"][::-1]
        return routes

    def set_routes(self, wanted: Routes) -> None:
        """Make `wanted` the agent's only encapsulation routes, or change nothing and raise."""
        before = self.routes()
        try:
            self._change_routes(before, wanted)
        except Exception:
            self._change_routes(self.routes(), before)
            raise

    def write_route(self, prefix: str, sids: Sequence[str]) -> None:
        """Add the route, or replace it in one step."""
        # pyroute2 takes the header's order, last segment first.
        encap = {"type": "seg6", "mode": "encap", "segs": list(reversed(sids))}
        self._route("replace", prefix, encap=encap)

    def close(self) -> None:
        self._netlink.close()

    def _change_routes(self, current: Routes, wanted: Routes) -> None:
        for prefix, sids in wanted.items():
            if list(current.get(prefix, ())) != list(sids):
                self.write_route(prefix, sids)
        for prefix in current.keys() - wanted.keys():
            self._route("del", prefix)

    def _set_sid(self, sid: str, action: str, *parameters: tuple[str, Any]) -> None:
        # Spelt out as attributes, because pyroute2's shorthand leaves out a table of 0.
        attributes = [("SEG6_LOCAL_ACTION", {"value": action}), *parameters]
        self._route(
            "replace", f"{sid}/128", encap_type=_ENCAP_SEG6_LOCAL, encap={"attrs": attributes}
        )

    def _route(self, command: str, prefix: str, **fields: Any) -> None:
        self._netlink.route(
            command,
            family=AF_INET6,
            dst=prefix,
            oif=self._interface,
            proto=PROTOCOL,
            priority=_METRIC,
            **fields,
        )

    def _dump(self, encap_type: int) -> list[Any]:
        routes = self._netlink.route("dump", family=AF_INET6, proto=PROTOCOL)
        return [route for route in routes if route.get_attr("RTA_ENCAP_TYPE") == encap_type]
