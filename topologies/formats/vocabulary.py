"""What the name of a column or an attribute means, whatever its case and punctuation."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import NamedTuple

from pace6.errors import InputError, quoted
from pace6.units import DELAY_UNITS, MAX_MSD, parse_number, parse_whole

from ..draft import Blame, Field, Node
from ..geography import Position
from ..inference.metrics import CAPACITY_UNIT, KM_PER_UNIT

ENDS = ("source", "target")
DELAYS = ("delay", "rtt")
REVERSE = "reverse "
_NAMES = {
    "source": "source src from origin start head local a u 1",
    "target": "target tgt destination dest dst to sink end tail remote peer b z v 2",
    "ends": "ends endpoints nodes routers between",
    "delay": "delay latency lat owd onewaydelay onewaylatency propagationdelay propdelay "
    "netemdelay",
    "rtt": "rtt roundtrip roundtriptime roundtripdelay roundtriplatency rttlatency latencyrtt",
    "length": "length len distance dist fibrelength fiberlength",
    "cost": "cost metric weight igp igpcost igpmetric igpweight ospfcost ospfmetric isismetric "
    "isiscost",
    "capacity": "capacity bandwidth bw speed speedraw",
    "area": "area ospfarea",
    "status": "status state operstatus operstate adminstatus adminstate up isup enabled active",
    "down": "down isdown disabled disable shutdown",
    "time": "time timestamp ts date datetime epoch measuredat sample seq iteration trial",
    "tags": "tags affinity affinities",
    "srlgs": "srlg srlgs",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_FILLERS = {"link", "edge", "in", "node", "router", "site", "device", "city", "name", "id", "value"}
_WORD = re.compile(r"[^\W\d_]+(?:/s\b)?|\d+")
_WORD_START = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
# Keys that only hold other attributes, as in `properties.delay_ms`.
_CONTAINERS = re.compile(
    r"^(?:(?:data|properties|props|(?:edge-|link-)?attributes|attrs?|opts|options|params|metrics"
    r"|metadata|annotations|labels|vars|config|tc|netem)\.)+",
    re.IGNORECASE,
)
# Of several statistics, the highest is taken: it never understates a delay.
_STATISTICS = {"min": 0, "minimum": 0, "avg": 51, "average": 51, "mean": 51, "median": 50}
_STATISTICS |= {"max": 100, "maximum": 100}
_PERCENTILE = re.compile(r"(?<![a-z])p(\d\d)\d*")
PLAIN = 1000
"""The rank of a name that says exactly what it holds."""
_LIKE_A_DELAY = re.compile(
    r"delay|latenc|rtt|round.?trip|(?:illi|icro|ano)sec|(?<![a-z])(?:owd|ping|[mun]s(?:ec)?)(?![a-z])"
)
_DURATION = re.compile(r"\d ?(?:[muµμn]s|msec|usec)\b")

_END_WORDS = {
    "source": {"source", "src", "from", "origin", "local", "near", "sending", "sender"},
    "target": {"target", "destination", "dest", "dst", "to", "remote", "far", "receiving"},
}
_END_WORDS["target"] |= {"receiver", "peer", "neighbor", "neighbour"}
_PLACES = {"host", "hostname", "switch", "vertex", "region", "location", "pop", "endpoint", "side"}
_NO_ROUTER = re.compile(
    r"port|interface|^(?:if|intf|iface|tp|lat|lon|lng|long|x|y|date|time)$|itude|name.?if|ifname"
)


class Meaning(NamedTuple):
    role: str
    unit: str | None = None
    rank: int = PLAIN
    """Of the names of one link that have the same role, that of the highest rank counts."""


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Meaning | None:
    """The parts of a nested name are joined by dots.

    >>> meaning_of("Latency (µs)")[:2], meaning_of("srcNode").role, meaning_of("colour")
    (('delay', 'us'), 'source', None)
    >>> meaning_of("properties.avg_rtt")
    Meaning(role='rtt', unit=None, rank=50)
    """
    name = unicodedata.normalize("NFKC", name[-100:])
    inner = _CONTAINERS.sub("", name)
    meaning = _meaning(inner) or _meaning(_WORD_START.sub(" ", inner))
    return meaning._replace(rank=meaning.rank - 1) if meaning and inner != name else meaning


def _words(name: str) -> list[str]:
    return [word for word in _WORD.findall(name.lower()) if word not in _FILLERS]


def _meaning(name: str) -> Meaning | None:
    words = _words(name)
    if len(words) > 1 and "end" in words:
        words.remove("end")
    if words[:1] == [REVERSE.strip()]:
        there = _meaning(" ".join(words[1:]))
        is_metric = there and there.role in ("delay", "cost")
        return there._replace(role=REVERSE + there.role) if there and is_metric else None
    if words[-1:] in (["unit"], ["units"]):
        if len(words) == 1:
            return Meaning("unit")
        of = _quantity(words[:-1])
        role = of and ("delay" if of.role == "rtt" else of.role)
        return Meaning(f"{role} unit") if role in ("delay", "length", "capacity") else None
    if meaning := _quantity(words):
        # Drawing tools give every edge a weight.
        return meaning._replace(rank=PLAIN // 2) if words == ["weight"] else meaning
    words = _words(_PERCENTILE.sub(" ", name.lower()))
    ranks = [int(digits) for digits in _PERCENTILE.findall(name.lower())]
    ranks += (_STATISTICS[word] for word in words if word in _STATISTICS)
    meaning = _quantity([word for word in words if word not in _STATISTICS])
    if len(ranks) == 1 and meaning and meaning.role in DELAYS:
        return meaning._replace(rank=ranks[0])
    return None


def _quantity(words: list[str]) -> Meaning | None:
    joined = "".join(words)
    if role := _ROLES.get(joined):
        return Meaning(role)
    if words == ["km"]:
        return Meaning("length", "km")
    if DELAY_UNITS.get(joined) == "ms":
        return Meaning("delay", "ms", rank=0)
    # igraph drops the underscore of `delay_ms`.
    splits = [("".join(words[:-1]), "".join(words[-1:])), (joined[:-2], joined[-2:])]
    for stem, unit in splits:
        role = _ROLES.get(stem)
        if role in DELAYS and unit in DELAY_UNITS:
            return Meaning(role, DELAY_UNITS[unit])
        if role == "length" and unit in KM_PER_UNIT:
            return Meaning(role, unit)
        if role == "capacity" and CAPACITY_UNIT.fullmatch(unit):
            return Meaning(role, unit)
    return None


def delay_unit_in(name: str) -> str | None:
    """
    >>> delay_unit_in("transit (µs)"), delay_unit_in("Bob's hops")
    ('us', None)
    """
    words = _words(_WORD_START.sub(" ", unicodedata.normalize("NFKC", name[-100:])))
    units = [word for word in words[:-1] if word in DELAY_UNITS and word != "s"] + words[-1:]
    return next((DELAY_UNITS[word] for word in reversed(units) if word in DELAY_UNITS), None)


def looks_like_a_delay(name: str, value: str = "") -> bool:
    words = _WORD_START.sub(" ", name).lower().replace("µ", "u").replace("μ", "u")
    return bool(_LIKE_A_DELAY.search(words) or _DURATION.search(value[:100]))


def find_name(wanted: str, names: Collection[str]) -> str | None:
    """The name that a flag means: as it is spelt, in another case, or by its last part."""
    if wanted in names:
        return wanted
    folded = _folded(wanted)
    found = [name for name in names if _folded(name) == folded] or [
        name for name in names if _folded(name.rpartition(".")[2]) == folded
    ]
    return found[0] if folded and len(found) == 1 else None


def _folded(name: str) -> str:
    return "".join(_WORD.findall(name.casefold()))


def pairs_of_ends(names: Iterable[str]) -> list[tuple[str, str]]:
    """The best pairs of names for a link's two ends. More than one leaves the choice open.

    >>> pairs_of_ends(["from_port", "to_port", "from_region", "to_region"])
    [('from_region', 'to_region')]
    """
    stems: defaultdict[tuple[int, str], dict[str, list[str]]] = defaultdict(dict)
    for name in names:
        if end := _end_of(name):
            stems[end[1:]].setdefault(end[0], []).append(name)
    whole = {stem: ends for stem, ends in stems.items() if len(ends) == 2}
    best = min((rank for rank, _ in whole), default=0)
    return [
        (source, target)
        for (rank, _), ends in whole.items()
        if rank == best
        for source in ends["source"][:9]
        for target in ends["target"][:9]
    ]


@lru_cache(maxsize=4096)
def _end_of(name: str) -> tuple[str, int, str] | None:
    """Which end it names, how loosely, and what the other end's name must share with it."""
    if (meaning := meaning_of(name)) and meaning.role in ENDS:
        return meaning.role, 0, ""
    words = _words(_WORD_START.sub(" ", _CONTAINERS.sub("", name[-100:])))
    if _PLACES.intersection(words):
        end = _meaning(" ".join(word for word in words if word not in _PLACES))
        if end and end.role in ENDS:
            return end.role, 1, " ".join(word for word in words if word in _PLACES)
    for role, end_words in _END_WORDS.items():
        rest = [word for word in words if word not in end_words and word != "end"]
        if end_words.intersection(words) and len(rest) < 3:
            return None if any(map(_NO_ROUTER.search, rest)) else (role, 2, " ".join(rest))
    return None


