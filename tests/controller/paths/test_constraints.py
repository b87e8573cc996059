import random
from dataclasses import replace

import pytest
from lists import link, others, replayed_front
from reference import Ospf, random_topology

from pace6.controller.paths import PathEngine
from pace6.topologies import InputError, Topology

SQUARE = replace(
    Topology.from_links([link(*ends, 1, 1) for ends in ("AB", "BD", "AC", "CD")]),
    tags={1: frozenset({"leased"})},
)


@pytest.mark.parametrize("seed", range(120))
def test_constrained_fronts_equal_the_reference(seed):
    topology, rng = random_topology(seed, areas=seed % 4), random.Random(seed)
    tags = {n: frozenset(rng.sample("abcdefgh", 1)) for n in range(len(topology.links))}
    topology, count_sids = replace(topology, tags=tags), seed % 3 == 0
    source, *routers = rng.sample(topology.routers, rng.randint(1, 2))
    pairs = [own.ends[::-1] for own in rng.sample(topology.links, rng.randint(0, 2))]
    names = [*tags[0]][: rng.randint(0, 1)]
    avoided = {
        number
        for number, own in enumerate(topology.links)
        if {*own.ends} & {*routers} or {*own.ends} in map(set, pairs) or tags[number] & {*names}
    }
    ospf, limit = Ospf(topology), (2, 3, 4, 10, 10)[seed % 5]
    solution = PathEngine(topology).solve(
        source,
        max_segments=limit,
        count_sids=count_sids,
        avoid_routers=routers,
        avoid_links=pairs,
        avoid_tags=names,
    )
    assert not any(ospf.links_of(path) & avoided for path in solution.paths(front=True))
    exclusions = ospf.avoiding(avoided)
    for destination in set(others(topology, source)) - set(routers):
        found = replayed_front(ospf, solution, source, destination, count_sids)
        assert found == ospf.front(source, destination, limit, count_sids, exclusions)


@pytest.mark.parametrize(
    "avoid", [{"avoid_routers": ["B"]}, {"avoid_links": [("D", "B")]}, {"avoid_tags": ["leased"]}]
)
def test_a_node_segment_with_one_avoided_branch_is_not_used_and_the_engine_is_unchanged(avoid):
    engine = PathEngine(SQUARE)
    constrained = engine.solve("A", **avoid)
    assert [segment.target for segment in constrained.best("D").segments] == ["C", "D"]
    assert len(engine.solve("A", reuse=constrained).best("D").segments) == 1


@pytest.mark.parametrize(
    ("avoid", "cause"),
    [
        ({"avoid_routers": ["A"]}, "'A' is the head-end, so it cannot be avoided"),
        ({"avoid_routers": ["D"]}, "'D' is the endpoint, so it cannot be avoided"),
        ({"avoid_routers": ["X"]}, "no router 'X'"),
        ({"avoid_routers": "BC"}, "must be a list, not 'BC'"),
        ({"avoid_links": [("A", "D")]}, "no link between 'A' and 'D'"),
        ({"avoid_links": ("A", "B")}, "a pair of routers, not 'A'"),
        ({"avoid_tags": ["lease"]}, "no link has the tag 'lease'; the nearest tags are: leased"),
    ],
)
def test_a_contradictory_constraint_is_refused(avoid, cause):
    with pytest.raises(InputError, match=cause):
        PathEngine(SQUARE).solve("A", **avoid).best("D")
