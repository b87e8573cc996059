import random
from dataclasses import replace
from itertools import pairwise
from math import inf
from unittest.mock import Mock

import networkx as nx
import pytest
from lists import link, others, points, replayed_front
from reference import Ospf, random_topology

from pace6.controller.paths import PathEngine, best2cop
from pace6.controller.paths.igp import spf
from pace6.topologies import InputError, Topology, random_network, three_layer_network
from pace6.units import MAX_COST, MAX_DELAY_US


def assert_exact(ospf, engine, source, limit, count_sids=False, destinations=None):
    solution = engine.solve(source, max_segments=limit, count_sids=count_sids)
    for destination in destinations or others(ospf.topology, source):
        found = replayed_front(ospf, solution, source, destination, count_sids)
        assert found == ospf.front(source, destination, limit, count_sids)


@pytest.mark.parametrize("count_sids", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_flat_fronts_equal_the_reference(seed, count_sids):
    topology = random_topology(seed)
    limit = (1, 2, 3, 4, 10)[seed % 5]
    assert_exact(Ospf(topology), PathEngine(topology), topology.routers[0], limit, count_sids)


@pytest.mark.parametrize("count_sids", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_fronts_across_areas_equal_the_reference(seed, count_sids):
    topology = random_topology(seed, areas=1 + seed % 3)
    ospf, engine = Ospf(topology), PathEngine(topology)
    for source in random.Random(seed).sample(topology.routers, 2):
        assert_exact(ospf, engine, source, (1, 2, 3, 4, 10)[seed % 5], count_sids)


@pytest.mark.parametrize("seed", range(3))
def test_fronts_in_three_layer_networks_equal_the_reference(seed):
    topology = three_layer_network(48, area_size=8, region="France", seed=seed)
    source, *destinations = random.Random(seed).sample(topology.routers, 9)
    assert_exact(Ospf(topology), PathEngine(topology), source, 10, destinations=destinations)


@pytest.mark.parametrize("seed", range(20))
def test_a_border_routers_locator_may_live_in_any_of_its_areas(seed):
    topology, rng = random_topology(seed, areas=2), random.Random(seed)
    home = {name: rng.choice(sorted(areas)) for name, areas in Ospf(topology).areas.items()}
    engine = PathEngine(topology, locator_areas=[home[name] for name in topology.routers])
    assert_exact(Ospf(topology, home), engine, rng.choice(topology.routers), 4)


@pytest.mark.parametrize("seed", range(10))
def test_metrics_too_large_for_narrow_lanes_give_the_same_fronts(seed):
    small = random_topology(seed, areas=seed % 2)
    links = [
        link._replace(
            delays_us=tuple(delay * 25_000_000 for delay in link.delays_us),
            costs=tuple(cost * 600_000_000 for cost in link.costs),
        )
        for link in small.links
    ]
    topology = Topology.from_links(links)
    assert_exact(Ospf(topology), PathEngine(topology), topology.routers[0], 4)


@pytest.mark.parametrize("seed", range(20))
def test_tighter_bounds_need_no_new_search(seed):
    topology, rng = random_topology(seed, areas=seed % 3), random.Random(seed)
    engine, source = PathEngine(topology), topology.routers[0]
    whole = engine.solve(source)
    bounds = {"max_segments": rng.randint(1, 4), "max_delay_us": 25, "max_cost": rng.randint(2, 9)}
    bounded, orders = (
        engine.solve(source, **bounds),
        {"cost": "210", "delay": "120", "segments": "021"},
    )
    for destination in others(topology, source):
        within = {
            point
            for point in points(whole.front(destination))
            if all(value <= bound for value, bound in zip(point, bounds.values(), strict=True))
        }
        assert points(bounded.front(destination)) == within
        for objective, order in orders.items():
            ranked = sorted(within, key=lambda point, order=order: [point[int(n)] for n in order])
            front = whole.front(destination, minimize=objective, **bounds)
            assert [(len(p.segments), p.delay_us, p.cost) for p in front] == ranked
            assert whole.best(destination, minimize=objective, **bounds) == next(iter(front), None)


@pytest.mark.parametrize(
    "topology", [random_network(1600, delay_step_us=1), three_layer_network(3300, area_size=1100)]
)
def test_threads_do_not_change_the_lists(topology):
    alone, together = (
        list(PathEngine(topology, threads=threads).solve(topology.routers[7]).paths(front=True))
        for threads in (1, 3)
    )
    assert alone == together
    assert {path.destination for path in alone} == set(others(topology, topology.routers[7]))


@pytest.mark.parametrize("seed", range(30))
def test_reuse_after_a_change_gives_what_a_new_engine_gives(seed):
    topology, rng = random_topology(seed, areas=3), random.Random(seed)
    homes, source = [*Ospf(topology).home.values()], rng.choice(topology.routers)
    engine = solution = None
    for _ in range(5):
        engine = PathEngine(topology, locator_areas=homes, reuse=engine)
        solution = engine.solve(source, reuse=solution)
        anew = PathEngine(topology, locator_areas=homes).solve(source)
        assert list(solution.paths(front=True)) == list(anew.paths(front=True))
        links = list(topology.links)
        changed = links.pop(rng.randrange(len(links)))
        links += [changed._replace(delays_us=(rng.randint(0, 9),) * 2)] * rng.randint(0, 1)
        topology = replace(topology, links=tuple(links))


def test_a_change_is_recomputed_only_in_its_area(monkeypatch):
    topology = three_layer_network(60, area_size=12)
    source, engine = topology.routers[0], PathEngine(topology, threads=1)
    before = engine.solve(source)
    list(before.paths())
    *kept, last = topology.links
    changed = replace(topology, links=(*kept, last._replace(costs=(1, 1))))
    grown, searched = Mock(wraps=spf.grow_trees), Mock(wraps=best2cop.best2cop)
    monkeypatch.setattr(spf, "grow_trees", grown)
    monkeypatch.setattr(best2cop, "best2cop", searched)
    after = PathEngine(changed, threads=1, reuse=engine).solve(source, reuse=before)
    assert after.best(last.ends[0]).cost < before.best(last.ends[0]).cost
    list(after.paths())
    assert (grown.call_count, searched.call_count) == (1, 1)


def test_lone_routers_and_a_network_with_no_backbone():
    topology = Topology.from_links([link("A", "B", 5, 1, area=7)], routers=["Lone"])
    engine = PathEngine(topology)
    assert [path.destination for path in engine.solve("A").paths()] == ["B"]
    assert not list(engine.solve("Lone").paths())
    alone = PathEngine(Topology.from_links(topology.links))
    alone.prepare()
    assert alone.solve("B").best("A").delay_us == 5


def test_a_directed_networkx_graph_keeps_its_directions():
    graph = nx.MultiDiGraph(
        [(1, 2, {"delay_us": 5, "weight": 3}), (2, 1, {"delay": "1ms", "weight": 4})]
    )
    engine = PathEngine(graph)
    assert points(engine.solve("1").paths()) == {(1, 5, 3)}
    assert points(engine.solve("2").paths()) == {(1, 1000, 4)}
    with pytest.raises(InputError, match=r"edge 1–2: delay: .*unit"):
        PathEngine(nx.Graph([(1, 2, {"delay": 5})]))


@pytest.mark.parametrize("seed", range(60))
def test_igp_paths_follow_ospf_when_failures_split_areas(seed):
    whole = random_topology(seed, areas=3)
    home = Ospf(whole).home
    rng = random.Random(seed)
    broken = replace(whole, links=tuple(link for link in whole.links if rng.random() < 0.6))
    ospf = Ospf(broken, home)
    engine = PathEngine(broken, locator_areas=[home[name] for name in broken.routers])
    for source in rng.sample(broken.routers, 3):
        solution = engine.solve(source)
        for destination in others(broken, source):
            path = engine.igp_path(source, destination)
            assert ospf.walk(source, destination) == (
                (path.delay_us, path.cost) if path else (inf, inf)
            )
            found = replayed_front(ospf, solution, source, destination)
            assert found or path is None


def test_the_first_border_router_keeps_a_packet_in_its_area():
    # S aims at the cheap border router Far, but Near is on the way and has its own, dear route.
    topology = Topology.from_links(
        [
            link("S", "Near", 10, 1),
            link("Near", "Far", 10, 1),
            link("Far", "D", 10, 1, area=1),
            link("Near", "D", 500, 50, area=1),
        ]
    )
    engine = PathEngine(topology)
    igp = engine.igp_path("S", "D")
    assert (igp.delay_us, igp.cost) == (510, 51)
    assert [segment.target for segment in engine.solve("S").best("D").segments] == ["Far", "D"]


def test_node_segments_merge_across_both_borders():
    topology = Topology.from_links(
        [link("S", "A", 1, 1, area=1), link("A", "B", 2, 1), link("B", "D", 4, 1, area=2)]
    )
    (segment,) = PathEngine(topology).solve("S", max_segments=1).best("D").segments
    assert (segment.source, segment.target, segment.delay_us, segment.cost) == ("S", "D", 7, 3)


def test_no_third_area_carries_transit():
    topology = Topology.from_links(
        [
            link("S", "A", 1, 1),
            link("A", "B", 900, 9),
            link("B", "D", 1, 1),
            link("A", "X", 1, 1, area=3),
            link("X", "B", 1, 1, area=3),
        ]
    )
    assert PathEngine(topology).solve("S").best("D", minimize="delay").delay_us == 902


def test_bounds_are_inclusive_and_objectives_differ():
    topology = Topology.from_links(
        [
            link("A", "B", 9000, 1),
            link("A", "C", 3000, 2),
            link("C", "B", 3000, 2),
            link("A", "B", 4000, 10),
        ]
    )
    solution = PathEngine(topology).solve("A")
    assert solution.best("B", max_delay_us=6000).cost == 4
    assert solution.best("B", max_delay_us=5999).cost == 10
    assert solution.best("B", max_delay_us=3999) is None
    assert solution.best("B", max_delay_us=6000, minimize="segments").cost == 10
    assert solution.best("B", max_cost=4, minimize="delay").delay_us == 6000


def test_the_largest_metrics_do_not_overflow():
    names = [str(number) for number in range(300)]
    topology = Topology.from_links(link(*ends, MAX_DELAY_US, MAX_COST) for ends in pairwise(names))
    path = PathEngine(topology).solve("0").best("299")
    assert (path.delay_us, path.cost) == (299 * MAX_DELAY_US, 299 * MAX_COST)


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        ([link("A", "B", 1, 1, 1), link("B", "C", 1, 1, 2)], "'B' joins areas 1 and 2"),
        (
            [link("A", "B", 1, 1), link("B", "C", 1, 1, 1), link("C", "D", 1, 1)],
            "backbone is split",
        ),
        ([link("A", "B", 1, 0)], "from 'A' to 'B': the cost must be a whole number from 1"),
        ([link("A", "B", 1, 1), link("B", "C", 1.5, 1)], "from 'B' to 'C': the delay .* not 1.5"),
        ([link("A", "B", 2**70, 1)], "the delay in µs must be"),
    ],
)
def test_networks_that_cannot_be_solved_are_refused(links, cause):
    with pytest.raises(InputError, match=cause):
        PathEngine(Topology.from_links(links))


@pytest.mark.parametrize(
    "arguments",
    [
        {"max_segments": 0},
        {"max_segments": 2.5},
        {"grain_us": 0},
        {"max_cost": -1},
        {"max_delay_us": "8ms"},
    ],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(InputError, match=f"^{next(iter(arguments))} must be"):
        PathEngine(random_network(3)).solve("0", **arguments)