_UP = "up true yes y on 1 ok connected active enabled online operational inservice live established"
_DOWN = (
    "down false no n off 0 disconnected notconnected notconnect inactive disabled offline failed "
    "failure broken cut shutdown admindown administrativelydown lowerlayerdown notpresent "
    "outofservice maintenance planned provisioning deprovisioning decommissioning decommissioned "
    "retired removed deleted"
)
_IS_UP: dict[str, bool] = {word: words is _UP for words in (_UP, _DOWN) for word in words.split()}


@lru_cache(maxsize=256)
def is_up(status: str) -> bool | None:
    """None for a word that is not known.

    >>> is_up("Connected"), is_up("admin down"), is_up("up/down"), is_up("Texas")
    (True, False, False, None)
    """
    status = status.lower().removesuffix(".0").removeprefix("link")
    if (known := _IS_UP.get(re.sub(r"[\s_-]", "", status))) is not None:
        return known
    return False if re.search(r"(?<![a-z])down(?![a-z])", status) else None


_LABELS = ("label", "name")
_LATITUDES, _LONGITUDES = ("latitude", "lat"), ("longitude", "lon", "lng", "long")
_NODE_CONTAINERS = re.compile(r"^(?:location|position|geo|coordinates)\.")


@lru_cache(maxsize=1024)
def node_key(name: str) -> str | None:
    """A node's attribute as `graph_node` knows it, if it does."""
    key = _NODE_CONTAINERS.sub("", _CONTAINERS.sub("", name.lower()))
    return key if key in (*_LABELS, *_LATITUDES, *_LONGITUDES, "msd") else None


