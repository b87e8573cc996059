"""Processor instructions that Numba has no words for. The bodies run only without compiling."""

import os
import threading
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from .runtime.arrays import Ints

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
