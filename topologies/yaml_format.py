"""pace6's own topology format."""

from functools import partial
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from .errors import InputError, quoted
from .model import BACKBONE, DEFAULT_MSD, MAX_MSD, Link, Topology
from .values import parse_area, parse_cost, parse_delay, parse_name, parse_whole
from .yaml_document import Schema, scalar

FORMAT_VERSION = 1


def _parse_version(text: str) -> int:
    if text != str(FORMAT_VERSION):
        raise InputError(f"this pace6 reads format version {FORMAT_VERSION}, not {quoted(text)}")
    return FORMAT_VERSION


def _two_routers(value: object) -> object:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError("expected two routers, such as [Paris, Geneva]")
    return value


Name = Annotated[str, scalar(parse_name)]
Ends = Annotated[tuple[Name, Name], BeforeValidator(_two_routers)]
Delay = Annotated[int, scalar(parse_delay)]
_Cost = Annotated[int, scalar(parse_cost)]


class _Reverse(Schema):
    delay: Delay | None = None
    cost: _Cost | None = None


class _Link(Schema):
    ends: Ends
    delay: Delay
    cost: _Cost
    area: Annotated[int, scalar(parse_area)] = BACKBONE
    reverse: _Reverse = _Reverse()

    def to_link(self) -> Link:
        delay_back = self.delay if self.reverse.delay is None else self.reverse.delay
        costs = (self.cost, self.reverse.cost or self.cost)
        return Link(self.ends, (self.delay, delay_back), costs, self.area)


class _Router(Schema):
    name: Name
    msd: Annotated[int, scalar(partial(parse_whole, least=1, most=MAX_MSD))] = DEFAULT_MSD


class TopologyFile(Schema):
    version: Annotated[int, scalar(_parse_version)] = FORMAT_VERSION
    topology: Annotated[str, scalar(str)] | None = None
    """Another file to take the links from, relative to this one."""
    links: list[_Link] | None = None
    routers: list[_Router] = []  # noqa: RUF012 (pydantic copies defaults)
    # An experiment file is a topology file too. Its reader gives these two their meaning.
    policies: Any = None
    steps: Any = None

    @model_validator(mode="after")
    def _one_source_of_links(self) -> Self:
        if (self.links is None) == (self.topology is None):
            raise InputError("give either `links` or `topology`")
        return self

    def own_topology(self) -> Topology:
        return Topology.from_links(link.to_link() for link in self.links or ())
