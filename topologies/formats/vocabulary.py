"""What the name of a column or an attribute means, whatever its case and punctuation."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from pace6.errors import InputError, quoted
from pace6.units import DELAY_UNITS, MAX_MSD, parse_number, parse_whole

from ..draft import Blame, Edge, Field, Node
from ..geography import Position
from ..inference.metrics import CAPACITY_UNIT, KM_PER_UNIT

ENDS = ("source", "target")
_REVERSE = "reverse "
_NAMES = {
    "source": "source src from origin start head local a u 1",
    "target": "target tgt destination dest dst to sink end tail remote peer b z v 2",
    "delay": "delay latency lat owd onewaydelay onewaylatency propagationdelay",
    "rtt": "rtt roundtrip roundtriptime roundtripdelay",
    "length": "length len distance dist fibrelength fiberlength",
    "cost": "cost metric weight igp igpcost igpmetric igpweight ospfcost ospfmetric isismetric",
    "capacity": "capacity bandwidth bw speed speedraw",
    "area": "area ospfarea",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_FILLERS = {"link", "edge", "in", "node", "router", "site", "device", "city", "name", "id"}
_WORD = re.compile(r"[^\W\d_]+(?:/s\b)?|\d+")
_WORD_START = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")


class Meaning(NamedTuple):
    role: str
    unit: str | None = None


@lru_cache(maxsize=1024)
def meaning_of(name: str) -> Meaning | None:
    """
    >>> meaning_of("Latency (µs)"), meaning_of("srcNode").role, meaning_of("colour")
    (Meaning(role='delay', unit='us'), 'source', None)
    """
    name = unicodedata.normalize("NFKC", name[:100])
    return _meaning(name) or _meaning(_WORD_START.sub(" ", name))


def _meaning(name: str) -> Meaning | None:
    words = [word for word in _WORD.findall(name.lower()) if word not in _FILLERS]
    if len(words) > 1 and "end" in words:
        words.remove("end")
    if words[:1] == [_REVERSE.strip()]:
        there = _meaning(" ".join(words[1:]))
        is_metric = there and there.role in ("delay", "cost")
        return Meaning(_REVERSE + there.role, there.unit) if there and is_metric else None
    if role := _ROLES.get("".join(words)):
        return Meaning(role)
    if words == ["km"]:
        return Meaning("length", "km")
    role, unit = _ROLES.get("".join(words[:-1])), "".join(words[-1:])
    if role in ("delay", "rtt") and unit in DELAY_UNITS:
        return Meaning(role, DELAY_UNITS[unit])
    if role == "length" and unit in KM_PER_UNIT:
        return Meaning(role, unit)
    return Meaning(role, unit) if role == "capacity" and CAPACITY_UNIT.fullmatch(unit) else None


def edge_with(
    blame: Blame, ends: tuple[str, str], values: Iterable[tuple[str, str]], is_one_way: bool = False
) -> Edge:
    """`values` holds names and their text. Those that are empty or mean nothing are left out."""
    fields: dict[str, Field] = {}
    for name, text in values:
        if (meaning := meaning_of(name)) and meaning.role not in ENDS and (text := text.strip()):
            other = fields.setdefault(meaning.role, Field(blame, name, text, meaning.unit))
            if (other.text, other.unit) != (text, meaning.unit):
                raise blame(both_mean(other.name, name, meaning.role))
    back = {role.removeprefix(_REVERSE): fields[role] for role in fields if _REVERSE in role}
    return Edge(blame, ends, fields, fields | back if back else None, is_one_way and not back)


def both_mean(first: str, second: str, role: str) -> str:
    return f"both {quoted(first)} and {quoted(second)} could be the {role}; rename one"


def graph_edge(
    blame: Blame, ends: tuple[str, str], attributes: dict[str, str], is_one_way: bool
) -> Edge:
    # The Topology Zoo splits a speed in number and unit, and gives it again as LinkSpeedRaw.
    is_split = "LinkSpeedUnits" in attributes
    values = (item for item in attributes.items() if not (is_split and item[0] == "LinkSpeed"))
    return edge_with(blame, ends, values, is_one_way)


def graph_node(blame: Blame, identifier: str, attributes: dict[str, str]) -> Node:
    fields = {
        name.lower(): Field(blame, name, text) for name, text in attributes.items() if text.strip()
    }

    def first(*names: str) -> Field | None:
        return next((fields[name] for name in names if name in fields), None)

    label, msd = first("label", "name"), first("msd")
    latitude, longitude = first("latitude", "lat"), first("longitude", "lon", "lng", "long")
    position = None
    if latitude and longitude:
        position = Position(latitude.parse(parse_degrees, 90), longitude.parse(parse_degrees, 180))
    most_sids = msd.parse(parse_whole, 1, MAX_MSD) if msd else None
    return Node(blame, identifier, label.text if label else "", position, most_sids)


def parse_degrees(text: str, limit: int) -> float:
    if abs(degrees := parse_number(text)) > limit:
        raise InputError(f"{quoted(text)} is not within {limit} degrees of 0")
    return float(degrees)


def position_at(blame: Blame, x: str, y: str) -> Position:
    """From coordinates that may turn out to be a drawing's."""
    return Position(*(float(Field(blame, "position", text).parse(parse_number)) for text in (y, x)))
