import random
from dataclasses import replace

import pytest
from reference import Ospf, random_topology

from pace6.emulation.lab import addressing
from pace6.emulation.lab.convergence import ospf_next_hops


@pytest.mark.parametrize("seed", range(30))
def test_next_hops_are_those_of_the_reference_with_links_down(seed):
    topology, generator = random_topology(seed, areas=seed % 4), random.Random(seed)
    live = {n: link for n, link in enumerate(topology.links) if generator.random() > seed / 100}
    ospf = Ospf(replace(topology, links=tuple(live.values())), Ospf(topology).home)
    interfaces = [addressing.link_interface(number) for number in live]
    expected = [
        [
            sorted(interfaces[hop[0]] for hop in ospf.next_hops(source, target))
            for target in topology.routers
        ]
        for source in topology.routers
    ]
    assert ospf_next_hops(topology, live) == expected
