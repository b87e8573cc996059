"""What a user can tell a reader about a file."""

from dataclasses import dataclass
from typing import Literal, get_args

from pace6.errors import InputError
from pace6.units import MAX_DELAY_US, DelayUnit

CostSource = Literal["file", "capacity", "delay", "hops"]


@dataclass(frozen=True)
class ReadOptions:
    """Each field replaces an assumption, as the command-line flag of the same name does."""

    delay_unit: DelayUnit | None = None
    """The unit of delays for which the file states none."""
    default_delay_us: int | None = None
    """The delay of links for which the file has no delay, length or positions."""
    cost_from: CostSource | None = None
    """By default the file's costs, or else capacities, or else 1 for each link."""
    encoding: str | None = None
    """The code page of a file that is not Unicode."""

    def __post_init__(self) -> None:
        for name, choices in (("delay_unit", DelayUnit), ("cost_from", CostSource)):
            if (value := getattr(self, name)) not in (None, *get_args(choices)):
                raise InputError(f"{name}: {value!r} is not one of {', '.join(get_args(choices))}")
        delay_us = self.default_delay_us
        if delay_us is not None and not (type(delay_us) is int and 0 <= delay_us <= MAX_DELAY_US):
            raise InputError(f"default_delay_us: {delay_us!r} is not 0 to {MAX_DELAY_US:,} µs")
