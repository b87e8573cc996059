"""How kernels are compiled and cached, and the processor instructions that Numba lacks."""

import hashlib
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils, config, event
from numba.extending import lower_builtin, type_callable

from .arrays import Ints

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


def wrapper(function: _Function) -> _Function:
    """A short subroutine that calls large ones. Numba copies it into its caller, since compiling
    it apart would optimise the large ones once more.
    """
    return subroutine(function, inline="always")


@contextmanager
def on_first_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` if this block has to compile, and cannot only load."""
    announce_once = cache(announce)

    class CompileListener(event.Listener):
        def on_start(self, event: object) -> None:
            announce_once()

        def on_end(self, event: object) -> None:
            pass

    with event.install_listener("numba:compile", CompileListener()):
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
    """Named after all the engine's sources: Numba misses a change to a file that a kernel calls."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return str(Path(users_choice or user_cache, "pace6", "kernels", digest.hexdigest()[:16]))


# The three instructions below have Python bodies, which run only under NUMBA_DISABLE_JIT=1.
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


type_callable(pick)(lambda _: lambda condition, if_true, if_false: types.int64)
type_callable(atomic_add)(lambda _: lambda numbers, index, amount: types.int64)
type_callable(let_others_run)(lambda _: lambda: types.int32)


@lower_builtin(pick, types.boolean, types.int64, types.int64)
def _compile_pick(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    choice = builder.select(*arguments)
    choice.set_metadata("unpredictable", builder.module.add_metadata([]))
    return choice


@lower_builtin(atomic_add, types.Array, types.int64, types.int64)
def _compile_atomic_add(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    numbers = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.atomic_rmw("add", builder.gep(numbers, [arguments[1]]), arguments[2], "seq_cst")


@lower_builtin(let_others_run)
def _compile_let_others_run(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    function = ir.FunctionType(ir.IntType(32), [])
    return builder.call(cgutils.get_or_insert_function(builder.module, function, "sched_yield"), [])
