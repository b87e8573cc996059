"""All that uses Numba: compiling and caching kernels, and the instructions that it lacks."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils, config, event
from numba.extending import lower_builtin, register_jitable, type_callable

from .jit import atomic_add, cache_directory, let_others_run, mode, pick

_settings: Any = config
# No kernel divides by zero or is called from C.
_ALWAYS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def register_subroutine(function: Callable[..., Any], options: dict[str, Any]) -> None:
    register_jitable(**_ALWAYS, **options)(function)


def compile_kernel(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """It is loaded or compiled at its first call with each set of types."""
    if _settings.DISABLE_JIT:
        return function
    compiled: Any = njit(**_ALWAYS, **options)(function)
    users_choice = _settings.CACHE_DIR
    _settings.CACHE_DIR = cache_directory(users_choice)
    try:
        # With nowhere to write, each process compiles anew.
        with suppress(RuntimeError):
            compiled.enable_caching()
    finally:
        _settings.CACHE_DIR = users_choice
    return compiled


class _Announcer(event.Listener):
    def on_start(self, event: object) -> None:
        announce, mode.announce = mode.announce, lambda: None
        announce()

    def on_end(self, event: object) -> None:
        pass


event.register("numba:compile", _Announcer())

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
