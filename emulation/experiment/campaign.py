"""Policies drawn at random from a topology's fronts. No I/O."""

import itertools
import random
from collections.abc import Iterable, Iterator
from functools import cache

from pace6.errors import InputError
from pace6.policy import Policy
from pace6.units import DEFAULT_MSD

from ...controller.paths import Path, PathEngine, Solution
from ...topologies import Topology

# The lab measures each link some microseconds above its configured delay, and not the same in
# each run. A bound this far from every point of the front gets the same list all the same,
# and one this far from the IGP's delay gets the same verdict for the IGP.
_MARGIN_US = 150
_MARGIN_PER_LINK_US = 25
_MARGIN_BELOW_US = 50
# The range of bounds for the cheapest list, which has no slower one to end it.
_LAST_RANGE = 0.25


def draw_policies(topology: Topology, count: int, seed: int) -> list[Policy]:
    """Each has a pair of routers, a point of their front, and a bound that only allows that far.

    All three are drawn uniformly. No pair comes twice before all have come once.
    """
    generator, engine = random.Random(seed), PathEngine(topology)

    @cache
    def solve(source: str) -> Solution:
        msd = topology.msd.get(source, DEFAULT_MSD)
        return engine.solve(source, max_segments=msd, count_sids=True)

    def draw_bound(ranges: list[range], unclear: range) -> int:
        bounds = generator.choice(ranges)
        while (bound := generator.choice(bounds)) in unclear:
            pass
        return bound

    def draw() -> Iterator[tuple[str, str, int]]:
        pairs = list(itertools.permutations(topology.routers, 2))
        generator.shuffle(pairs)
        usable = []
        for source, target in pairs:
            igp_path = engine.igp_path(source, target)
            unclear = _too_near(engine, igp_path) if igp_path else range(0)
            if ranges := _bound_ranges(engine, staircase(solve(source).front(target)), unclear):
                usable.append((source, target, ranges, unclear))
                yield source, target, draw_bound(ranges, unclear)
        if not usable:
            raise InputError("no two routers have a path between them")
        for source, target, ranges, unclear in itertools.cycle(usable):
            yield source, target, draw_bound(ranges, unclear)

    drawn = enumerate(itertools.islice(draw(), count), 1)
    return [Policy(f"p{number:0{len(str(count))}}", *ends) for number, ends in drawn]


def staircase(front: Iterable[Path]) -> list[Path]:
    """The lists that none beats in delay and cost alone, fastest first."""
    steps: list[Path] = []
    for path in sorted(front, key=lambda path: (path.delay_us, path.cost, len(path.segments))):
        if not steps or path.cost < steps[-1].cost:
            steps.append(path)
    return steps


def _too_near(engine: PathEngine, path: Path) -> range:
    """The bounds that the path might meet in one run and miss in another."""
    links = sum(len(engine.expand(segment)) for segment in path.segments)
    clear_us = path.delay_us + _MARGIN_US + _MARGIN_PER_LINK_US * links
    return range(path.delay_us - _MARGIN_BELOW_US + 1, clear_us)


def _bound_ranges(engine: PathEngine, steps: list[Path], unclear: range) -> list[range]:
    """For each step that has a bound outside `unclear`."""
    ranges = []
    for path, slower in itertools.zip_longest(steps, steps[1:]):
        least = _too_near(engine, path).stop
        most = slower.delay_us - _MARGIN_BELOW_US if slower else int(least * (1 + _LAST_RANGE))
        if least <= most and not (least in unclear and most in unclear):
            ranges.append(range(least, most + 1))
    return ranges
