import pytest
from reference import Ospf, random_topology
from reports import reports

from pace6.controller.link_state import LinkState
from pace6.controller.policy import Policy, decide
from pace6.topologies import Link, Topology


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
    for sid in sids:
        owner, adjacency = meanings[sid]
        more_delay, more_cost = ospf.walk(here, owner)
        here, delay, cost = owner, delay + more_delay, cost + more_cost
        if adjacency:
            ends = topology.links[int(adjacency.interface.removeprefix("link"))].ends
            here = ends[1 - ends.index(owner)]
            delay, cost = delay + adjacency.delay_us, cost + adjacency.cost
    return here, delay, cost


@pytest.mark.parametrize("seed", range(40))
def test_sids_fit_the_msd_and_forward_as_predicted(seed):
    topology, msd = random_topology(seed, areas=seed % 3), 1 + seed % 4
    states, (*others, head_end) = reports(topology, msd), topology.routers
    policies = [Policy("p", head_end, end, bound) for end in others for bound in (3, 12, 999)]
    for decision in decide(LinkState(states), policies):
        policy, path = decision.policy, decision.path
        assert (path is not None) == (decision.lowest_delay_us <= policy.max_delay_us)
        if path:
            assert len(decision.sids) <= msd and path.delay_us <= policy.max_delay_us
            arrival = forward(topology, states, head_end, decision.sids)
            assert arrival == (policy.endpoint, path.delay_us, path.cost)


def test_a_link_that_one_end_reports_is_not_used():
    links = [Link(("A", "B"), (9, 9), (5, 5)), Link(("A", "B"), (1, 1), (1, 1))]
    states = reports(Topology.from_links(links))
    del states[1].adjacencies[1]
    assert LinkState(states).topology.links == (links[0],)


def test_a_router_without_an_agent_is_unreachable():
    states = reports(Topology.from_links([Link(("A", "B"), (1, 1), (1, 1))]))
    (decision,) = decide(LinkState(states[:1]), [Policy("p", "A", "B", 100)])
    assert (decision.path, decision.lowest_delay_us) == (None, None)
