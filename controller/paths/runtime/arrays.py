"""The arrays that kernels and their callers share.

Two habits recur in the kernels. An index is cast to `np.uint64`, which spares Numba's test for a
negative one. And `+ 0` makes a plain 64-bit number of a 32-bit field or a constant, so that a
variable keeps one type.
"""

from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Records = Any
"""An array of `record` rows. In kernels their fields are attributes, which no type can express."""

# Above every real delay and cost, and small enough that adding a few cannot overflow.
UNREACHABLE = 1 << 60
NONE = -1
# For two numbers that share 64 bits.
HALF = 32
LOW_HALF = (1 << HALF) - 1


class Row(np.void):
    """For interpreted kernels. Its fields are read ten times as fast as those of `np.record`."""


def _field(name: str) -> property:
    def write(row: Any, value: int) -> None:
        row[name] = value

    return property(itemgetter(name), write)


def record(wide: str, narrow: str = "") -> np.dtype[np.void]:
    """A row type with these 64-bit and 32-bit fields."""
    fields: list[tuple[str, type]] = [(name, np.int64) for name in wide.split()]
    fields += [(name, np.int32) for name in narrow.split()]
    for name, _ in fields:
        setattr(Row, name, _field(name))
    return np.dtype((Row, np.dtype(fields, align=True)))


def copy_records(rows: Records) -> Records:
    """As bytes, since NumPy copies records field by field."""
    return rows.view(np.uint8).copy().view(rows.dtype)


# One direction of a link, or a segment. Its `link` is NONE if it is a node segment.
HOP = record("delay cost", "start end link")

# A segment list: that of the label `parent`, and one more segment, which ends at `router`.
# `sibling` is the label that reached the same router before.
LABEL = record("delay cost", "router parent link depth sibling")
# In place of a link: the label repeats its parent, which an earlier search found.
INHERITED = -2
