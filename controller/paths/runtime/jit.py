"""Kernels: plain Python for a small network, and machine code from Numba for any other.

Loading Numba takes a second and compiling half a minute, in which Python answers many questions
about a small network. So a process interprets the kernels until it meets a large network, or has
spent as long on them as the change would take. Both ways run the same source.
"""

import hashlib
import os
import threading
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from time import monotonic, thread_time
from typing import Any, TypeVar, cast

from .arrays import Ints
from .tuning import COMPILING_SECONDS, INTERPRETED_SHARE, LOADING_SECONDS

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Numba has yet to be told of these, each with its options.
_new_subroutines: list[tuple[Callable[..., Any], dict[str, Any]]] = []
_lock = threading.Lock()


class _Mode:
    def __init__(self) -> None:
        self.is_compiled = False
        self.announce: Callable[[], None] = lambda: None
        self._spent, self._last_call = 0.0, monotonic()

    def count(self, seconds: float) -> None:
        """Only steady work counts, so a controller with little to do never stops to load Numba."""
        now = monotonic()
        forgotten = (now - self._last_call) * INTERPRETED_SHARE
        self._spent, self._last_call = max(self._spent + seconds - forgotten, 0), now
        if self._spent > LOADING_SECONDS and (self._spent > COMPILING_SECONDS or _has_cache()):
            self.is_compiled = True


mode = _Mode()
"""Of the whole process. Set `is_compiled` to stop interpreting, and `announce` to be called when a
kernel has to be compiled, and cannot only be loaded."""


class _TieredKernel:
    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options

    def __call__(self, *arguments: Any) -> Any:
        if mode.is_compiled:
            return self.compiled(*arguments)
        started = thread_time()
        result = self._function(*arguments)
        mode.count(thread_time() - started)
        return result

    @cached_property
    def compiled(self) -> Any:
        with _lock:
            from . import compiler

            while _new_subroutines:
                compiler.register_subroutine(*_new_subroutines.pop())
            return compiler.compile_kernel(self._function, self._options)


def kernel(function: _Function) -> _Function:
    """For calls from Python, which run without the GIL once it is compiled."""
    return cast(_Function, _TieredKernel(function, nogil=True))


def workspace_kernel(function: _Function) -> _Function:
    """A kernel that allocates nothing. It then counts no references, which takes atomic steps."""
    return cast(_Function, _TieredKernel(function, nogil=True, _nrt=False))


def subroutine(function: _Function, **options: Any) -> _Function:
    """A part of a kernel. It allocates nothing."""
    _new_subroutines.append((function, {"_nrt": False, **options}))
    return function


def allocating_subroutine(function: _Function) -> _Function:
    return subroutine(function, _nrt=True)


def inlined(function: _Function) -> _Function:
    """A subroutine that is too small or too hot to be called."""
    return subroutine(function, forceinline=True)


def wrapper(function: _Function) -> _Function:
    """A short subroutine that calls large ones. Numba copies it into its caller, since compiling
    it apart would optimise the large ones once more.
    """
    return subroutine(function, inline="always")


@cache
def cache_directory(users_choice: str) -> str:
    """Named after all the engine's sources: Numba misses a change to a file that a kernel calls."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return str(Path(users_choice or user_cache, "pace6", "kernels", digest.hexdigest()[:16]))


def _has_cache() -> bool:
    return os.access(cache_directory(os.environ.get("NUMBA_CACHE_DIR", "")), os.R_OK)


# In machine code, `compiler` puts a processor instruction in the place of each of these three.
_adding = threading.Lock()


def pick(condition: bool, if_true: int, if_false: int) -> int:
    """With no jump to mispredict. LLVM turns any plain way to write this into one."""
    return if_true if condition else if_false


def atomic_add(numbers: Ints, index: int, amount: int) -> int:
    """Returns what the place held. Other threads then see all of this one's earlier writes."""
    with _adding:
        numbers[index] += amount
        return numbers[index] - amount


def let_others_run() -> int:
    os.sched_yield()
    return 0
