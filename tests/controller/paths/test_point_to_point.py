import random
from dataclasses import replace
from itertools import pairwise
from unittest.mock import Mock

import pytest
from lists import link, random_exclusions, size
from pairs import every_list, protection_case
from reference import Ospf, random_topology

from pace6.controller.paths import PathEngine, Segment, point_to_point
from pace6.controller.paths.engine import Exclusions, paths_between
from pace6.controller.paths.igp import next_hops
from pace6.controller.paths.runtime import jit
from pace6.topologies import Topology, random_network, three_layer_network

ORDERS = {"cost": (2, 1, 0), "delay": (1, 2, 0), "segments": (0, 2, 1)}


def weights(paths, count_sids):
    return [(size(path, count_sids), path.delay_us, path.cost) for path in paths]


@pytest.mark.parametrize("seed", range(200))
def test_the_front_and_its_best_equal_the_reference(seed):
    topology, rng = random_topology(seed, areas=seed % 4), random.Random(seed)
    home = {name: rng.choice(sorted(own)) for name, own in Ospf(topology).areas.items()}
    ospf = Ospf(topology, home if seed % 3 == 0 else None)
    engine = PathEngine(topology, locator_areas=[ospf.home[name] for name in topology.routers])
    for _ in range(4):
        ends, count_sids = rng.sample(topology.routers, 2), rng.random() < 0.5
        limit, minimize = rng.choice([1, 2, 3, 4, 10]), rng.choice([*ORDERS])
        delay, cost = rng.choice([5, 20, 50, 1000, 1000]), rng.choice([5, 12, 1000, 1000])
        avoided = frozenset(rng.sample(range(len(topology.links)), rng.randint(0, 2)))
        exclusions = random_exclusions(topology, rng) if rng.random() < 0.4 else Exclusions()
        front = ospf.front(*ends, limit, count_sids, ospf.avoiding(avoided, exclusions))
        expected = sorted(
            (point for point in front if point[1] <= delay and point[2] <= cost),
            key=lambda point: [point[place] for place in ORDERS[minimize]],
        )
        question = {
            "max_segments": limit,
            "max_delay_us": delay,
            "max_cost": cost,
            "minimize": minimize,
        }
        question |= {"avoided": avoided, "exclusions": exclusions, "count_sids": count_sids}
        for whole in (True, False):
            found = paths_between(engine, *ends, **question, front=whole)
            assert weights(found, count_sids) == expected[: None if whole else 1]
            for path in found:
                assert [path.source, path.destination] == ends
                assert all(a.target == b.source for a, b in pairwise(path.segments))
                assert all(ospf.weigh(s) == (s.delay_us, s.cost) for s in path.segments)
                assert not ospf.links_of(path) & avoided


@pytest.mark.parametrize("seed", range(1, 5))
def test_on_larger_networks_it_agrees_with_the_search_for_all_destinations(seed, monkeypatch):
    # With room for the next hops of only a few targets, and for one view.
    monkeypatch.setattr(next_hops, "KEPT_NEXT_HOP_BYTES", 50_000)
    topology = random_network(200, seed=seed) if seed % 2 else three_layer_network(600, seed=seed)
    engine, rng = PathEngine(topology), random.Random(seed)
    source, *destinations = rng.sample(topology.routers, 21)
    pairs = [own.ends for own in rng.sample(topology.links, 30)]
    avoided = frozenset(n for n, own in enumerate(topology.links) if {*own.ends} in map(set, pairs))
    solution = engine.solve(source, count_sids=True, avoid_links=pairs)
    for destination in destinations:
        found = paths_between(engine, source, destination, avoided=avoided, front=True)
        assert weights(found, True) == weights(solution.front(destination), True)


@pytest.mark.parametrize("seed", range(60))
def test_next_hops_from_before_a_change_give_what_a_new_engine_does(seed):
    topology, rng = random_topology(seed, areas=seed % 4), random.Random(seed)
    homes, engine = Ospf(topology).home, None
    pairs = [rng.sample(topology.routers, 2) for _ in range(6)]
    for _ in range(6):
        engine = PathEngine(
            topology, locator_areas=[*map(homes.get, topology.routers)], reuse=engine
        )
        anew = PathEngine(topology, locator_areas=[*map(homes.get, topology.routers)])
        for ends in pairs:
            found = paths_between(engine, *ends, front=True)
            assert weights(found, True) == weights(
                anew.solve(ends[0], count_sids=True).front(ends[1]), True
            )
            whole = Segment(*ends, 0, 0)
            assert engine.expand(whole) == anew.expand(whole)
        if not (links := list(topology.links)):
            break
        at, weight = rng.randrange(len(links)), (rng.randint(1, 9), rng.randint(1, 9))
        slower, dearer = links[at]._replace(delays_us=weight), links[at]._replace(costs=weight)
        links[at : at + 1] = rng.choice([[], [], [slower], [slower], [dearer], [slower, dearer]])
        topology = replace(topology, links=tuple(links))


def test_a_change_keeps_the_next_hops_that_it_cannot_alter(monkeypatch):
    monkeypatch.setattr(jit.mode, "is_compiled", False)
    links = [link("A", "B", 1, 1), link("B", "C", 1, 1), link("A", "C", 1, 5)]
    whole, engine = Segment("A", "C", 0, 0), PathEngine(Topology.from_links(links))
    engine.expand(whole)
    monkeypatch.setattr(next_hops, "spread", spread := Mock(wraps=next_hops.spread))
    for now, searches in (([link("A", "B", 9, 1), links[1]], 0), (links[1:], 1)):
        after = PathEngine(Topology(("A", "B", "C"), tuple(now)), reuse=engine)
        assert (len(after.expand(whole)), spread.call_count) == (2 - searches, searches)


@pytest.mark.parametrize("seed", range(20))
def test_segments_can_be_limited_beside_sids(seed):
    ospf, ends, limit, bound = protection_case(seed)
    question = {"max_segments": limit + 1, "segments_too": limit, "max_delay_us": bound}
    found = paths_between(PathEngine(ospf.topology), *ends, **question)
    best = sorted(every_list(ospf, ends, limit, bound).values())[:1]
    assert [(path.cost, path.delay_us) for path in found] == [rank[:2] for rank in best]


def test_fronts_that_outgrow_it_are_left_to_the_search_that_has_a_budget(monkeypatch):
    steps = [(str(n), str(n + 1), 2**n) for n in range(6)]
    links = [link(a, b, *own) for a, b, w in steps for own in ((w, 1), (0, w + 1))]
    engine, question = PathEngine(Topology.from_links(links)), {"avoided": frozenset({0})}
    expected = weights(paths_between(engine, "0", "6", **question, front=True), True)
    monkeypatch.setattr(point_to_point, "first_room", lambda routers: 20)
    assert weights(paths_between(engine, "0", "6", **question, front=True), True) == expected
    assert len(expected) >= 32
