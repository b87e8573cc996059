"""The router's links as the controller hears of them: the IGP's view, joined with the kernel's."""

from collections import Counter
from collections.abc import Container
from ipaddress import IPv6Address

from ...proto.v1 import agent_pb2 as pb
from ..config import AgentConfig
from ..sids import MAX_ADJACENCIES
from ..stamp.link_delay import Neighbor
from .interfaces import InterfaceStatus, neighbor_aliases, read_interface
from .link_state import LocalLink, LocalState

_ALIAS_SECONDS = 3


class LinkTable:
    def __init__(self, config: AgentConfig) -> None:
        self._config = config
        self._statuses: dict[str, InterfaceStatus | None] = {}
        # Kept for as long as the link is, since the kernel's cache forgets an idle neighbour.
        self._gateways: dict[tuple[str, str], set[str]] = {}
        self._aliases_due = float("-inf")
        self.neighbors: dict[LocalLink, Neighbor] = {}
        """The links that can be probed."""
        self.warnings: list[str] = []

    def update(self, links: list[LocalLink], now: float) -> None:
        counts = Counter(link.interface for link in links)
        self._statuses = {name: read_interface(name) for name in counts}
        self.neighbors, self.warnings = {}, []
        for link in links:
            neighbor = self._neighbor(link, is_alone=counts[link.interface] == 1)
            if neighbor and len(self.neighbors) < MAX_ADJACENCIES:
                self.neighbors[link] = neighbor
        keys = [(link.interface, link.gateway) for link in links]
        if now >= self._aliases_due or any(key not in self._gateways for key in keys):
            self._learn_gateways(keys)
            self._aliases_due = now + _ALIAS_SECONDS

    def _neighbor(self, link: LocalLink, is_alone: bool) -> Neighbor | None:
        if not (link.address and (status := self._statuses[link.interface])):
            return None
        target, reflector = link.gateway, self._config.reflectors.get(link.interface)
        subnet = link.address.network
        if reflector and subnet.num_addresses > 1 and IPv6Address(reflector) not in subnet:
            # It becomes End.X's next hop, so it must be reached by neighbour discovery.
            self.warnings.append(f"the reflector {reflector} is not in {link.interface}'s {subnet}")
            reflector = None
        # Among several neighbours, only a reply to its link-local address tells whose it is.
        if reflector and is_alone:
            target = reflector
        return Neighbor(link.interface, status.number, link.address, target, reflector)

    def _learn_gateways(self, keys: list[tuple[str, str]]) -> None:
        aliases, known = neighbor_aliases(), self._gateways
        self._gateways = {key: known.get(key, {key[1]}) for key in keys}
        for (interface, gateway), addresses in self._gateways.items():
            if status := self._statuses[interface]:
                addresses |= aliases.get((status.number, gateway), set())

    def add_gateway(self, link: LocalLink, address: str) -> None:
        self._gateways[link.interface, link.gateway].add(address)

    def describe(self, state: LocalState, published: Container[str] = ()) -> pb.IgpRouter:
        """`state` has the links of the last `update`."""
        links = [
            pb.IgpLink(
                local_id=link.local_id,
                remote_id=link.remote_id,
                neighbor_id=link.neighbor_id,
                area=link.area,
                cost=link.cost,
                interface=link.interface,
                gateways=sorted(self._gateways[link.interface, link.gateway]),
                mtu=status.mtu if (status := self._statuses[link.interface]) else 0,
                configured_delay_us=self._config.configured_delays_us.get(link.interface),
                tags=sorted(link.tags.union(tags)),
                srlgs=srlgs,
                level=link.level,
                # A delay that the agent has published is only its own last measurement.
                advertised_delay_us=None
                if link.interface in published
                else link.advertised_delay_us,
            )
            for link in state.links
            for tags, srlgs in [self._config.link_groups(link.interface, link.remote_id)]
        ]
        return pb.IgpRouter(
            router_id=state.router_id, drained=state.drained, links=links, protocol=state.protocol
        )
