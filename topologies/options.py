"""What a user can tell a reader about a file."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal, get_args

from pace6.errors import InputError
from pace6.units import MAX_DELAY_US, DelayUnit

CostSource = Literal["file", "capacity", "delay", "hops"]
Repeats = Literal["links", "directions", "samples"]


@dataclass(frozen=True)
class ReadOptions:
    """What a file leaves unsaid. Each field does what the command-line flag of its name does.

    Attributes:
        delay_unit: The unit of delays that state none: "ns", "us", "ms" or "s". By default most
            formats take them as milliseconds, and YAML and NetworkX graphs refuse them.
        default_delay_us: The delay, in microseconds, of each link that has no delay, no length and
            no position at one of its ends.
        cost_from: Where costs come from: "file", "capacity", "delay", "hops", or the name of a
            column or attribute. The default is the file's costs if it has any, or else capacities
            if every link has one, or else hops.
        encoding: The encoding of a file that does not show its own, such as "cp1250". The default
            is UTF-8, or Windows-1252 for text that is not UTF-8.
        delay_from: The column or attribute that holds the delay, round-trip time or length.
        ends_from: The two columns or attributes that hold a link's routers.
        status_from: The column or attribute that says whether a link is up, or "none" to keep
            every link.
        links_from: The workbook's sheet, or the list in a JSON or YAML file, that holds the links.
        repeats: What several rows for the same two routers are: parallel "links", the "directions"
            of links, or "samples" over time, of which the slowest counts.
        round_trip: Whether the delays are round-trip times, to be halved.

    Raises:
        InputError: `delay_unit` or `repeats` is none of its choices, a name is empty, or
            `default_delay_us` is not a whole number from 0 to 1,000,000,000.

    Example:
        >>> import networkx
        >>> from pace6.topologies import from_networkx
        >>> options = ReadOptions(default_delay_us=500, cost_from="delay")
        >>> from_networkx(networkx.path_graph(2), options).links
        (Link(ends=('0', '1'), delays_us=(500, 500), costs=(500, 500), area=0),)
    """

    delay_unit: DelayUnit | None = None
    default_delay_us: int | None = None
    cost_from: CostSource | str | None = None
    encoding: str | None = None
    _: KW_ONLY
    delay_from: str | None = None
    ends_from: tuple[str, str] | None = None
    status_from: str | None = None
    links_from: str | None = None
    repeats: Repeats | None = None
    round_trip: bool = False

    def __post_init__(self) -> None:
        for name, choices in (("delay_unit", DelayUnit), ("repeats", Repeats)):
            if (value := getattr(self, name)) not in (None, *get_args(choices)):
                raise InputError(f"{name}: {value!r} is not one of {', '.join(get_args(choices))}")
        for name in ("cost_from", "delay_from", "status_from", "links_from"):
            if (value := getattr(self, name)) is not None and not _is_a_name(value):
                raise InputError(f"{name}: {value!r} is not a name")
        ends = self.ends_from
        is_pair = isinstance(ends, tuple | list) and len(ends) == 2 and all(map(_is_a_name, ends))
        if ends is not None and not is_pair:
            raise InputError(f"ends_from: {ends!r} is not two names")
        delay_us = self.default_delay_us
        if delay_us is not None and not (type(delay_us) is int and 0 <= delay_us <= MAX_DELAY_US):
            raise InputError(f"default_delay_us: {delay_us!r} is not 0 to {MAX_DELAY_US:,} µs")

    @property
    def is_plain(self) -> bool:
        """Whether the file's links, delays and costs are to be taken as they stand."""
        chosen = (self.delay_from, self.status_from, self.links_from, self.repeats, self.round_trip)
        return not any(chosen) and not self.ends_from and self.cost_from in (None, "file")

    @property
    def names_a_cost(self) -> bool:
        """Whether `cost_from` is the name of a column or an attribute."""
        return self.cost_from not in (None, *get_args(CostSource))


def _is_a_name(value: object) -> bool:
    return isinstance(value, str) and bool(value.strip())
