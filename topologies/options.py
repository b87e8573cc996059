"""What a user can tell a reader about a file."""

from dataclasses import dataclass
from typing import Literal, get_args

from pace6.errors import InputError
from pace6.units import MAX_DELAY_US, DelayUnit

CostSource = Literal["file", "capacity", "delay", "hops"]


@dataclass(frozen=True)
class ReadOptions:
    """What a file leaves unsaid. Each field does what the command-line flag of its name does.

    Attributes:
        delay_unit: The unit of delays that state none: "ns", "us", "ms" or "s". By default most
            formats take them as milliseconds, and YAML and NetworkX graphs refuse them.
        default_delay_us: The delay, in microseconds, of each link that has no delay, no length and
            no position at one of its ends.
        cost_from: Where costs come from: "file", "capacity", "delay" or "hops". The default is the
            file's costs if it has any, or else capacities if every link has one, or else hops.
        encoding: The encoding of a file that does not show its own, such as "cp1250". The default
            is UTF-8, or Windows-1252 for text that is not UTF-8.

    Raises:
        InputError: `delay_unit` or `cost_from` is none of its choices, or `default_delay_us` is not
            a whole number from 0 to 1,000,000,000.

    Example:
        >>> import networkx
        >>> from pace6.topologies import from_networkx
        >>> options = ReadOptions(default_delay_us=500, cost_from="delay")
        >>> from_networkx(networkx.path_graph(2), options).links
        (Link(ends=('0', '1'), delays_us=(500, 500), costs=(500, 500), area=0),)
    """

    delay_unit: DelayUnit | None = None
    default_delay_us: int | None = None
    cost_from: CostSource | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name, choices in (("delay_unit", DelayUnit), ("cost_from", CostSource)):
            if (value := getattr(self, name)) not in (None, *get_args(choices)):
                raise InputError(f"{name}: {value!r} is not one of {', '.join(get_args(choices))}")
        delay_us = self.default_delay_us
        if delay_us is not None and not (type(delay_us) is int and 0 <= delay_us <= MAX_DELAY_US):
            raise InputError(f"default_delay_us: {delay_us!r} is not 0 to {MAX_DELAY_US:,} µs")
