import random
from ipaddress import IPv6Address

import pytest
from lists import link
from reference import Ospf, random_topology
from reports import link_state, record, reports

from pace6.controller.candidate_path import PathSelector
from pace6.controller.lsdb import LinkState
from pace6.policy import Policy
from pace6.topologies import Link, Topology


def uncompressed(sids, meanings):
    """What NEXT-CSID routers do: match the longest SID, and shift the rest up."""
    for sid in sids:
        packed = IPv6Address(sid).packed
        while str(IPv6Address(packed)) not in meanings:
            with_function = str(IPv6Address(packed[:8].ljust(16, b"\0")))
            used = 8 if with_function in meanings else 6
            yield with_function if used == 8 else str(IPv6Address(packed[:6] + b"\xe0" + bytes(9)))
            assert any(packed[used:]), "a container ends in a bare node"
            packed = (packed[:4] + packed[used:]).ljust(16, b"\0")
        yield str(IPv6Address(packed))


def forward(topology, states, head_end, sids):
    """Where a packet with these SIDs is decapsulated, and its worst delay and cost on the way."""
    ospf, here, delay, cost = Ospf(topology), head_end, 0, 0
    meanings = {}
    for state in states:
        meanings[state.end_sid] = meanings[state.decap_sid] = (state.name, None)
        for adjacency in state.adjacencies:
            meanings[adjacency.end_x_sid] = (state.name, adjacency)
            if state.name == head_end:
                meanings[adjacency.neighbor_address] = (head_end, adjacency)
    for sid in uncompressed(sids, meanings):
        owner, adjacency = meanings[sid]
        more_delay, more_cost = ospf.walk(here, owner)
        here, delay, cost = owner, delay + more_delay, cost + more_cost
        if adjacency:
            ends = topology.links[int(adjacency.interface.removeprefix("link"))].ends
            here = ends[1 - ends.index(owner)]
            delay, cost = delay + adjacency.delay_us, cost + adjacency.cost
    return here, delay, cost


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_sids_fit_the_msd_and_forward_as_predicted(seed, compress):
    topology, msd = random_topology(seed, areas=seed % 3), 1 + seed % 4
    states, (*others, head_end) = reports(topology, msd), topology.routers
    random.Random(seed).choice(states).compresses = False
    policies = [
        Policy("p", head_end, end, bound, compress=compress)
        for end in others
        for bound in (3, 12, 999)
    ]
    selector = PathSelector(link_state(states))
    for policy, choice in zip(policies, selector.choose(policies), strict=True):
        front, _ = selector.whole_front(policy)
        lowest_delay_us = min(c.path.delay_us for c in front if selector.fits(policy, c))
        assert (choice is not None) == (lowest_delay_us <= policy.max_delay_us)
        if choice:
            assert len(choice.sids) <= msd and choice.path.delay_us <= policy.max_delay_us
            arrival = forward(topology, states, head_end, choice.sids)
            assert arrival == (policy.endpoint, choice.path.delay_us, choice.path.cost)


def test_compression_fits_more_segments_in_the_msd():
    slow_and_fast = [((9, 9), (1, 1)), ((1, 1), (2, 2))]
    links = [
        Link((a, b), *weights) for a, b in ("AB", "BC", "CD", "DE") for weights in slow_and_fast
    ]
    selector = PathSelector(link_state(reports(Topology.from_links(links), msd=3)))
    whole, compressed = selector.choose(
        [Policy("p", "A", "E", 4, compress=c) for c in (False, True)]
    )
    assert whole is None
    assert compressed.sids[1:] == ("fd06:0:2:e103:3:e105:4:e107", "fd06:0:5:e001::")


def test_a_link_that_one_end_reports_is_not_used():
    links = [Link(("A", "B"), (9, 9), (5, 5)), Link(("A", "B"), (1, 1), (1, 1))]
    states = reports(Topology.from_links(links))
    del states[1].adjacencies[1]
    assert link_state(states).topology.links == (links[0],)


def test_a_router_without_an_agent_is_unreachable():
    states = reports(Topology.from_links([Link(("A", "B"), (1, 1), (1, 1))]))
    assert PathSelector(link_state(states[:1])).choose([Policy("p", "A", "B", 100)]) == [None]


def square():
    """A reaches D over B and C at equal cost, and directly at a higher one."""
    links = [*(link(a, b, 1000, 1) for a, b in ("AB", "BD", "AC", "CD")), link("A", "D", 900, 9)]
    return {state.name: record(state) for state in reports(Topology.from_links(links))}


def choose(records, **fields):
    policy = Policy("p", "A", "D", 2**62, **fields)
    (candidate,) = PathSelector(LinkState(records.values())).choose([policy])
    return candidate.routers, candidate.path.cost


def without_delays(router):
    return router._replace(adjacencies=tuple(a._replace(delay_us=None) for a in router.adjacencies))


def test_a_link_of_unknown_delay_stays_in_the_graph_and_carries_no_promise():
    records = square()
    assert choose(records) == (["A", "D"], 2)
    records["B"] = without_delays(records["B"])
    assert choose(records) == (["A", "C", "D"], 2)
    records["C"] = without_delays(records["C"])
    assert choose(records) == (["A", "D"], 9)


def test_a_router_without_sids_is_transit_but_no_waypoint():
    records = square()
    records["C"] = records["C"]._replace(sids=None)
    assert choose(records) == (["A", "D"], 2)
    records["B"] = without_delays(records["B"])
    (candidate,) = PathSelector(LinkState(records.values())).choose([Policy("p", "A", "D", 9000)])
    # A's own link leads to C, which then only forwards.
    assert candidate.sids == ("fd06:1:3::2", records["D"].sids.decap)
