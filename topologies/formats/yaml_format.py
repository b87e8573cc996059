"""pace6's own topology format. `topology.schema.json` describes it for editors."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from ipaddress import IPv6Network
from itertools import combinations
from math import comb
from typing import Annotated, Any, Self, get_args

from pydantic import fields, model_validator

from pace6.errors import InputError, quoted
from pace6.units import MAX_DELAY_US, MAX_MSD, parse_area, parse_delay, parse_whole, write_duration
from pace6.yaml_document import (
    Document,
    Ends,
    Flag,
    Name,
    Schema,
    one_of,
    only_version,
    scalar,
    whole,
)

from ..draft import Draft, Edge, Field, Node
from ..equipment import (
    MAX_LAN_ROUTERS,
    MAX_MTU,
    MIN_MTU,
    UNKNOWN_DELAY,
    AreaSettings,
    AreaType,
    Equipment,
    Lan,
    LinkEquipment,
    parse_rate,
)
from ..geography import Position
from ..inference.completion import near_name_assumptions
from ..model import BACKBONE, Link, Topology
from .vocabulary import parse_degrees

FORMAT_VERSION = 1

# What every YAML reader takes for text without quotes.
_PLAIN = re.compile(r"(?!(?:y|n|yes|no|on|off|true|false|null)$)[^\W\d_][\w .-]*", re.IGNORECASE)


def _parse_given(text: str) -> str:
    if not text.strip():
        raise InputError("the value is empty")
    return text


def _parse_range(text: str) -> str:
    try:
        return str(IPv6Network(text.strip().replace("%", "?")))
    except ValueError:
        raise InputError(f"{quoted(text)} is not an IPv6 prefix, such as fd06:0:6::/47") from None


_Text = Annotated[str | None, scalar(_parse_given)]
# One error is shown, and collecting a million would take long.
_FAIL_FAST = fields.Field(fail_fast=True)


class _ReverseKeys(Schema):
    delay: _Text = None
    cost: _Text = None


class _GroupKeys(Schema):
    tags: Annotated[list[Name], _FAIL_FAST] | None = None
    srlgs: Annotated[list[Name], _FAIL_FAST] | None = None


class _LinkKeys(_GroupKeys):
    ends: Ends
    delay: _Text = None
    cost: _Text = None
    area: _Text = None
    reverse: _ReverseKeys | None = None
    mtu: Annotated[int | None, whole(MIN_MTU, MAX_MTU)] = None
    rate: Annotated[int | None, scalar(parse_rate)] = None
    down: Flag = False
    configured_delay: Annotated[int | None, scalar(parse_delay)] = None

    @property
    def has_unknown_delay(self) -> bool:
        return (self.delay or "").strip().lower() == UNKNOWN_DELAY

    @model_validator(mode="after")
    def _one_word_on_its_delay(self) -> Self:
        is_given = self.configured_delay is not None or (self.reverse and self.reverse.delay)
        if self.has_unknown_delay and is_given:
            raise InputError("a link of unknown delay has no `configured_delay` or reverse `delay`")
        return self


class _LanKeys(_GroupKeys):
    name: Name
    routers: list[Name]
    delay: Annotated[str, scalar(_parse_given)]
    cost: _Text = None
    area: _Text = None
    priorities: list[Annotated[int, whole(0, 255)]] | None = None
    down: Flag = False

    @model_validator(mode="after")
    def _can_elect(self) -> Self:
        count = len(self.routers)
        if not 2 <= len(set(self.routers)) == count <= MAX_LAN_ROUTERS:
            raise InputError(f"a LAN has 2 to {MAX_LAN_ROUTERS} routers, each named once")
        if self.priorities is not None and len(self.priorities) != count:
            raise InputError(f"give a priority for each of the {count} routers, in their order")
        if self.priorities and not any(self.priorities):
            raise InputError("with every priority 0, OSPF would elect no designated router")
        return self


class AreaKeys(Schema):
    area: Annotated[int, scalar(parse_area)]
    type: Annotated[AreaType, one_of(*get_args(AreaType))] = "normal"
    ranges: list[Annotated[str, scalar(_parse_range)]] = []  # noqa: RUF012

    def settings(self, topology: Topology) -> AreaSettings:
        if all(link.area != self.area for link in topology.links):
            raise InputError(f"no link is in area {self.area}")
        if self.area == BACKBONE and self.type != "normal":
            raise InputError("the backbone cannot be a stub area")
        return AreaSettings(self.type, tuple(dict.fromkeys(self.ranges)))


class _RouterKeys(Schema):
    name: Name
    msd: Annotated[int | None, scalar(partial(parse_whole, least=1, most=MAX_MSD))] = None
    latitude: Annotated[float | None, scalar(partial(parse_degrees, limit=90))] = None
    longitude: Annotated[float | None, scalar(partial(parse_degrees, limit=180))] = None
    isolated: Flag = False
    """Without it, a router that no link names is taken for a misspelling."""
    agent: Flag | None = None
    drained: Flag | None = None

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
    lans: Annotated[list[_LanKeys], _FAIL_FAST] = []  # noqa: RUF012
    areas: Annotated[list[AreaKeys], _FAIL_FAST] = []  # noqa: RUF012
    ipv4: Flag | None = None
    # An experiment file is a topology file too. Its reader gives these three their meaning.
    policies: Any = None
    steps: Any = None
    controller: Any = None

    @model_validator(mode="after")
    def _one_source_of_links(self) -> Self:
        if (self.links is None and not self.lans) == (self.topology is None):
            raise InputError(f"give either `{'lans' if self.lans else 'links'}` or `topology`")
        return self


def draft_of(file: TopologyFile, document: Document) -> Draft:
    """For a file that has its own links."""
    edges = []
    for number, link in enumerate(file.links or ()):
        there = _fields(link, document, ("links", number))
        if link.has_unknown_delay:
            there["delay"] = there["delay"]._replace(text=f"{MAX_DELAY_US}us")
        back = link.reverse and there | _fields(
            link.reverse, document, ("links", number, "reverse")
        )
        edge = Edge(partial(document.error, ("links", number)), link.ends, there, back)
        if link.tags or link.srlgs:
            edge = edge._replace(tags=frozenset(link.tags or ()), srlgs=frozenset(link.srlgs or ()))
        edges.append(edge)
    for number, lan in enumerate(file.lans):
        blame = partial(document.error, ("lans", number))
        there = _fields(lan, document, ("lans", number))
        # The links that stand for a LAN fail together.
        tags, srlgs = frozenset(lan.tags or ()), frozenset([lan.name, *(lan.srlgs or ())])
        pairs = combinations(lan.routers, 2)
        edges += (Edge(blame, ends, there, tags=tags, srlgs=srlgs) for ends in pairs)
    linked = tuple(dict.fromkeys(end for edge in edges for end in edge.ends))
    listed = {node.label: node for node in _nodes(file, document, Topology(linked, ()))}
    # A list of every router sets their order.
    names = listed if listed.keys() >= set(linked) else dict.fromkeys([*linked, *listed])
    blame = partial(document.error, ("links",))
    nodes = [listed.get(name) or Node(blame, name, name) for name in names]
    draft = Draft(
        document.source, edges, nodes, lists_each_link_once=True, delay_unit=None, unit_doubt=None
    )
    draft.assumptions += near_name_assumptions(name for name in linked if name not in listed)
    return draft


def with_routers(topology: Topology, file: TopologyFile, document: Document) -> Topology:
    """For a file that takes its links from another, whose topology this is."""
    for number, router in enumerate(file.routers):
        if router.position or router.isolated:
            cause = "with `topology`, a router takes only `name`, `msd`, `agent` and `drained`"
            raise document.error(("routers", number), cause)
    msd = {node.label: node.msd for node in _nodes(file, document, topology) if node.msd}
    return replace(topology, msd={**topology.msd, **msd})


def equipment_of(
    file: TopologyFile, document: Document, topology: Topology, inherited: Equipment
) -> Equipment:
    """`inherited` is that of the file that this one takes its links from."""
    # The topology has no self-loop.
    entries = [link for link in file.links or () if link.ends[0] != link.ends[1]]
    links, lans, first = dict(inherited.links), list(inherited.lans), len(entries)
    for number, link in enumerate(entries):
        given = (
            link.mtu,
            link.rate or None,
            link.down,
            link.configured_delay,
            link.has_unknown_delay,
        )
        if given != LinkEquipment():
            links[number] = LinkEquipment(*given)
    for number, lan in enumerate(file.lans):
        if any(other.name == lan.name for other in lans):
            raise document.error(("lans", number, "name"), "a second LAN has this name")
        numbers = range(first, first := first + comb(len(lan.routers), 2))
        priorities = lan.priorities or [1] * len(lan.routers)
        lans.append(Lan(lan.name, tuple(lan.routers), tuple(priorities), numbers))
        links |= dict.fromkeys(numbers if lan.down else (), LinkEquipment(down=True))
    areas: dict[int, AreaSettings] = {}
    for number, entry in enumerate(file.areas):
        with document.at("areas", number):
            if entry.area in areas:
                raise InputError("this area is listed twice")
            areas[entry.area] = entry.settings(topology)

    def routers(key: str, value: bool, before: frozenset[str]) -> frozenset[str]:
        given = {r.name: flag for r in file.routers if (flag := getattr(r, key)) is not None}
        return before.difference(given).union(n for n, flag in given.items() if flag is value)

    return Equipment(
        links,
        tuple(lans),
        agentless=routers("agent", False, inherited.agentless),
        drained=routers("drained", True, inherited.drained),
        areas={a: s for a, s in {**inherited.areas, **areas}.items() if s != AreaSettings()},
        ipv4=inherited.ipv4 if file.ipv4 is None else file.ipv4,
    )


def _fields(
    entry: _LinkKeys | _LanKeys | _ReverseKeys, document: Document, location: tuple[str | int, ...]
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


def write_yaml(topology: Topology) -> tuple[str, list[str]]:
    """One link a line. PyYAML's emitter is too slow for a continent."""
    names = {name: _scalar(name) for name in topology.routers}
    lines = [f"version: {FORMAT_VERSION}", "links:"]
    lines += (
        _link(link, names, _groups(topology, n), n in topology.unusable_links)
        for n, link in enumerate(topology.links)
    )
    linked = dict.fromkeys(end for link in topology.links for end in link.ends)
    has_settings = topology.msd or topology.positions or topology.agentless or topology.drained
    if has_settings or tuple(linked) != topology.routers:
        lines.append("routers:")
        for name, written in names.items():
            entry = f"name: {written}"
            if position := topology.positions.get(name):
                entry += f", latitude: {position.latitude}, longitude: {position.longitude}"
            if name in topology.msd:
                entry += f", msd: {topology.msd[name]}"
            entry += ", agent: false" * (name in topology.agentless)
            entry += ", drained: true" * (name in topology.drained)
            lines.append(f"  - {{{entry}{'' if name in linked else ', isolated: true'}}}")
    return "\n".join([*lines, ""]), []


