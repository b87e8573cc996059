"""What a lab is made of, and its names and addresses. Shared by the lab's process and its owner.

Routers and links go by their position. Users' names reach no shell, interface or FRR file.
"""

from enum import StrEnum
from ipaddress import IPv4Address, IPv4Network, IPv6Network
from typing import NamedTuple

SID_INTERFACE = "sids"
HOST_INTERFACE = "lan"
# Hosts send 1,500 bytes, and the core has room for the outer header and the longest SID list.
HOST_MTU, CORE_MTU = 1500, 4000

NextHops = list[list[list[str]]]
"""For each router, for each locator, the interfaces that it is forwarded on."""


class Routing(StrEnum):
    """Who writes the IGP's routes."""

    FRR = "frr"
    STATIC = "static"
    OSPF = "ospf"
    ISIS = "isis"

    @property
    def canonical(self) -> "Routing":
        """`ospf` is another name for `frr`, which is the one that results hold."""
        return Routing.FRR if self is Routing.OSPF else self


class RouterPlan(NamedTuple):
    name: str
    locator_area: int
    msd: int
    host_addresses: list[str]
    """Empty for a router without a host."""
    has_agent: bool = True
    has_ipv4: bool = False


class LinkPlan(NamedTuple):
    """A link or a LAN. Each tuple holds a value for each end: that for packets that leave it."""

    ends: tuple[int, ...]
    delays_us: tuple[int, ...]
    costs: tuple[int, ...]
    area: int
    priorities: tuple[int, ...] = ()
    """Only a LAN has them."""
    configured_delay_us: int | None = None
    has_global_addresses: bool = True
    """Without them, no agent can measure it."""
    tags: tuple[str, ...] = ()
    srlgs: tuple[str, ...] = ()


LinkPlans = dict[int, LinkPlan]
"""By the number that names their interfaces and addresses."""


class Shape(NamedTuple):
    """What netem does."""

    delays_us: tuple[int, ...]
    jitter_us: int = 0
    loss_percent: float = 0
    rate_bps: int = 0


class AreaPlan(NamedTuple):
    area: int
    type: str
    ranges: tuple[str, ...]


class Packet(NamedTuple):
    """Captured on a link, from its IP header on."""

    link: int
    sender: int | None
    """None on a LAN."""
    hex_bytes: str
    length: int
    """On the wire. Only the start of a long packet is kept."""
    time_us: int


def router_node(router: int) -> str:
    return f"r{router}"


def host_node(router: int) -> str:
    return f"h{router}"


def switch_node(lan: int) -> str:
    return f"s{lan}"


def link_interface(link: int) -> str:
    """The same name at both ends."""
    return f"link{link}"


def router_id(router: int) -> str:
    return str(IPv4Address(router + 1))


def system_id(router: int) -> str:
    return f"0000.0000.{router + 1:04x}"


def locator(router: int) -> IPv6Network:
    return IPv6Network(f"fd06:0:{router + 1:x}::/48")


def router_address(router: int) -> str:
    return str(locator(router)[1])


def link_address(link: int, side: int) -> str:
    return f"fd06:1:{link + 1:x}::{side + 1}"


def host_network(router: int) -> IPv6Network:
    return IPv6Network(f"fd06:2:{router + 1:x}::/64")


def host_ipv4_network(router: int) -> IPv4Network:
    """The gateway has its first address. OSPFv3 does not route it, so only policies lead there."""
    return IPv4Network(f"10.6.{router + 1}.0/24")


def host_ipv4_address(router: int) -> str:
    return str(host_ipv4_network(router)[2])


def gateway_address(router: int) -> str:
    return str(host_network(router)[1])


def host_address(router: int) -> str:
    """No policy steers this address, so packets to it take the IGP's path."""
    return str(host_network(router)[2])


def spare_address(router: int) -> str:
    """For a policy that the lab adds for a while."""
    return str(host_network(router)[3])


def policy_address(router: int, policy: int) -> str:
    """A host has one more address for each policy that ends there, steered into that policy."""
    return str(host_network(router)[0x10000 + policy])
