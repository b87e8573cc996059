"""What the kernel says of its clock."""

import ctypes
from functools import cache
from pathlib import Path

from ...proto.v1.agent_pb2 import Clock

# What adjtimex(2) returns while no daemon keeps the clock synchronised.
_TIME_ERROR = 5


class _Timex(ctypes.Structure):
    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("freq", ctypes.c_long),
        ("maxerror", ctypes.c_long),
        ("rest", ctypes.c_long * 64),
    )


def read_clock(stated_error_us: int | None) -> Clock:
    """A stated error replaces the kernel's bound, but does not make a clock synchronised."""
    timex = _Timex()
    if not 0 <= _c_library().adjtimex(ctypes.byref(timex)) < _TIME_ERROR:
        return Clock(identity=_boot_id())
    error_us = timex.maxerror if stated_error_us is None else stated_error_us
    return Clock(identity=_boot_id(), error_us=error_us)


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)


@cache
def _boot_id() -> str:
    return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
