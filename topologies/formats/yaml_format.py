"""pace6's own topology format. `topology.schema.json` describes it for editors."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Self

from pydantic import fields, model_validator

from pace6.errors import InputError
from pace6.units import MAX_MSD, parse_whole
from pace6.yaml_document import Document, Ends, Flag, Name, Schema, only_version, scalar

from ..draft import Draft, Edge, Field, Node
from ..geography import Position
from ..inference.names import case_assumptions
from ..model import Topology
from .vocabulary import parse_degrees
from .yaml_writer import FORMAT_VERSION


def _parse_given(text: str) -> str:
    if not text.strip():
        raise InputError("the value is empty")
    return text


_Text = Annotated[str | None, scalar(_parse_given)]
# One error is shown, and collecting a million would take long.
_FAIL_FAST = fields.Field(fail_fast=True)


class _ReverseKeys(Schema):
    delay: _Text = None
    cost: _Text = None


class _LinkKeys(Schema):
    ends: Ends
    delay: _Text = None
    cost: _Text = None
    area: _Text = None
    reverse: _ReverseKeys | None = None


class _RouterKeys(Schema):
    name: Name
    msd: Annotated[int | None, scalar(partial(parse_whole, least=1, most=MAX_MSD))] = None
    latitude: Annotated[float | None, scalar(partial(parse_degrees, limit=90))] = None
    longitude: Annotated[float | None, scalar(partial(parse_degrees, limit=180))] = None
    isolated: Flag = False
    """Without it, a router that no link names is taken for a misspelling."""

    @model_validator(mode="after")
    def _whole_position(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise InputError("give both `latitude` and `longitude`")
        return self

    @property
    def position(self) -> Position | None:
        if self.latitude is None or self.longitude is None:
            return None
        return Position(self.latitude, self.longitude)


class TopologyFile(Schema):
    version: Annotated[int, only_version(FORMAT_VERSION)] = FORMAT_VERSION
    topology: _Text = None
    """Another file to take the links from, relative to this one."""
    links: Annotated[list[_LinkKeys], _FAIL_FAST] | None = None
    routers: Annotated[list[_RouterKeys], _FAIL_FAST] = []  # noqa: RUF012 (pydantic copies defaults)
    # An experiment file is a topology file too. Its reader gives these three their meaning.
    policies: Any = None
    steps: Any = None
    controller: Any = None

    @model_validator(mode="after")
    def _one_source_of_links(self) -> Self:
        if (self.links is None) == (self.topology is None):
            raise InputError("give either `links` or `topology`")
        return self


def draft_of(file: TopologyFile, document: Document) -> Draft:
    """For a file that has its own links."""
    edges = []
    for number, link in enumerate(file.links or ()):
        there = _fields(link, document, ("links", number))
        back = link.reverse and there | _fields(
            link.reverse, document, ("links", number, "reverse")
        )
        edges.append(Edge(partial(document.error, ("links", number)), link.ends, there, back))
    linked = tuple(dict.fromkeys(end for edge in edges for end in edge.ends))
    listed = {node.label: node for node in _nodes(file, document, Topology(linked, ()))}
    # A list of every router sets their order.
    names = listed if listed.keys() >= set(linked) else dict.fromkeys([*linked, *listed])
    blame = partial(document.error, ("links",))
    nodes = [listed.get(name) or Node(blame, name, name) for name in names]
    draft = Draft(document.source, edges, nodes, delay_unit=None, unit_doubt=None)
    draft.assumptions += case_assumptions(name for name in linked if name not in listed)
    return draft


def with_routers(topology: Topology, file: TopologyFile, document: Document) -> Topology:
    """For a file that takes its links from another, whose topology this is."""
    for number, router in enumerate(file.routers):
        if router.position or router.isolated:
            cause = "with `topology`, a router takes only `name` and `msd`"
            raise document.error(("routers", number), cause)
    msd = {node.label: node.msd for node in _nodes(file, document, topology) if node.msd}
    return replace(topology, msd={**topology.msd, **msd})


def _fields(
    entry: _LinkKeys | _ReverseKeys, document: Document, location: tuple[str | int, ...]
) -> dict[str, Field]:
    return {
        role: Field(partial(document.error, (*location, role)), "", text)
        for role in ("delay", "cost", "area")
        if (text := vars(entry).get(role))
    }


def _nodes(file: TopologyFile, document: Document, linked: Topology) -> Iterator[Node]:
    seen = set()
    for number, router in enumerate(file.routers):
        with document.at("routers", number, "name"):
            if not router.isolated:
                linked.index(router.name)
            if router.name in seen:
                raise InputError("this router is listed twice")
        seen.add(router.name)
        blame = partial(document.error, ("routers", number))
        yield Node(blame, router.name, router.name, router.position, router.msd)
