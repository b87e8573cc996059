"""Links written briefly, and the engine's lists held against the reference."""

from itertools import pairwise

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