def _link(link: Link, names: dict[str, str], groups: str, is_unknown: bool) -> str:
    there, back = (
        f"delay: {write_duration(delay_us)}, cost: {cost}"
        for delay_us, cost in zip(link.delays_us, link.costs, strict=True)
    )
    if is_unknown:
        there, back = f"delay: {UNKNOWN_DELAY}, cost: {link.costs[0]}", f"cost: {link.costs[1]}"
    area = f", area: {link.area}" if link.area else ""
    reverse = f", reverse: {{{back}}}" if link.is_asymmetric else ""
    ends = f"{names[link.ends[0]]}, {names[link.ends[1]]}"
    return f"  - {{ends: [{ends}], {there}{area}{reverse}{groups}}}"


def _groups(topology: Topology, position: int) -> str:
    return "".join(
        f", {key}: [{', '.join(map(_scalar, sorted(groups[position])))}]"
        for key, groups in (("tags", topology.tags), ("srlgs", topology.srlgs))
        if groups.get(position)
    )


def _scalar(name: str) -> str:
    if _PLAIN.fullmatch(name):
        return name
    escaped = (c if c.isprintable() and c not in '"\\' else _escape(c) for c in name)
    return f'"{"".join(escaped)}"'


def _escape(character: str) -> str:
    return f"\\{character}" if character in '"\\' else f"\\U{ord(character):08x}"
