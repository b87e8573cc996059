"""What a user can tell a reader about a file."""

from dataclasses import dataclass
from typing import Literal

DelayUnit = Literal["ns", "us", "ms", "s"]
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
