"""The threads that an engine spreads its kernels over, and the barrier inside a kernel."""

import os
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import NamedTuple, TypeVar

from pace6.errors import InputError

from .arrays import Ints
from .jit import atomic_add, inlined, let_others_run

MAX_THREADS = 256

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
_this_thread = threading.local()


class Workers:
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

    def together(self, work: Callable[[int], object], size: int, abort: Callable[[], None]) -> None:
        """Run `work` for all ranks at once. After `abort` each must end without the others."""
        helpers = []
        try:
            helpers += (_pool().submit(work, rank) for rank in range(1, size))
            work(0)
        except BaseException:
            abort()
            raise
        finally:
            for helper in helpers:
                helper.result()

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

        helpers = [_pool().submit(drain) for _ in range(min(self._threads, len(waiting)) - 1)]
        try:
            drain()
        finally:
            for helper in helpers:
                helper.result()


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_THREADS)


@cache
def _pool() -> ThreadPoolExecutor:
    # Threads start only when all others are busy. With no limit, a team is never left incomplete.
    return ThreadPoolExecutor(sys.maxsize, "pace6-paths")


# A forked child has none of the pool's threads.
os.register_at_fork(after_in_child=_pool.cache_clear)


# Places on the board. After them comes one for each member.
_ARRIVALS, GIVEN_UP, FIRST_MEMBER = range(3)


class Member(NamedTuple):
    rank: int
    team_size: int
    board: Ints
    """Shared, and zero at first."""


@inlined
def meet(member: Member, can_go_on: bool) -> bool:
    """Wait for all the others. False, at once, if any has given up."""
    if not can_go_on:
        atomic_add(member.board, GIVEN_UP, 1)
        return False
    arrival = atomic_add(member.board, _ARRIVALS, 1)
    everyone = arrival - arrival % member.team_size + member.team_size
    while atomic_add(member.board, _ARRIVALS, 0) < everyone:
        if atomic_add(member.board, GIVEN_UP, 0):
            return False
        let_others_run()
    return True


@inlined
def share(member: Member, count: int) -> range:
    """This member's part of `range(count)`."""
    size = member.team_size
    return range(count * member.rank // size, count * (member.rank + 1) // size)
