"""One question, asked of many sources."""

import json
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..paths.engine import PathEngine, thread_pool
from ..paths.query import Objective, Solution, front_query, path_tables
from ..paths.segments import PathTable
from .json_text import PathWriter

FORMAT_VERSION = 1

# About how many destinations' lists wait in memory for each thread.
_WAITING_DESTINATIONS = 50_000


@dataclass(frozen=True)
class Request:
    max_segments: int
    max_delay_us: int | None = None
    max_cost: int | None = None
    minimize: Objective = "cost"
    front: bool = False
    grain_us: int = 1
    effort: int = 1

    def solve(self, engine: PathEngine, source: str) -> Solution:
        return engine.solve(
            source,
            max_segments=self.max_segments,
            max_delay_us=self.max_delay_us,
            max_cost=self.max_cost,
            grain_us=self.grain_us,
            effort=self.effort,
        )

    def tables(self, solution: Solution, destination: str | None = None) -> Iterator[PathTable]:
        query = front_query(None, None, None, self.minimize, self.front)
        return path_tables(solution, query, destination)


class Line(NamedTuple):
    """One source's answer."""

    json: bytes
    paths: int
    grain_us: int
    error_us: int


class Batch:
    """Can be pickled, with all that its engine has prepared."""

    def __init__(self, engine: PathEngine, request: Request) -> None:
        engine.prepare()
        self._engine = engine
        self._request = request
        self._writer = PathWriter(engine.topology.routers)

    def lines(self, sources: Sequence[str]) -> Generator[Line]:
        share = sources_per_share(len(self._engine.topology.routers))
        return thread_pool(self._engine).map(self._line, sources, share)

    def _line(self, source: str) -> Line:
        solution = self._request.solve(self._engine, source)
        tables = [table for table in self._request.tables(solution) if table.path_count]
        grain_us, error_us = solution.grain_us(), solution.error_us()
        fields = {"version": FORMAT_VERSION, "source": source}
        start = json.dumps({**fields, "grain_us": grain_us, "error_us": error_us, "paths": []})
        texts = [memoryview(self._writer.text(table)) for table in tables]
        texts[:1] = [first[len(", ") :] for first in texts[:1]]
        text = b"".join([start.removesuffix("]}").encode(), *texts, b"]}\n"])
        return Line(text, sum(table.path_count for table in tables), grain_us, error_us)


def sources_per_share(routers: int) -> int:
    return min(max(_WAITING_DESTINATIONS // routers, 1), 50)
