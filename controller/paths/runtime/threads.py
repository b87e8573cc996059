"""The threads that an engine spreads its kernels over, and the barrier inside a kernel."""

import os
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pace6.errors import InputError

from .arrays import Ints
from .jit import atomic_add, inlined, let_others_run

MAX_THREADS = 256

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
_this_thread = threading.local()


# Positions in the counters of a search. After them comes one for each thread.
_ARRIVALS, _GIVEN_UP, FIRST_OWN_COUNTER = range(3)


class SearchThread(NamedTuple):
    """One of `size` threads that run a kernel together."""

    rank: int
    size: int
    counters: Ints
    """Shared, and zero at first."""


class ThreadPool:
    def __init__(self, threads: int) -> None:
        if not 1 <= threads <= MAX_THREADS:
            raise InputError(f"the number of threads must be from 1 to {MAX_THREADS}")
        self._threads = threads

    @property
    def available(self) -> int:
        """Within a job only its own thread is, since the others have jobs too."""
        return 1 if getattr(_this_thread, "has_job", False) else self._threads

    def map(
        self, work: Callable[[_Job], _Result], jobs: Sequence[_Job], per_thread: int = 16
    ) -> Generator[_Result]:
        """The results in order, of which only `per_thread` for each thread wait in memory."""
        results: dict[int, _Result] = {}
        batch = 1 if self.available == 1 else per_thread * self.available
        for first in range(0, len(jobs), batch):
            positions = range(first, min(first + batch, len(jobs)))
            self.run(lambda position: results.update({position: work(jobs[position])}), positions)
            yield from map(results.pop, positions)

    def together(self, kernel: Callable[..., None], arguments: Sequence[tuple[Any, ...]]) -> bool:
        """Run a kernel on a thread for each tuple of arguments, to which its `SearchThread` is
        added. False if any thread gave up.
        """
        size = len(arguments)
        counters = np.zeros(FIRST_OWN_COUNTER + size, np.int64)

        def work(rank: int) -> None:
            kernel(*arguments[rank], SearchThread(rank, size, counters))

        others = []
        try:
            others += (_executor().submit(work, rank) for rank in range(1, size))
            work(0)
        except BaseException:
            # Otherwise the others would wait at a barrier for ever.
            counters[_GIVEN_UP] = 1
            raise
        finally:
            for other in others:
                other.result()
        return not counters[_GIVEN_UP]

    def run(self, work: Callable[[_Job], object], jobs: Iterable[_Job]) -> None:
        """Do all jobs, on this thread and others. After a failure no new job starts."""
        waiting = list(jobs)[::-1]
        if min(self.available, len(waiting)) < 2:
            for job in reversed(waiting):
                work(job)
            return

        def drain() -> None:
            _this_thread.has_job = True
            try:
                while True:
                    try:
                        job = waiting.pop()
                    except IndexError:
                        return
                    work(job)
            finally:
                waiting.clear()
                _this_thread.has_job = False

        others = [_executor().submit(drain) for _ in range(min(self._threads, len(waiting)) - 1)]
        try:
            drain()
        finally:
            for other in others:
                other.result()


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_THREADS)


@cache
def _executor() -> ThreadPoolExecutor:
    # Threads start only when all others are busy. With no limit, no barrier waits for a thread
    # that cannot start.
    return ThreadPoolExecutor(sys.maxsize, "pace6-paths")


# A forked child has none of the pool's threads.
os.register_at_fork(after_in_child=_executor.cache_clear)


@inlined
def give_up(thread: SearchThread) -> None:
    atomic_add(thread.counters, _GIVEN_UP, 1)


@inlined
def barrier(thread: SearchThread, can_go_on: bool) -> bool:
    """Wait for all the others. False, at once, if any has given up.

    A search passes some thirty barriers in a few milliseconds, and waking a thread would take
    longer than the work between two. So threads spin, and yield their core if another wants it.
    """
    if not can_go_on:
        give_up(thread)
        return False
    arrival = atomic_add(thread.counters, _ARRIVALS, 1)
    everyone = arrival - arrival % thread.size + thread.size
    while atomic_add(thread.counters, _ARRIVALS, 0) < everyone:
        if atomic_add(thread.counters, _GIVEN_UP, 0):
            return False
        let_others_run()
    return True


@inlined
def share(thread: SearchThread, count: int) -> range:
    """This thread's part of `range(count)`."""
    return range(count * thread.rank // thread.size, count * (thread.rank + 1) // thread.size)
