import random
from dataclasses import replace
from itertools import permutations
from unittest.mock import Mock

import pytest
from lists import link, others, random_exclusions, replayed_front
from reference import Ospf, random_topology

from pace6.controller.paths import PathEngine, Segment, best2cop
from pace6.controller.paths.engine import Exclusions, solve_excluding
from pace6.controller.paths.igp import areas, spf
from pace6.topologies import InputError, Topology, random_network, three_layer_network


def solve(engine, exclusions, source, limit=10, count_sids=False):
    return solve_excluding(
        engine, exclusions, source, max_segments=limit, max_delay_us=None, count_sids=count_sids
    )


def assert_obeyed(paths, exclusions):
    for segment in (segment for path in paths for segment in path.segments):
        if segment.link is None:
            assert segment.target not in exclusions.targets
            assert (segment.source, segment.target) not in exclusions.node_segments
        else:
            assert (segment.link, segment.source) not in exclusions.adjacencies


def assert_exact(ospf, engine, exclusions, source, limit, count_sids, destinations=None):
    solution = solve(engine, exclusions, source, limit, count_sids)
    assert_obeyed(solution.paths(front=True), exclusions)
    for destination in destinations or others(ospf.topology, source):
        found = replayed_front(ospf, solution, source, destination, count_sids)
        assert found == ospf.front(source, destination, limit, count_sids, exclusions)


@pytest.mark.parametrize("count_sids", [False, True])
@pytest.mark.parametrize("seed", range(100))
def test_fronts_equal_the_reference(seed, count_sids):
    topology, rng = random_topology(seed, areas=seed % 4), random.Random(seed)
    ospf, engine, limit = Ospf(topology), PathEngine(topology), (1, 2, 3, 4, 10)[seed % 5]
    for source in rng.sample(topology.routers, 2):
        assert_exact(ospf, engine, random_exclusions(topology, rng), source, limit, count_sids)


@pytest.mark.parametrize("seed", range(30))
def test_fronts_equal_the_reference_wherever_the_locators_live(seed):
    topology, rng = random_topology(seed, areas=2), random.Random(seed)
    home = {name: rng.choice(sorted(own)) for name, own in Ospf(topology).areas.items()}
    engine = PathEngine(topology, locator_areas=[home[name] for name in topology.routers])
    ospf, exclusions = Ospf(topology, home), random_exclusions(topology, rng)
    for source in rng.sample(topology.routers, 2):
        assert_exact(ospf, engine, exclusions, source, 4, count_sids=seed % 2 == 1)


@pytest.mark.parametrize("seed", range(4))
def test_fronts_stay_exact_when_the_segments_in_use_are_excluded_again_and_again(seed):
    topology = three_layer_network(36, area_size=8, region="France", seed=seed)
    source, *destinations = random.Random(seed).sample(topology.routers, 4)
    ospf, engine, exclusions = Ospf(topology), PathEngine(topology), Exclusions()
    for _ in range(3):
        last = [path.segments[-1] for path in solve(engine, exclusions, source).paths()]
        exclusions = Exclusions(
            exclusions.node_segments | {(s.source, s.target) for s in last if s.link is None},
            adjacencies=exclusions.adjacencies | {(s.link, s.source) for s in last if s.link},
        )
        assert_exact(ospf, engine, exclusions, source, 5, seed % 2 == 1, destinations)