def graph_node(blame: Blame, identifier: str, attributes: dict[str, str]) -> Node:
    fields = {
        key: Field(blame, name, text)
        for name, text in attributes.items()
        if (key := node_key(name)) and text.strip()
    }

    def first(*names: str) -> Field | None:
        return next((fields[name] for name in names if name in fields), None)

    label, msd = first(*_LABELS), first("msd")
    latitude, longitude = first(*_LATITUDES), first(*_LONGITUDES)
    used = [label, msd]
    position = None
    if latitude and longitude:
        position = Position(latitude.parse(parse_degrees, 90), longitude.parse(parse_degrees, 180))
        used += latitude, longitude
    most_sids = msd.parse(parse_whole, 1, MAX_MSD) if msd else None
    names = {field.name for field in used if field}
    unused = tuple(name for name, text in attributes.items() if text and name not in names)
    return Node(blame, identifier, label.text if label else "", position, most_sids, unused)


def parse_degrees(text: str, limit: int) -> float:
    if abs(degrees := parse_number(text)) > limit:
        raise InputError(f"{quoted(text)} is not within {limit} degrees of 0")
    return float(degrees)


def position_at(blame: Blame, x: str, y: str) -> Position:
    """From coordinates that may turn out to be a drawing's."""
    return Position(*(float(Field(blame, "position", text).parse(parse_number)) for text in (y, x)))
