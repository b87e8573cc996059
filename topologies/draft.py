"""What a file says, in one form for every format, before anything is derived from it.

Values stay text until they are needed, so a column that is not used cannot stop a file.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, TypeVar

from pace6.errors import InputError
from pace6.source import Source
from pace6.units import DelayUnit

from .geography import Position

Blame = Callable[[object], InputError]
"""Makes the error for a cause, naming the file and the place in it."""

_Value = TypeVar("_Value")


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


class Edge(NamedTuple):
    blame: Blame
    ends: tuple[str, str]
    there: Fields
    back: Fields | None = None
    """Where the way back differs from the way there."""
    is_one_way: bool = False
    tags: frozenset[str] = frozenset()
    srlgs: frozenset[str] = frozenset()


@dataclass
class Draft:
    source: Source
    edges: list[Edge]
    nodes: list[Node] | None = None
    """With no nodes, the ends of edges are names. Otherwise they are the nodes' identifiers."""
    may_list_both_ways: bool = False
    """The format does not say whether an edge is a link or one direction of it."""
    delay_unit: DelayUnit | None = "ms"
    """For delays with no unit. None refuses them."""
    unit_doubt: str | None = "the file states no unit"
    """Why `delay_unit` is a guess. None if the format fixes it."""
    positions_are_pixels: bool = False
    cost_scale: Fraction = Fraction(1)
    assumptions: list[str] = field(default_factory=list)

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
