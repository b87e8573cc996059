"""The network as the agents report it."""

from collections.abc import Iterable

from ..proto.v1.agent_pb2 import Adjacency, RouterState
from ..topologies import Link, Topology


class LinkState:
    """A link counts only while both of its ends report it, as in OSPF's own two-way check."""

    def __init__(self, reports: Iterable[RouterState]) -> None:
        # Sorted, so that ties between paths do not depend on which agent connected first.
        self.routers = {state.name: state for state in sorted(reports, key=lambda s: s.name)}
        directions = {
            (adjacency.address, adjacency.neighbor_address): (name, adjacency)
            for name, state in self.routers.items()
            for adjacency in state.adjacencies
        }
        links = []
        self.adjacencies: list[dict[str, Adjacency]] = []
        """For each link of `topology`, its two directions by the router that they leave."""
        for (here, there), (name, out) in sorted(directions.items()):
            if here < there and (there, here) in directions:
                neighbor, back = directions[there, here]
                if neighbor != name and out.area == back.area:
                    delays, costs = (out.delay_us, back.delay_us), (out.cost, back.cost)
                    links.append(Link((name, neighbor), delays, costs, out.area))
                    self.adjacencies.append({name: out, neighbor: back})
        self.topology = Topology(tuple(self.routers), tuple(links))

    @property
    def locator_areas(self) -> list[int]:
        return [state.locator_area for state in self.routers.values()]
