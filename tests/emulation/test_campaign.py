import random
from dataclasses import replace

import pytest
from command import pace6
from reference import random_topology

from pace6.controller.paths import PathEngine
from pace6.emulation.experiment.campaign import draw_policies
from pace6.emulation.results.describing import outages
from pace6.emulation.results.directory import RunDirectory
from pace6.emulation.results.model import Impact, Outages, StepChange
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


def test_outages_leave_out_what_the_streams_end_would_set():
    def change(step, out_of_bound_us, recovered=True):
        counts = {"sent": 9, "lost": 0, "interval_us": 10, "trace": []}
        impact = Impact(policy="p", out_of_bound_us=out_of_bound_us, recovered=recovered, **counts)
        return StepChange(step=step, description="", time_us=0, down_links=[], impacts=[impact])

    changes = [change(2, 30), change(3, 0), change(4, 900, False), change(5, 700), change(6, 40)]
    assert outages(changes) == [
        Outages(policy="p", changes=3, unrecovered=1, total_us=70, longest_us=40, longest_step=6)
    ]


@pytest.mark.lab
@pytest.mark.soak
def test_each_link_fails_in_turn_under_protected_policies(tmp_path):
    # Between two corners, the direct link is the slowest and the cheapest.
    (file := tmp_path / "triangle.yaml").write_text("""
links:
  - {ends: [A, B], delay: 5ms, cost: 1}
  - {ends: [A, C], delay: 2ms, cost: 1}
  - {ends: [C, B], delay: 2ms, cost: 1}
policies:
  - {name: loose, from: A, to: B, max_delay: 6ms}
  - {name: tight, from: A, to: B, max_delay: 4.5ms}
""")
    flags = ("--fail-links", "--protect", "--routing", "static", "--backend", "qemu")
    run = pace6("run", file, *flags, "--output", tmp_path / "run")
    assert run.status == 0, run.out + run.err
    results = RunDirectory(tmp_path / "run").read()
    assert [change.down_links for change in results.changes] == [[0], [], [1], [], [2], []]
    states = [check.protection.state for check in results.checks[:2]]
    assert states == ["protected", "unprotected"]
    loose, tight = results.outages
    # 50 ms, the list's round trip, and one interval of the lab's probes.
    assert loose.unrecovered == 0 and loose.longest_us <= 70_000
    assert results.changes[0].impacts[0].protected
    assert (tight.changes, tight.unrecovered) == (2, 2)
    assert "times out of bound" in run.out
