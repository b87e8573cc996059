import random
from dataclasses import replace

import pytest
from reference import random_topology

from pace6.controller.paths import PathEngine
from pace6.emulation.experiment.campaign import draw_policies
from pace6.topologies import InputError, Link, Topology


def slowed(topology, change):
    links = [link._replace(delays_us=tuple(map(change, link.delays_us))) for link in topology.links]
    return replace(topology, links=tuple(links))


def costs(topology, policies):
    engine = PathEngine(topology)
    return [
        engine.solve(p.head_end, count_sids=True).best(p.endpoint, max_delay_us=p.max_delay_us).cost
        for p in policies
    ]


def igp_verdicts(topology, policies):
    engine = PathEngine(topology)
    return [engine.igp_path(p.head_end, p.endpoint).delay_us <= p.max_delay_us for p in policies]


def test_a_seed_gives_the_same_policies_and_another_gives_others():
    topology = random_topology(1, areas=2)
    first, again, other = (draw_policies(topology, 20, seed) for seed in (7, 7, 8))
    assert first == again != other
    assert [policy.name for policy in first[8:10]] == ["p09", "p10"]
    assert len({(policy.head_end, policy.endpoint) for policy in first}) == 20


@pytest.mark.parametrize("seed", range(12))
def test_the_noise_of_measured_delays_changes_no_cost_and_no_verdict(seed):
    topology = slowed(random_topology(seed, areas=seed % 3), lambda delay: 50 * delay)
    policies, noise = draw_policies(topology, 200, seed), random.Random(seed)
    measured = slowed(topology, lambda delay: delay + noise.randint(0, 25))
    assert costs(measured, policies) == costs(topology, policies)
    assert igp_verdicts(measured, policies) == igp_verdicts(topology, policies)


def test_every_point_of_a_front_is_drawn_and_no_pair_without_a_path():
    ways = [(9000, 1), (5000, 4), (1000, 10)]
    links = [Link(("A", "B"), (delay, delay), (cost, cost)) for delay, cost in ways]
    topology = Topology.from_links(links, ["Alone"])
    assert set(costs(topology, draw_policies(topology, 40, 0))) == {1, 4, 10}


def test_a_network_with_no_path_is_refused():
    with pytest.raises(InputError, match="no two routers"):
        draw_policies(Topology(("A", "B"), ()), 5, 0)
