"""Processor instructions that Numba has no words for."""

from collections.abc import Callable
from typing import Any, cast

from numba import types
from numba.extending import intrinsic

from .arrays import Ints


@intrinsic
def _pick(typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        choice = builder.select(*arguments)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return types.int64(types.boolean, types.int64, types.int64), generate


pick = cast(Callable[[bool, int, int], int], _pick)
"""The second argument if the first holds, or else the third, with no jump to mispredict."""


@intrinsic
def _atomic_add(typing: Any, array: Any, index: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        numbers = context.make_array(array)(context, builder, arguments[0]).data
        return builder.atomic_rmw(
            "add", builder.gep(numbers, [arguments[1]]), arguments[2], "seq_cst"
        )

    return types.int64(array, types.int64, types.int64), generate


atomic_add = cast(Callable[[Ints, int, int], int], _atomic_add)
"""Add to `array[index]`, and return what it held. Other threads then see all earlier writes."""

let_others_run = cast(Callable[[], int], types.ExternalFunction("sched_yield", types.int32()))
