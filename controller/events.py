"""What happens in a controller: to its log, its counters and its watchers."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import AsyncGenerator
from typing import NamedTuple

MAX_BACKLOG = 100_000

_WARNINGS = {"router_stale", "route_failed", "verdict_changed", "trial_failed", "error"}
_log = logging.getLogger("pace6.controller")
# A program that embeds a controller chooses whether to see its log.
_log.addHandler(logging.NullHandler())


class Event(NamedTuple):
    time_ns: int
    kind: str
    subject: str = ""
    detail: str = ""


class Events:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._watchers: set[asyncio.Queue[Event | None]] = set()

    def publish(self, kind: str, subject: str, detail: str) -> None:
        self.counts[kind] += 1
        level = logging.WARNING if kind in _WARNINGS else logging.INFO
        _log.log(level, "%s %r: %s", kind, subject, detail)
        for backlog in list(self._watchers):
            if backlog.qsize() < MAX_BACKLOG:
                event = Event(time_ns=time.time_ns(), kind=kind, subject=subject, detail=detail)
                backlog.put_nowait(event)
            else:
                self._watchers.remove(backlog)
                backlog.put_nowait(None)

    async def watch(self) -> AsyncGenerator[Event]:
        """Ends only if the reader falls too far behind."""
        backlog: asyncio.Queue[Event | None] = asyncio.Queue()
        self._watchers.add(backlog)
        try:
            yield Event(time_ns=time.time_ns(), kind="watching")
            while event := await backlog.get():
                yield event
        finally:
            self._watchers.discard(backlog)
