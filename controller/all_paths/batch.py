"""One question, asked of many sources."""

import json
from collections.abc import Generator, Sequence
from typing import NamedTuple

from ..paths.engine import PathEngine, thread_pool
from .json_text import PathWriter
from .request import HeadEndSearch, Request

FORMAT_VERSION = 1

# About how many destinations' lists wait in memory for each thread.
_WAITING_DESTINATIONS = 50_000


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
        search = HeadEndSearch(self._engine, self._request, source)
        tables = [table for table in search.tables() if table.path_count]
        grain_us, error_us = search.accuracy
        fields = {"version": FORMAT_VERSION, "source": source}
        start = json.dumps({**fields, "grain_us": grain_us, "error_us": error_us, "paths": []})
        texts = [memoryview(self._writer.text(table)) for table in tables]
        texts[:1] = [first[len(", ") :] for first in texts[:1]]
        text = b"".join([start.removesuffix("]}").encode(), *texts, b"]}\n"])
        return Line(text, sum(table.path_count for table in tables), grain_us, error_us)


def sources_per_share(routers: int) -> int:
    return min(max(_WAITING_DESTINATIONS // routers, 1), 50)
