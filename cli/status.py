"""Exit statuses other than 0."""

from enum import IntEnum


class Status(IntEnum):
    NOT_MET = 1
    BAD_INPUT = 2
    MACHINE_FAILED = 3
