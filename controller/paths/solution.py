"""The answers from one source: its front to every destination, and the best list under bounds."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from pace6.errors import InputError

from .best2cop_e import Stages
from .query import BY_COST, BY_DELAY, BY_SIZE, Question
from .runtime.arrays import UNREACHABLE
from .segments import Path, PathTable

Objective = Literal["cost", "delay", "segments"]

_OBJECTIVES = {"cost": BY_COST, "delay": BY_DELAY, "segments": BY_SIZE}


class Solution:
    """Made by `PathEngine.solve`. An area is searched when it is first asked about, and only then.

    Bounds are inclusive, and add to those of the search. The objective's ties go to the lower cost,
    then the lower delay, then the fewer segments.
    """

    def __init__(self, stages: Stages) -> None:
        self._stages = stages

    def best(
        self,
        destination: str,
        *,
        max_delay_us: int | None = None,
        max_cost: int | None = None,
        max_segments: int | None = None,
        minimize: Objective = "cost",
    ) -> Path | None:
        """The best list within the bounds, or None if there is none."""
        question = ask(max_delay_us, max_cost, max_segments, minimize, whole_front=False)
        return next(self._paths(question, destination), None)

    def front(
        self,
        destination: str,
        *,
        max_delay_us: int | None = None,
        max_cost: int | None = None,
        max_segments: int | None = None,
        minimize: Objective = "cost",
    ) -> list[Path]:
        """The lists within the bounds that none beats in segments, delay and cost, best first."""
        question = ask(max_delay_us, max_cost, max_segments, minimize, whole_front=True)
        return list(self._paths(question, destination))

    def paths(
        self,
        *,
        max_delay_us: int | None = None,
        max_cost: int | None = None,
        max_segments: int | None = None,
        minimize: Objective = "cost",
        front: bool = False,
    ) -> Iterator[Path]:
        """`best`, or `front`, for every other router, area by area."""
        return self._paths(ask(max_delay_us, max_cost, max_segments, minimize, front), None)

    def grain_us(self, destination: str | None = None) -> int:
        """1 if the front to this router, or to all, is exact, or else the grain that thinned it."""
        return self._stages.grain(self._index(destination))

    def error_us(self, destination: str | None = None) -> int:
        """For any list, the front has one that is no longer, no dearer, and at most this slower."""
        return self._stages.limits.depth * (self.grain_us(destination) - 1)

    def _index(self, destination: str | None) -> int | None:
        return None if destination is None else self._stages.network.topology.index(destination)

    def _tables(self, question: Question, destination: str | None) -> Iterator[PathTable]:
        return self._stages.answer(question, self._index(destination))

    def _paths(self, question: Question, destination: str | None) -> Iterator[Path]:
        for table in self._tables(question, destination):
            yield from table.paths(self._stages.network.topology.routers)


def ask(
    max_delay_us: int | None,
    max_cost: int | None,
    max_segments: int | None,
    minimize: Objective,
    whole_front: bool,
) -> Question:
    if minimize not in _OBJECTIVES:
        raise InputError(f"minimize must be cost, delay or segments, not {minimize!r}")
    return Question(
        upper_bound("max_segments", max_segments),
        upper_bound("max_delay_us", max_delay_us),
        upper_bound("max_cost", max_cost),
        _OBJECTIVES[minimize],
        int(whole_front),
        fold=0,
    )


def upper_bound(name: str, value: float | None) -> int:
    """As a whole number that no unreachable router is within."""
    if value is None:
        return UNREACHABLE - 1
    if not isinstance(value, int | float | np.integer | np.floating) or not value >= 0:
        raise InputError(f"{name} must be a number from 0 up, not {value!r}")
    return UNREACHABLE - 1 if value >= UNREACHABLE else int(value)
