"""The links of an agent's file, for an IGP that the agent cannot read."""

from ipaddress import IPv6Address

from ...proto.v1 import agent_pb2 as pb
from ..config import AgentConfig, ConfiguredLink
from .interfaces import global_addresses, read_interface
from .link_state import FILE, LocalLink, LocalState


class StaticReader:
    def __init__(self, config: AgentConfig) -> None:
        self._config = config
        self._neighbors = {link: int(IPv6Address(link.neighbor_address)) for link in config.links}
        self._local_ids: dict[ConfiguredLink, str] = {}

    def read(self) -> LocalState:
        """Each link that has a carrier, whether or not the neighbour answers."""
        addresses, links = global_addresses(), list[LocalLink]()
        for link, neighbor in self._neighbors.items():
            name, remote_id = link.interface, link.neighbor_address
            if not ((status := read_interface(name)) and status.has_carrier):
                continue
            # As the kernel would choose: the one with the most leading bits in common.
            address = min(
                addresses.get(name, ()),
                key=lambda own, neighbor=neighbor: (int(own) ^ neighbor).bit_length(),
                default=None,
            )
            if address:
                self._local_ids[link] = str(address.ip)
            # The IGP forwards on a link that has lost its address, and the far end has the old id.
            local_id = self._local_ids.get(link) or f"{self._config.locator.address}%{name}"
            links.append(
                LocalLink(name, local_id, remote_id, "", link.area, link.cost, address, remote_id)
            )
        return LocalState("", False, self._config.locator_area, links, FILE)

    def read_database(self, areas: frozenset[int]) -> pb.IgpDatabase:
        """The file tells of no other router."""
        return pb.IgpDatabase()
