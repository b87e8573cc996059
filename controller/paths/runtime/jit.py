"""How kernels are compiled, and where the result is kept."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import config, event

_Function = TypeVar("_Function", bound=Callable[..., Any])
_settings: Any = config
# No kernel divides by zero or is called from C.
_ALWAYS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile for calls from Python, which run without the GIL."""
    return _cached(function, nogil=True)


def workspace_kernel(function: _Function) -> _Function:
    """A kernel that allocates nothing. It then counts no references, which takes atomic steps."""
    return _cached(function, nogil=True, _nrt=False)


def subroutine(function: _Function, **options: Any) -> _Function:
    """A part of a kernel. It allocates nothing."""
    options |= {"_nrt": False, "no_cpython_wrapper": True}
    return cast(_Function, njit(**_ALWAYS, **options)(function))


def inlined(function: _Function) -> _Function:
    """A subroutine that is too small or too hot to be called."""
    return subroutine(function, forceinline=True)


@contextmanager
def on_first_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` if this block has to compile, and cannot only load."""
    announce_once = cache(announce)

    class Listener(event.Listener):
        def on_start(self, event: object) -> None:
            announce_once()

        def on_end(self, event: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def _cached(function: _Function, **options: Any) -> _Function:
    if _settings.DISABLE_JIT:
        return function
    compiled: Any = njit(**_ALWAYS, **options)(function)
    users_choice = _settings.CACHE_DIR
    _settings.CACHE_DIR = _cache_directory(users_choice)
    try:
        # With nowhere to write, each process compiles anew.
        with suppress(RuntimeError):
            compiled.enable_caching()
    finally:
        _settings.CACHE_DIR = users_choice
    return cast(_Function, compiled)


@cache
def _cache_directory(users_choice: str) -> str:
    """Named after all sources here: Numba alone misses a change to a file that a kernel inlines."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return str(Path(users_choice or user_cache, "pace6", "kernels", digest.hexdigest()[:16]))
