"""Routes that the lab writes itself, in place of FRR."""

from collections.abc import Iterator, Sequence

from ..lab import addressing
from ..lab.addressing import LinkPlan, NextHops, RouterPlan
from .network import run_batch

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
