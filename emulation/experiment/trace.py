"""What a stream of probes through one policy saw of a change. No I/O."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import Self

from pace6.checks import Measured

_MOST_POINTS = 1000
# Less than a chart can show, and more than the delays on a steady path differ by.
_FLAT_US = 50

Point = tuple[int, int | None]
"""A probe's departure and its delay, in microseconds. The delay of a lost one is None."""


@dataclass(frozen=True)
class Trace:
    points: tuple[Point, ...]

    @classmethod
    def from_samples(cls, samples_ns: Sequence[Point]) -> Self:
        delays = Measured.from_probes(delay for _, delay in samples_ns).probes_us
        return cls(tuple(zip((sent // 1000 for sent, _ in samples_ns), delays, strict=True)))

    def shifted(self, origin_us: int) -> Self:
        return type(self)(tuple((sent - origin_us, delay) for sent, delay in self.points))

    def since(self, time_us: int) -> Self:
        return type(self)(tuple(point for point in self.points if point[0] >= time_us))

    @property
    def lost(self) -> int:
        return sum(delay is None for _, delay in self.points)

    @property
    def interval_us(self) -> int:
        """The mean time between two probes, and so the resolution of `out_of_bound_us`."""
        gaps = len(self.points) - 1
        return round((self.points[-1][0] - self.points[0][0]) / gaps) if gaps > 0 else 0

    def out_of_bound_us(self, bound_us: int) -> int:
        """Each late or lost probe stands for the time until the next one."""
        gaps = [later[0] - point[0] for point, later in pairwise(self.points)]
        spans = zip(self.points, [*gaps, self.interval_us], strict=False)
        return sum(span for point, span in spans if _badness(point) > bound_us)

    def ends_within(self, bound_us: int) -> bool:
        return bool(self.points) and _badness(self.points[-1]) <= bound_us

    def outline(self) -> list[Point]:
        """Few enough points to draw: the worst of each stretch, and only the ends of flat runs."""
        stretch = -(-len(self.points) // _MOST_POINTS) or 1
        starts = range(0, len(self.points), stretch)
        points = [max(self.points[start : start + stretch], key=_badness) for start in starts]
        kept = points[:1]
        for point, later in pairwise(points[1:]):
            if not (_is_level(kept[-1], point) and _is_level(kept[-1], later)):
                kept.append(point)
        return kept + points[1:][-1:]


def _badness(point: Point) -> float:
    return inf if point[1] is None else point[1]


def _is_level(first: Point, second: Point) -> bool:
    return first[1] == second[1] or abs(_badness(first) - _badness(second)) <= _FLAT_US