@pytest.mark.parametrize("count_sids", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_with_no_node_segment_the_lists_are_of_adjacencies(seed, count_sids):
    topology = random_topology(seed, areas=seed % 4)
    ospf, engine, source = Ospf(topology), PathEngine(topology), topology.routers[-1]
    for exclusions in (
        Exclusions(node_segments=frozenset(permutations(topology.routers, 2))),
        Exclusions(targets=frozenset(topology.routers)),
    ):
        assert_exact(ospf, engine, exclusions, source, 12, count_sids)
        reached = [path.destination for path in solve(engine, exclusions, source, 12).paths()]
        assert sorted(reached) == sorted(others(topology, source))


def test_a_better_list_that_cannot_go_on_hides_no_other():
    # S reaches B first by itself, but only A may send to C.
    topology = Topology.from_links([link(*ends, 1, 1) for ends in ("SA", "AB", "BC")])
    exclusions = Exclusions(frozenset({("S", "C"), ("B", "C")}), adjacencies=frozenset({(2, "B")}))
    path = solve(PathEngine(topology), exclusions, "S").best("C")
    assert path.segments == (Segment("S", "A", 1, 1), Segment("A", "C", 2, 2))


def test_a_link_that_a_parallel_one_beats_replaces_it_in_one_direction():
    engine = PathEngine(Topology.from_links([link("A", "B", 1, 1), link("A", "B", 5, 5)]))
    exclusions = Exclusions(targets=frozenset("AB"), adjacencies=frozenset({(0, "A")}))
    assert solve(engine, exclusions, "A").best("B").segments == (Segment("A", "B", 5, 5, link=1),)
    assert solve(engine, exclusions, "B").best("A").segments == (Segment("B", "A", 1, 1, link=0),)


def test_by_default_sids_are_counted_and_the_delay_is_bounded():
    topology = Topology.from_links([link(*ends, 1, 1) for ends in ("AB", "BC", "CD", "DE")])
    engine, exclusions = PathEngine(topology), Exclusions(targets=frozenset("BC"))
    for limit, reached in ((1, ["D"]), (2, ["B", "D"]), (3, ["B", "C", "D"])):
        solution = solve_excluding(engine, exclusions, "A", max_segments=limit, max_delay_us=3)
        assert [path.destination for path in solution.paths()] == reached


@pytest.mark.parametrize("seed", range(8))
def test_exclusions_leave_the_engines_other_searches_alone(seed):
    topology, rng = random_topology(seed, areas=seed % 4), random.Random(seed)
    engine, source = PathEngine(topology), rng.choice(topology.routers)
    expected = list(PathEngine(topology).solve(source).paths(front=True))
    reduced = solve(engine, random_exclusions(topology, rng), source)
    list(reduced.paths())
    assert list(engine.solve(source, reuse=reduced).paths(front=True)) == expected
    assert list(solve(engine, Exclusions(), source).paths(front=True)) == expected


@pytest.mark.parametrize("seed", range(8))
def test_links_are_those_of_the_new_topology_when_an_engine_is_reused(seed):
    topology, rng = random_topology(seed, areas=2), random.Random(seed)
    exclusions, source = random_exclusions(topology, rng), rng.choice(topology.routers)
    engine = PathEngine(topology)
    list(solve(engine, exclusions, source).paths())
    moved = replace(topology, links=topology.links[::-1])
    exclusions = exclusions._replace(adjacencies=random_exclusions(moved, rng).adjacencies)
    assert_exact(Ospf(moved), PathEngine(moved, reuse=engine), exclusions, source, 4, False)


def test_threads_do_not_change_the_lists():
    topology, rng = random_network(1000), random.Random(0)
    source, *targets = rng.sample(topology.routers, 21)
    pairs = {(start, end) for end in targets for start in rng.sample(topology.routers, 900)}
    exclusions = Exclusions(frozenset(pairs), frozenset(rng.sample(topology.routers, 50)))
    alone, together = (
        list(solve(PathEngine(topology, threads=threads), exclusions, source).paths(front=True))
        for threads in (1, 2)
    )
    assert alone == together
    assert {path.destination for path in alone} == set(others(topology, source))
    assert_obeyed(alone, exclusions)


def test_exclusions_are_prepared_once_and_need_no_kernel_of_their_own(monkeypatch):
    topology = random_network(30)
    engine, exclusions = PathEngine(topology), Exclusions(frozenset({("0", "1"), ("2", "3")}))
    searches = Mock(wraps=spf.shortest_paths)
    monkeypatch.setattr(areas, "shortest_paths", searches)
    for source in topology.routers:
        solve(engine, exclusions, source)
    assert searches.call_count == 1
    engine.solve("0")
    kernels = best2cop.best2cop, spf.rank_parallel_links
    assert [len(kernel.compiled.signatures) for kernel in kernels] == [1, 1]


@pytest.mark.parametrize(
    ("exclusions", "cause"),
    [
        (Exclusions(node_segments=frozenset({("X", "A")})), "no router 'X'"),
        (Exclusions(node_segments=frozenset({("A", "X")})), "no router 'X'"),
        (Exclusions(targets=frozenset("X")), "no router 'X'"),
        (Exclusions(adjacencies=frozenset({(0, "C")})), "link 0 does not leave 'C'"),
        (Exclusions(adjacencies=frozenset({(-1, "C")})), "link -1 does not leave 'C'"),
        (Exclusions(adjacencies=frozenset({(2, "C")})), "link 2 does not leave 'C'"),
    ],
)
def test_what_is_not_in_the_topology_is_refused(exclusions, cause):
    engine = PathEngine(Topology.from_links([link("A", "B", 1, 1), link("B", "C", 1, 1)]))
    with pytest.raises(InputError, match=cause):
        solve(engine, exclusions, "A")
