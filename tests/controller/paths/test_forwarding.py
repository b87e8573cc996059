import random
from dataclasses import replace
from functools import cache
from itertools import permutations

import pytest
from lists import link, replayed_front
from reference import Ospf, random_topology

from pace6.controller.paths import PathEngine, Segment
from pace6.controller.paths.engine import (
    Exclusions,
    engine_areas,
    solve_excluding,
    weigh_node_segments,
)
from pace6.topologies import InputError, Link, Topology, random_network
from pace6.units import MAX_DELAY_US


def links_taken(ospf, router, target):
    hops = [] if router == target else ospf.next_hops(router, target)
    onward = (links_taken(ospf, end, target) for _, end, _, _ in hops)
    return {(router, end, delay, cost, number) for number, end, delay, cost in hops}.union(*onward)


@pytest.mark.parametrize("seed", range(30))
def test_a_node_segment_expands_to_the_links_that_ospf_takes(seed):
    topology, rng = random_topology(seed, areas=seed % 4), random.Random(seed)
    ospf, engine = Ospf(topology), PathEngine(topology)
    for _ in range(15):
        ends = rng.sample(topology.routers, 2)
        hops = engine.expand(engine.igp_path(*ends).segments[0])
        assert len(hops) == len(set(hops))
        assert set(hops) == {Segment(*fields) for fields in links_taken(ospf, *ends)}


@pytest.mark.parametrize("seed", range(60))
def test_an_encoding_holds_the_path_in_the_fewest_segments(seed):
    topology, rng = random_topology(seed, areas=seed % 4), random.Random(seed)
    ospf, engine = Ospf(topology), PathEngine(topology)
    here, hops = rng.choice(topology.routers), []
    for _ in range(8):
        toward = ospf.next_hops(here, topology.routers[seed % 4])
        number, end, delay, cost, *_ = rng.choice(toward * 3 + ospf.out[here])
        hops.append(Segment(here, end, delay, cost, number))
        here = end

    def weights(part):
        return sum(hop.delay_us for hop in part), sum(hop.cost for hop in part)

    def is_one_segment(part):
        ends = part[0].source, part[-1].target
        taken = {Segment(*fields) for fields in links_taken(ospf, *ends)}
        return len(part) == 1 or (set(part) <= taken and ospf.walk(*ends) == weights(part))

    @cache
    def fewest(start):
        cuts = (stop for stop in range(start + 1, 9) if is_one_segment(hops[start:stop]))
        return min((1 + fewest(stop) for stop in cuts), default=0)

    routers = [hops[0].source, *(hop.target for hop in hops)]
    path = engine.encode(routers, links=[hop.link for hop in hops])
    assert len(path.segments) == fewest(0)
    assert (path.delay_us, path.cost) == weights(hops)
    assert all((s.delay_us, s.cost) == ospf.weigh(s) for s in path.segments)
    assert set(hops) <= {hop for segment in path.segments for hop in engine.expand(segment)}


def test_a_hop_takes_the_cheapest_parallel_link_and_then_the_fastest():
    links = [link("A", "B", 9, 1), link("A", "B", 5, 1), link("A", "B", 1, 2)]
    path = PathEngine(Topology.from_links(links)).encode(["B", "A"])
    assert path.segments == (Segment("B", "A", 5, 1, link=1),)


@pytest.mark.parametrize(
    ("routers", "links", "cause"),
    [
        ("A", None, "a path has 2 to"),
        ("AC", None, "no link from 'A' to 'C'"),
        ("ABC", [0], "3 routers need 2 links"),
        ("AB", [1], "link 1 does not join 'A' to 'B'"),
        ("AB", [-2], "link -2 does not join"),
    ],
)
def test_what_is_not_a_path_is_refused(routers, links, cause):
    engine = PathEngine(Topology.from_links([link("A", "B", 1, 1), link("B", "C", 1, 1)]))
    with pytest.raises(InputError, match=cause):
        engine.encode(list(routers), links=links)


def with_avoided_links(topology, rng):
    links = [
        own._replace(
            delays_us=tuple(MAX_DELAY_US if rng.random() < 0.2 else d for d in own.delays_us)
        )
        for own in topology.links
    ]
    return replace(topology, links=tuple(links))


def with_drained_routers(topology, drained):
    links = [
        own._replace(
            costs=tuple(
                cost + 2**31 * (end in drained)
                for cost, end in zip(own.costs, own.ends[::-1], strict=True)
            )
        )
        for own in topology.links
    ]
    return replace(topology, links=tuple(links))


@pytest.mark.parametrize("seed", range(24))
def test_avoided_links_and_drained_routers_are_weighed_exactly_by_a_reused_engine(seed):
    plain, rng = random_topology(seed, areas=seed % 4), random.Random(seed)
    drained = with_drained_routers(plain, rng.sample(plain.routers, 1 + seed % 3))
    homes, pairs = [*Ospf(plain).home.values()], list(permutations(plain.routers, 2))
    engine = None
    for topology in (
        plain,
        with_avoided_links(plain, rng),
        with_avoided_links(drained, rng),
        plain,
    ):
        ospf, engine = Ospf(topology), PathEngine(topology, locator_areas=homes, reuse=engine)
        weights = weigh_node_segments(engine, *zip(*pairs, strict=True))
        assert weights == [ospf.walk(*ends) for ends in pairs]
        for ends in rng.sample(pairs, 8):
            (segment,) = engine.igp_path(*ends).segments
            assert (segment.delay_us, segment.cost) == ospf.walk(*ends)
            assert set(engine.expand(segment)) == {Segment(*f) for f in links_taken(ospf, *ends)}
        source, destination = rng.choice(pairs)
        exclusions = Exclusions(frozenset(rng.sample(pairs, len(pairs) // 3)))
        for excluded, solution in (
            (Exclusions(), engine.solve(source, max_segments=4, count_sids=True)),
            (
                exclusions,
                solve_excluding(engine, exclusions, source, max_segments=4, max_delay_us=None),
            ),
        ):
            found = replayed_front(ospf, solution, source, destination, count_sids=True)
            assert found == ospf.front(source, destination, 4, True, excluded)


@pytest.mark.parametrize("rest", [2**30 - MAX_DELAY_US - 1, 2**30 - MAX_DELAY_US, MAX_DELAY_US])
def test_an_avoided_link_is_weighed_exactly_at_the_limit_of_narrow_lanes(rest):
    links = [Link(("A", "B"), (MAX_DELAY_US, 0), (1, 1)), Link(("B", "C"), (rest, 0), (1, 1))]
    engine = PathEngine(Topology.from_links(links))
    assert weigh_node_segments(engine, "AC", "CA") == [(MAX_DELAY_US + rest, 2), (0, 2)]
    assert engine.solve("A").best("C").delay_us == MAX_DELAY_US + rest


@pytest.mark.parametrize("seed", range(10))
def test_a_few_node_segments_are_weighed_without_trees_as_with_them(seed):
    rng, network = random.Random(seed), random_network(40, seed=seed)
    links = [own._replace(costs=(rng.randint(1, 2), rng.randint(1, 2))) for own in network.links]
    engine = PathEngine(Topology.from_links(links, ["alone"]))
    few, many = rng.choices(rng.sample(network.routers, 3), k=40), ["alone", *network.routers[1:]]
    found = [weigh_node_segments(engine, *ends) for ends in ((few, many), (many, few))]
    assert not any(area.has_spf_trees for area in engine_areas(engine))
    engine.prepare()
    assert found == [weigh_node_segments(engine, *ends) for ends in ((few, many), (many, few))]
    assert found[0][0] is None and all(found[0][1:])
