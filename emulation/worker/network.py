"""The emulated network: Mininet nodes, netem links, and static routes in place of FRR."""

import subprocess
import sys
import types
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from pace6.errors import LabError
from pace6.process import raise_file_limit

from ..lab import addressing
from ..lab.addressing import CORE_MTU, HOST_MTU, LinkPlans, NextHops, RouterPlan, Shape
from .namespaces import inside, name_namespace

# netem holds every packet in flight, and drops past its limit: 1,000 by default.
_NETEM_LIMIT = 1_000_000
# What a link with a rate can queue, beside the packets in flight.
_QUEUE_PACKETS = 1000
_LEAST_PACKET_BITS = 64 * 8

_NODE_SETTINGS = {"ipv6/conf/all/accept_dad": 0, "ipv6/conf/default/accept_dad": 0}
_ROUTER_SETTINGS = {
    **_NODE_SETTINGS,
    "ipv6/conf/all/forwarding": 1,
    "ipv6/conf/all/seg6_enabled": 1,
    "ipv6/conf/default/seg6_enabled": 1,
    "ipv6/conf/default/keep_addr_on_down": 1,
    "ipv4/ip_forward": 1,
    # A new namespace takes the machine's `rp_filter`, with which End.DX4 would drop every packet.
    "ipv4/conf/all/rp_filter": 0,
    "ipv4/conf/default/rp_filter": 0,
}
_SWITCH_SETTINGS = {"ipv6/conf/default/disable_ipv6": 1}
_HASH_SEED = "ipv4/fib_multipath_hash_seed"
_SETTINGS = Path("/proc/sys/net")


class Network:
    def __init__(self, routers: Sequence[RouterPlan], links: LinkPlans) -> None:
        self._links = links
        self._mininet = _new_mininet()
        for router in range(len(routers)):
            # With one seed for all, a flow would make the same choice at every ECMP split, and
            # some branches would never be probed. Linux has the setting since 6.11.
            seed = {_HASH_SEED: router + 1} if (_SETTINGS / _HASH_SEED).exists() else {}
            self._add_node(addressing.router_node(router), _ROUTER_SETTINGS | seed)
        for number, link in links.items():
            if link.priorities:
                self._add_lan(number)
            else:
                first, second = map(addressing.router_node, link.ends)
                self._add_link(first, second, addressing.link_interface(number))
        for router, description in enumerate(routers):
            self._configure_router(router)
            if description.host_addresses:
                self._add_host(router, description.host_addresses)
                if description.has_ipv4:
                    _add_ipv4(router)

    def shape(self, link: int, shape: Shape) -> None:
        for side, router in enumerate(self._links[link].ends):
            run_batch(addressing.router_node(router), "tc", [_netem(link, side, shape)])

    def set_mtu(self, link: int, mtu: int) -> None:
        command = f"link set {addressing.link_interface(link)} mtu {mtu}"
        for router in self._links[link].ends:
            run_batch(addressing.router_node(router), "ip", [command])

    def set_up(self, link: int, router: int, up: bool) -> None:
        command = f"link set {addressing.link_interface(link)} {'up' if up else 'down'}"
        run_batch(addressing.router_node(router), "ip", [command])

    def _add_lan(self, number: int) -> None:
        switch = addressing.switch_node(number)
        self._add_node(switch, _SWITCH_SETTINGS)
        commands = ["link add switch up type bridge mcast_snooping 0"]
        for router in self._links[number].ends:
            node, port = addressing.router_node(router), f"port{router}"
            self._add_link(node, switch, addressing.link_interface(number), port)
            commands.append(f"link set {port} mtu {CORE_MTU} master switch up")
        run_batch(switch, "ip", commands)

    def _add_node(self, node: str, settings: dict[str, int]) -> None:
        name_namespace(node, self._mininet.addHost(node, ip=None).pid)
        with inside(node):
            for setting, value in settings.items():
                (_SETTINGS / setting).write_text(str(value))

    def _add_link(self, first: str, second: str, interface: str, peer: str = "") -> None:
        # up=None: links come up in one batch a node, not with one ifconfig each.
        self._mininet.addLink(
            first, second, intfName1=interface, intfName2=peer or interface, up=None
        )

    def _configure_router(self, router: int) -> None:
        address = f"{addressing.router_address(router)}/{addressing.locator(router).prefixlen}"
        ip = ["link set lo up", f"link add {addressing.SID_INTERFACE} type dummy"]
        ip += _bring_up(addressing.SID_INTERFACE, CORE_MTU, [address])
        tc = []
        for number, link in self._links.items():
            if router in link.ends:
                side = link.ends.index(router)
                own = [f"{addressing.link_address(number, side)}/64"] * link.has_global_addresses
                ip += _bring_up(addressing.link_interface(number), CORE_MTU, own)
                tc.append(_netem(number, side, Shape(link.delays_us)))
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
        run_batch(addressing.router_node(router), "ip", _bring_up(lan, HOST_MTU, [f"{gateway}/64"]))
        commands = _bring_up(lan, HOST_MTU, [f"{address}/64" for address in addresses])
        default_route = f"route add ::/0 via {gateway} src {addressing.host_address(router)}"
        run_batch(host, "ip", ["link set lo up", *commands, default_route])


def _add_ipv4(router: int) -> None:
    network, lan = addressing.host_ipv4_network(router), addressing.HOST_INTERFACE
    gateway, host = (
        f"address add {address}/{network.prefixlen} dev {lan}"
        for address in (network[1], addressing.host_ipv4_address(router))
    )
    run_batch(addressing.router_node(router), "ip", [gateway])
    run_batch(addressing.host_node(router), "ip", [host, f"route add default via {network[1]}"])


def _new_mininet() -> Any:
    # Mininet imports distutils, which Python 3.12 dropped, only to compare Open vSwitch versions.
    version = types.ModuleType("distutils.version")
    vars(version)["StrictVersion"] = None
    sys.modules[version.__name__] = version
    from mininet.net import Mininet

    # Mininet's own start-up would change settings of the whole machine. Only this one matters.
    Mininet.inited = True
    raise_file_limit(8192)
    return Mininet(build=False)


def _bring_up(interface: str, mtu: int, addresses: Iterable[str]) -> list[str]:
    return [
        # One segment a packet, as on a wire: veth would pass TCP on in lumps of 64 kB.
        f"link set {interface} mtu {mtu} gso_max_segs 1 up",
        *(f"address add {address} dev {interface} nodad" for address in addresses),
    ]


def _netem(link: int, side: int, shape: Shape) -> str:
    delay_us, limit = shape.delays_us[side], _NETEM_LIMIT
    if shape.rate_bps:
        bits_in_flight = shape.rate_bps * (delay_us + shape.jitter_us) // 10**6
        limit = min(limit, _QUEUE_PACKETS + bits_in_flight // _LEAST_PACKET_BITS)
    # netem keeps its old rate unless it is given one, even 0.
    return (
        f"qdisc replace dev {addressing.link_interface(link)} root netem limit {limit} "
        f"delay {delay_us}us {shape.jitter_us}us loss {shape.loss_percent:f}% "
        f"rate {shape.rate_bps}bit"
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
    def __init__(self, routers: Sequence[RouterPlan], links: LinkPlans) -> None:
        self._gateways = {
            (router, addressing.link_interface(number)): addressing.link_address(number, 1 - side)
            for number, link in links.items()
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
