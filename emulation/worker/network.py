"""The emulated network: Mininet nodes, netem links, and static routes in place of FRR."""

import resource
import subprocess
import sys
import types
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from pace6.errors import LabError

from ..lab import addressing
from ..lab.addressing import LinkPlan, NextHops, RouterPlan
from .namespaces import inside, name_namespace

# Hosts send 1,500 bytes, and the core has room for the outer header and the longest SID list.
_HOST_MTU = 1500
_CORE_MTU = 4000
# netem holds every packet in flight, and drops past its limit: 1,000 by default.
_NETEM_LIMIT = 1_000_000

_NODE_SETTINGS = {"ipv6/conf/all/accept_dad": 0, "ipv6/conf/default/accept_dad": 0}
_ROUTER_SETTINGS = {
    **_NODE_SETTINGS,
    "ipv6/conf/all/forwarding": 1,
    "ipv6/conf/all/seg6_enabled": 1,
    "ipv6/conf/default/seg6_enabled": 1,
    "ipv6/conf/default/keep_addr_on_down": 1,
}
_HASH_SEED = "ipv4/fib_multipath_hash_seed"
_SETTINGS = Path("/proc/sys/net")


class Network:
    def __init__(self, routers: Sequence[RouterPlan], links: Sequence[LinkPlan]) -> None:
        self._links = links
        self._mininet = _new_mininet()
        for router in range(len(routers)):
            # With one seed for all, a flow would make the same choice at every ECMP split, and
            # some branches would never be probed. Linux has the setting since 6.11.
            seed = {_HASH_SEED: router + 1} if (_SETTINGS / _HASH_SEED).exists() else {}
            self._add_node(addressing.router_node(router), _ROUTER_SETTINGS | seed)
        for number, link in enumerate(links):
            first, second = map(addressing.router_node, link.ends)
            self._add_link(first, second, addressing.link_interface(number))
        for router, description in enumerate(routers):
            self._configure_router(router)
            if description.host_addresses:
                self._add_host(router, description.host_addresses)

    def shape(
        self, link: int, delays_us: Sequence[int], jitter_us: int, loss_percent: float
    ) -> None:
        for router, delay_us in zip(self._links[link].ends, delays_us, strict=True):
            run_batch(
                addressing.router_node(router),
                "tc",
                [_netem(link, delay_us, jitter_us, loss_percent)],
            )

    def set_up(self, link: int, up: bool) -> None:
        command = f"link set {addressing.link_interface(link)} {'up' if up else 'down'}"
        for router in self._links[link].ends:
            run_batch(addressing.router_node(router), "ip", [command])

    def _add_node(self, node: str, settings: dict[str, int]) -> None:
        name_namespace(node, self._mininet.addHost(node, ip=None).pid)
        with inside(node):
            for setting, value in settings.items():
                (_SETTINGS / setting).write_text(str(value))

    def _add_link(self, first: str, second: str, interface: str) -> None:
        # up=None: links come up in one batch a node, not with one ifconfig each.
        self._mininet.addLink(first, second, intfName1=interface, intfName2=interface, up=None)

    def _configure_router(self, router: int) -> None:
        address = f"{addressing.router_address(router)}/{addressing.locator(router).prefixlen}"
        ip = ["link set lo up", f"link add {addressing.SID_INTERFACE} type dummy"]
        ip += _bring_up(addressing.SID_INTERFACE, _CORE_MTU, [address])
        tc = []
        for number, link in enumerate(self._links):
            if router in link.ends:
                side = link.ends.index(router)
                address = f"{addressing.link_address(number, side)}/64"
                ip += _bring_up(addressing.link_interface(number), _CORE_MTU, [address])
                tc.append(_netem(number, link.delays_us[side]))
        run_batch(addressing.router_node(router), "tc", tc)
        run_batch(addressing.router_node(router), "ip", ip)

    def _add_host(self, router: int, addresses: Sequence[str]) -> None:
        host, lan, gateway = (
            addressing.host_node(router),
            addressing.HOST_INTERFACE,
            addressing.gateway_address(router),
        )
        self._add_node(host, _NODE_SETTINGS)
        self._add_link(addressing.router_node(router), host, lan)
        run_batch(
            addressing.router_node(router), "ip", _bring_up(lan, _HOST_MTU, [f"{gateway}/64"])
        )
        commands = _bring_up(lan, _HOST_MTU, [f"{address}/64" for address in addresses])
        default_route = f"route add ::/0 via {gateway} src {addressing.host_address(router)}"
        run_batch(host, "ip", ["link set lo up", *commands, default_route])


def _new_mininet() -> Any:
    # Mininet imports distutils, which Python 3.12 dropped, only to compare Open vSwitch versions.
    version = types.ModuleType("distutils.version")
    vars(version)["StrictVersion"] = None
    sys.modules[version.__name__] = version
    from mininet.net import Mininet

    # Mininet's own start-up would change settings of the whole machine. Only this one matters.
    Mininet.inited = True
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 8192), most_files))
    return Mininet(build=False)


def _bring_up(interface: str, mtu: int, addresses: Iterable[str]) -> list[str]:
    return [
        # One segment a packet, as on a wire: veth would pass TCP on in lumps of 64 kB.
        f"link set {interface} mtu {mtu} gso_max_segs 1 up",
        *(f"address add {address} dev {interface} nodad" for address in addresses),
    ]


def _netem(link: int, delay_us: int, jitter_us: int = 0, loss_percent: float = 0) -> str:
    return (
        f"qdisc replace dev {addressing.link_interface(link)} root netem limit {_NETEM_LIMIT} "
        f"delay {delay_us}us {jitter_us}us loss {loss_percent:f}%"
    )


def run_batch(node: str, program: str, commands: Sequence[str]) -> None:
    with inside(node):
        result = subprocess.run(
            [program, "-batch", "-"], input="\n".join(commands), capture_output=True, text=True
        )
    if result.returncode:
        raise LabError(f"{program} failed on {node}: {result.stderr.strip()}")


# The same as FRR's, so that a policy's route wins over these too.
_METRIC = 20


class StaticRoutes:
    def __init__(self, routers: Sequence[RouterPlan], links: Sequence[LinkPlan]) -> None:
        self._gateways = {
            (router, addressing.link_interface(number)): addressing.link_address(number, 1 - side)
            for number, link in enumerate(links)
            for side, router in enumerate(link.ends)
        }
        self._prefixes = [
            [str(addressing.locator(router))]
            + ([str(addressing.host_network(router))] if description.host_addresses else [])
            for router, description in enumerate(routers)
        ]
        self._next_hops: NextHops = [[[] for _ in routers] for _ in routers]

    def write(self, next_hops: NextHops) -> None:
        """Router by router, and only what differs from the last time."""
        for router, table in enumerate(next_hops):
            if commands := list(self._commands(router, table)):
                run_batch(addressing.router_node(router), "ip", commands)
        self._next_hops = next_hops

    def _commands(self, router: int, table: list[list[str]]) -> Iterator[str]:
        # No route leads to a link's addresses, so a router's own packets leave from its locator.
        source = f"src {addressing.router_address(router)}"
        for target, interfaces in enumerate(table):
            if interfaces == self._next_hops[router][target]:
                continue
            hops = " ".join(f"nexthop via {self._gateways[router, i]} dev {i}" for i in interfaces)
            for prefix in self._prefixes[target]:
                if hops:
                    yield f"route replace {prefix} metric {_METRIC} {source} {hops}"
                else:
                    # Deleting would fail where the kernel has dropped the route with its link.
                    yield f"route replace unreachable {prefix} metric {_METRIC}"
