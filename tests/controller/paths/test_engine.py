import random
from dataclasses import replace
from itertools import pairwise
from math import inf

import pytest
from reference import Ospf, random_topology, undominated

from pace6.controller.paths import PathEngine
from pace6.topologies import InputError, Link, Topology
from pace6.topologies.values import MAX_COST, MAX_DELAY_US


def link(first, second, delay, cost, area=0):
    return Link((first, second), (delay, delay), (cost, cost), area)


def size(path, count_sids):
    if not count_sids:
        return len(path.segments)
    is_node = [segment.link is None for segment in path.segments]
    folds = sum(first and not second for first, second in pairwise(is_node))
    return len(is_node) - folds + (not is_node[-1])


def replayed_front(ospf, solution, source, destination, count_sids=False):
    """The engine's points, each checked against packets walked hop by hop."""
    points = set()
    for path in solution.front(destination):
        here = source
        for segment in path.segments:
            assert segment.source == here != segment.target
            assert (segment.delay_us, segment.cost) == ospf.weigh(segment)
            here = segment.target
        assert here == destination
        points.add((size(path, count_sids), path.delay_us, path.cost))
    return points


def others(topology, source):
    return [name for name in topology.routers if name != source]


@pytest.mark.parametrize("count_sids", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_flat_fronts_equal_the_reference(seed, count_sids):
    topology = random_topology(seed)
    ospf, source, limit = Ospf(topology), topology.routers[0], 1 + seed % 5
    solution = PathEngine(topology).solve(source, max_segments=limit, count_sids=count_sids)
    for destination in others(topology, source):
        found = replayed_front(ospf, solution, source, destination, count_sids)
        assert undominated(found) == ospf.front(source, destination, limit, count_sids)
        assert count_sids or found == undominated(found)


@pytest.mark.parametrize("count_sids", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_lists_across_areas_are_true_and_miss_no_optimum(seed, count_sids):
    topology = random_topology(seed, areas=1 + seed % 3)
    ospf, engine = Ospf(topology), PathEngine(topology)
    for source in random.Random(seed).sample(topology.routers, 2):
        solution = engine.solve(source, max_segments=10, count_sids=count_sids)
        for destination in others(topology, source):
            found = replayed_front(ospf, solution, source, destination, count_sids)
            for _, delay, cost in ospf.front(source, destination, 8, count_sids):
                assert any(d <= delay and c <= cost for _, d, c in found)


@pytest.mark.parametrize("count_sids", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_lists_across_areas_keep_a_tight_limit(seed, count_sids):
    topology = random_topology(seed, areas=2)
    ospf, source, limit = Ospf(topology), topology.routers[-1], 1 + seed % 3
    solution = PathEngine(topology).solve(source, max_segments=limit, count_sids=count_sids)
    for destination in others(topology, source):
        found = replayed_front(ospf, solution, source, destination, count_sids)
        assert max(found)[0] <= limit
        # The plain IGP path always fits.
        assert (1, *ospf.walk(source, destination)) >= min(found)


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
            assert replayed_front(ospf, solution, source, destination) or path is None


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
        ([link("hub", str(n), 1, 1) for n in range(10_000)], "10,001 routers in one area"),
    ],
)
def test_networks_that_cannot_be_solved_are_refused(links, cause):
    with pytest.raises(InputError, match=cause):
        PathEngine(Topology.from_links(links))
