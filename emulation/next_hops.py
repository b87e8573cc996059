"""The next hops that OSPF would choose, with every equal-cost branch. No I/O."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from ..controller.paths import PathEngine, Segment
from ..topologies import Link, Topology
from ..topologies.areas import locator_areas
from .lab import addressing
from .lab.addressing import NextHops


def ospf_next_hops(topology: Topology, live: Mapping[int, Link]) -> NextHops:
    """Over the `live` links alone. Locators stay in the areas that the whole topology gives."""
    remaining = replace(topology, links=tuple(live.values()))
    engine = PathEngine(remaining, locator_areas=locator_areas(topology))
    interfaces = dict(enumerate(map(addressing.link_interface, live)))
    names = topology.routers

    def towards(target: str) -> dict[str, set[str]]:
        known: dict[str, set[str]] = defaultdict(set)
        for source in names:
            # One walk gives the next hops of every router on its way.
            if source != target and source not in known:
                for hop in engine.expand(Segment(source, target, delay_us=0, cost=0)):
                    assert hop.link is not None
                    known[hop.source].add(interfaces[hop.link])
        return known

    tables = [towards(target) for target in names]
    return [[sorted(table[source]) for table in tables] for source in names]
