"""Links written briefly, and the engine's lists held against the reference."""

from itertools import pairwise, permutations

from pace6.controller.paths.engine import Exclusions
from pace6.topologies import Link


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


def points(paths):
    return {(len(path.segments), path.delay_us, path.cost) for path in paths}


def random_exclusions(topology, rng):
    """Each kind is absent, rare or common. Node segments have few targets or many."""

    def some(things, shares):
        share = rng.choice(shares)
        return frozenset(thing for thing in things if rng.random() < share)

    targets = some(topology.routers, [0.2, 0.5, 1])
    pairs = [pair for pair in permutations(topology.routers, 2) if pair[1] in targets]
    hops = [(number, end) for number, own in enumerate(topology.links) for end in own.ends]
    return Exclusions(
        some(pairs, [0, 0.1, 0.5, 0.9]),
        some(topology.routers, [0, 0, 0.2, 0.6]),
        some(hops, [0, 0.2, 0.6, 1]),
    )
