"""What a file says, in one form for every format, before anything is derived from it.

Values stay text until they are needed, so a column that is not used cannot stop a file.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import islice
from typing import NamedTuple, TypeVar

from pace6.errors import InputError, counted, quoted
from pace6.source import Source
from pace6.units import DelayUnit

from .geography import Position

Blame = Callable[[object], InputError]
"""Makes the error for a cause, naming the file and the place in it."""

MAX_IMPLIED_LINKS = 2_000_000
"""For formats in which a few words make many links: matrices, LANs and DOT's subgraphs."""

_Value = TypeVar("_Value")
_MOST_LISTED = 12


def listed(names: Collection[str], conjunction: str = "") -> str:
    """
    >>> listed(["a", "b", "c"], "or")
    "'a', 'b' or 'c'"
    """
    shown = [quoted(name) for name in islice(names, _MOST_LISTED)]
    if len(names) > len(shown):
        return f"{', '.join(shown)} {conjunction or 'and'} {len(names) - len(shown):,} more"
    if conjunction and len(shown) > 1:
        return f"{', '.join(shown[:-1])} {conjunction} {shown[-1]}"
    return ", ".join(shown)


def left_out(names: Collection[str], noun: str) -> list[str]:
    """The assumption, if any, for the parts of a file that are not used."""
    return [f"{counted(len(names), noun)} can be left out: {listed(names)}"] if names else []


class Field(NamedTuple):
    blame: Blame
    name: str
    """As the file spells it. Empty if `blame` names the field already."""
    text: str
    unit: str | None = None
    """The unit that the field's name states."""

    def parse(self, parser: Callable[..., _Value], *arguments: object) -> _Value:
        try:
            return parser(self.text, *arguments)
        except InputError as error:
            raise self.error(error) from None

    def error(self, cause: object) -> InputError:
        return self.blame(f"{self.name}: {cause}" if self.name else cause)


Fields = Mapping[str, Field]
"""By role: `delay`, `rtt`, `length`, `cost`, `capacity` or `area`."""


class Node(NamedTuple):
    blame: Blame
    identifier: str
    label: str
    position: Position | None = None
    msd: int | None = None
    unused: tuple[str, ...] = ()
    """The names of its other attributes."""


class Edge(NamedTuple):
    blame: Blame
    ends: tuple[str, str]
    there: Fields
    back: Fields | None = None
    """Where the way back differs from the way there."""
    is_one_way: bool = False
    tags: frozenset[str] = frozenset()
    srlgs: frozenset[str] = frozenset()
    is_down: bool = False
    time: str = ""
    """When it was measured. Only a difference between edges matters."""
    wire: str = ""
    """What the two directions of a link share, where the format tells parallel links apart."""


@dataclass
class Draft:
    source: Source
    edges: list[Edge]
    nodes: list[Node] | None = None
    """With no nodes, the ends of edges are names. Otherwise they are the nodes' identifiers."""
    may_list_both_ways: bool = False
    """The format does not say whether an edge is a link or one direction of it."""
    lists_each_link_once: bool = False
    """Edges between the same routers are parallel links beyond doubt."""
    has_attributes: bool = False
    has_named_ends: bool = False
    has_named_lists: bool = False
    """These three say which of the flags that choose a name the reader has obeyed."""
    unused: list[str] = field(default_factory=list)
    """The names of the links' attributes that hold numbers and are not used."""
    is_a_graph: bool = False
    """A program's graph, and not a file."""
    delay_unit: DelayUnit | None = "ms"
    """For delays with no unit. None refuses them."""
    unit_doubt: str | None = "the file states no unit"
    """Why `delay_unit` is a guess. None if the format fixes it."""
    positions_are_pixels: bool = False
    cost_scale: Fraction = Fraction(1)
    assumptions: list[str] = field(default_factory=list)
    drained: set[str] = field(default_factory=set)
    """The identifiers of the nodes that ask for no transit traffic."""

    @property
    def subject(self) -> str:
        return "the graph" if self.is_a_graph else "the file"

    def drop_drawn_positions(self, said_to_be_pixels: bool = False) -> None:
        """Forget positions that are those of a drawing, not of the globe."""
        nodes = self.nodes or []
        positions = [node.position for node in nodes if node.position]
        if positions and (said_to_be_pixels or _is_a_drawing(positions)):
            self.nodes = [node._replace(position=None) for node in nodes]
            self.positions_are_pixels = True


def _is_a_drawing(positions: list[Position]) -> bool:
    # Layout algorithms fill the unit square, which on the globe is open sea.
    reach = max(abs(degrees) for position in positions for degrees in position)
    return reach <= 1 or not all(position.is_on_the_globe for position in positions)
