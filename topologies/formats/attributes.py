"""From links with named values to a draft: the step that tables and graphs have in common.

It decides which column or attribute gives what, and accounts for those that it leaves out.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from datetime import timedelta
from numbers import Rational, Real
from typing import Any, NamedTuple

from pace6.errors import InputError, counted, quoted
from pace6.source import MAX_DEPTH, Source
from pace6.units import DELAY_UNITS, parse_name

from ..draft import Blame, Draft, Edge, Field, Node, left_out, listed
from ..inference.metrics import CAPACITY_UNIT, KM_PER_UNIT
from ..options import ReadOptions
from .vocabulary import (
    DELAYS,
    PLAIN,
    REVERSE,
    Meaning,
    delay_unit_in,
    find_name,
    is_up,
    looks_like_a_delay,
    meaning_of,
    pairs_of_ends,
)

Values = Mapping[str, str]
"""By the name of the column or attribute."""

NUMERIC = (*DELAYS, "length", "cost", "capacity", "reverse delay", "reverse cost")
_FLAGS = {"delay": "--delay-from", "rtt": "--delay-from", "length": "--delay-from"}
_FLAGS |= {"cost": "--cost-from"}
_PING = {"min": 0, "avg": 51, "max": 100}
_LIKE_A_QUANTITY = re.compile(r"\s*+[\d.,]++\s*+\w*+\s*+").fullmatch
_GROUP_SEPARATOR = re.compile(r"[,;|]")


class RawEdge(NamedTuple):
    """A link, or one direction of it, as a table's row or a graph's edge gives it."""

    blame: Blame
    ends: tuple[str, str]
    values: Values
    is_one_way: bool = False
    back: Values | None = None
    """For a format that lists the values of each end."""
    wire: str = ""


def draft_of(
    source: Source,
    records: list[RawEdge],
    options: ReadOptions,
    nodes: list[Node] | None = None,
    *,
    noun: str = "link attribute",
    shared: Values | None = None,
) -> Draft:
    """`shared` holds the attributes of the whole graph, which may state a unit."""
    examples: dict[str, str] = {}
    for record in records:
        for values in (record.values, record.back or {}):
            if not examples.keys() >= values.keys():
                examples |= {n: t for n, t in values.items() if t.strip() and n not in examples}
    shared = {name: text for name, text in (shared or {}).items() if text.strip()}
    by_role = {m.role: name for name in shared if name not in examples and (m := meaning_of(name))}
    units = {name: shared[name].strip() for role, name in by_role.items() if role.endswith("unit")}
    try:
        reader = _Reader(meanings_of([*examples, *units], options), units, options)
    except InputError as error:
        raise source.error(None, error) from None
    entry = "row" if noun == "column" else "edge"
    draft = Draft(source, list(map(reader.edge, records)), nodes, has_attributes=True)
    draft.assumptions += (rule.replace("\0", counted(n, entry)) for rule, n in reader.rules.items())
    used = reader.used | reader.used_for_costs(draft.edges)
    unused = [name for name in examples if name not in used]
    draft.unused = [name for name in unused if _LIKE_A_QUANTITY(examples[name])]
    draft.assumptions += unused_assumptions({name: examples[name] for name in unused}, noun)
    doubtful = [name for name in shared if name not in units and looks_like_a_delay(name)]
    draft.assumptions += left_out(doubtful, "graph attribute")
    return draft


def unused_assumptions(examples: Values, noun: str) -> list[str]:
    """`examples` has a value of each name that is left out."""
    assumptions = left_out(examples, noun)
    if doubtful := [name for name, text in examples.items() if looks_like_a_delay(name, text)]:
        assumptions.append(f"the delay is not {listed(doubtful, 'or')} (--delay-from)")
    return assumptions


def choose_ends(names: Collection[str], options: ReadOptions) -> tuple[str, str] | None:
    """The two names that give a link's ends. Raises InputError if several pairs could."""
    if options.ends_from:
        first, second = (find_name(name, names) for name in options.ends_from)
        return (first, second) if first and second and first != second else None
    pairs = pairs_of_ends(names)
    if len(pairs) > 1:
        choices = listed([",".join(pair) for pair in pairs], "or")
        raise InputError(f"the ends of a link could be {choices}; choose with --ends-from")
    return pairs[0] if pairs else None


def meanings_of(names: Collection[str], options: ReadOptions) -> list[tuple[str, Meaning]]:
    """What each name is taken for, once the flags have had their say."""
    known = {name: meaning for name in names if (meaning := meaning_of(name))}
    # The Topology Zoo splits a speed in number and unit, and gives it again as LinkSpeedRaw.
    if known.pop("LinkSpeedUnits", None):
        known.pop("LinkSpeed", None)
    lowered = {name.lower(): name for name in names}
    gives_delays = any(meaning.role in (*DELAYS, "length") for meaning in known.values())
    if lowered.keys() >= _PING.keys() and not gives_delays:
        known |= {lowered[word]: Meaning("delay", None, rank) for word, rank in _PING.items()}
    meanings = list(known.items())

    def chosen(flag: str, wanted: str) -> str:
        if name := find_name(wanted, names):
            return name
        others = f"; they have {listed(names)}" if names else ""
        raise InputError(f"{flag}: the links have no {quoted(wanted)}{others}")

    def all_but(*roles: str, name: str = "") -> list[tuple[str, Meaning]]:
        return [(n, m) for n, m in meanings if m.role not in roles and n != name]

    if options.delay_from:
        name = chosen("--delay-from", options.delay_from)
        meaning = known.get(name)
        if not meaning or meaning.role not in (*DELAYS, "length"):
            role = "rtt" if re.search(r"rtt|round.?trip", name.lower()) else "delay"
            meaning = Meaning(role, delay_unit_in(name))
        # The way back of another quantity would not fit this one.
        back = () if meaning[::2] == ("delay", PLAIN) and name in known else ("reverse delay",)
        meanings = all_but(meaning.role, *DELAYS, *back, name=name)
        meanings.append((name, meaning._replace(rank=PLAIN)))
    if options.cost_from and options.names_a_cost:
        name = chosen("--cost-from", options.cost_from)
        back = () if known.get(name, ("",))[0] == "cost" else ("reverse cost",)
        meanings = [*all_but("cost", *back), (name, Meaning("cost"))]
    if options.status_from == "none":
        meanings = all_but("status", "down")
    elif options.status_from:
        name = chosen("--status-from", options.status_from)
        role = "down" if known.get(name, ("",))[0] == "down" else "status"
        meanings = [*all_but("status", "down", name=name), (name, Meaning(role))]
    return meanings


class _Plan(NamedTuple):
    """How to read each link that has one set of names."""

    metrics: list[tuple[str, str, str | None]]
    """The role, the name, and the unit in the name."""
    rivals: list[tuple[str, str, str]]
    """A role, and two names with an equal claim to it."""
    others: list[tuple[str, str]]
    """The role and the name of what is no metric."""
    rules: list[str]


class _Reader:
    def __init__(
        self, meanings: list[tuple[str, Meaning]], units: Values, options: ReadOptions
    ) -> None:
        self.rules: Counter[str] = Counter()
        """Assumptions, with a NUL for the number of records, and that number."""
        self.used: set[str] = set()
        self._meanings: dict[str, list[Meaning]] = {}
        for name, meaning in meanings:
            self._meanings.setdefault(name, []).append(meaning)
        self._units = units
        self._options = options
        self._plans: dict[tuple[str, ...], _Plan] = {}
        self._names: dict[str, set[str]] = {"cost": set(), "capacity": set()}
        self._unknown: dict[str, str] = {}

    def edge(self, record: RawEdge) -> Edge:
        blame = record.blame
        rules: list[str] = []
        there, extra = self._fields(blame, record.values, rules)
        back = None
        if record.back is not None:
            back, more = self._fields(blame, record.back, rules)
            extra = more | extra
        elif "reverse delay" in there or "reverse cost" in there:
            back = there | {r.removeprefix(REVERSE): f for r, f in there.items() if REVERSE in r}
        if rules:
            self.rules.update(dict.fromkeys(rules, 1))
        is_one_way = record.is_one_way and back is None
        return Edge(blame, record.ends, there, back, is_one_way, wire=record.wire, **extra)

    def used_for_costs(self, edges: list[Edge]) -> set[str]:
        cost_from = self._options.cost_from
        if cost_from in ("hops", "delay"):
            return set()
        has_costs = any("cost" in edge.there or "cost" in (edge.back or ()) for edge in edges)
        return self._names["cost" if has_costs and cost_from != "capacity" else "capacity"]

    def _fields(
        self, blame: Blame, values: Values, rules: list[str]
    ) -> tuple[dict[str, Field], dict[str, Any]]:
        """The metrics, and the other arguments of the link's `Edge`."""
        values = {name: text for name, given in values.items() if (text := given.strip())}
        if self._units:
            values.update(self._units)
        names = tuple(values)
        plan = self._plans.get(names) or self._plans.setdefault(names, self._plan(names))
        for role, first, second in plan.rivals:
            units = {meaning.unit for name in (first, second) for meaning in self._meanings[name]}
            if values[first] != values[second] or len(units) > 1:
                remedy = f"choose with {_FLAGS[role]}" if role in _FLAGS else "rename one"
                both = f"both {quoted(first)} and {quoted(second)}"
                raise blame(f"{both} could be the {role}; {remedy}")
        rules += plan.rules
        fields = {role: Field(blame, name, values[name], unit) for role, name, unit in plan.metrics}
        extra: dict[str, Any] = {}
        for role, name in plan.others:
            text = values[name]
            if role in ("status", "down"):
                if (is_true := is_up(text)) is None:
                    example = self._unknown.setdefault(name, quoted(text))
                    rules.append(f"a {quoted(name)} such as {example} means up, for \0")
                elif is_true == (role == "down"):
                    extra["is_down"] = True
            elif role == "time":
                extra["time"] = f"{extra.get('time', '')} {text}"
            elif role in ("tags", "srlgs"):
                words = filter(str.strip, _GROUP_SEPARATOR.split(_without_brackets(text)))
                groups = (Field(blame, name, word).parse(parse_name) for word in words)
                extra[role] = frozenset(groups).union(extra.get(role, ()))
            else:
                self._apply_unit(fields, role, Field(blame, name, text))
        return fields, extra

    def _plan(self, names: tuple[str, ...]) -> _Plan:
        plan = _Plan([], [], [], [])
        claims: dict[str, list[tuple[str, Meaning]]] = {}
        for name in names:
            for meaning in self._meanings.get(name, ()):
                if meaning.role in (*NUMERIC, "area"):
                    claims.setdefault(meaning.role, []).append((name, meaning))
                elif meaning.role not in ("source", "target", "ends"):
                    plan.others.append((meaning.role, name))
                    if meaning.role != "time" and not meaning.role.endswith("unit"):
                        self.used.add(name)
        # A unit for one quantity comes before a unit for any.
        plan.others.sort(key=lambda other: other[0] == "unit")
        best = {role: max(meaning.rank for _, meaning in of) for role, of in claims.items()}
        if "delay" in best and "rtt" in best:
            del claims["delay" if best["rtt"] > best["delay"] else "rtt"]
        if claims.keys() & DELAYS:
            claims.pop("length", None)
        for role, of in claims.items():
            (name, meaning), *equals = (claim for claim in of if claim[1].rank == best[role])
            plan.metrics.append((role, name, meaning.unit))
            plan.rivals.extend((role, name, other) for other, _ in equals)
            chosen = self._names.get(role.removeprefix(REVERSE), self.used)
            chosen.update([name, *(other for other, _ in equals)])
            if role in DELAYS and meaning.rank < PLAIN - 1:
                kind = (
                    "round trip" if role == "rtt" or self._options.round_trip else "one-way delay"
                )
                plan.rules.append(f"{quoted(name)} is the {kind}")
        return plan

    def _apply_unit(self, fields: dict[str, Field], role: str, unit: Field) -> None:
        spelling = unit.text.lower().replace("µ", "μ")
        if role == "unit":
            if spelling in DELAY_UNITS:
                role = "delay"
            elif spelling in KM_PER_UNIT and "length" in fields:
                role = "length"
            elif CAPACITY_UNIT.fullmatch(spelling):
                role = "capacity"
        role = role.removesuffix(" unit")
        for key in (*DELAYS, "reverse delay") if role == "delay" else (role,):
            if not (field := fields.get(key)):
                continue
            self._names.get(key, self.used).add(unit.name)
            own = field.text.lstrip("0123456789.,+- ") if field.text[-1].isalpha() else ""
            # The unit of a whole graph is only for values that have none.
            if unit.name in self._units and (own or field.unit):
                continue
            stated = own.lower().replace("µ", "μ") or field.unit
            if stated and field.text != own and not _are_the_same(role, stated, spelling):
                raise field.error(f"{quoted(unit.name)} gives another unit, {quoted(unit.text)}")
            if not own:
                fields[key] = field._replace(text=f"{field.text} {unit.text}")


def _are_the_same(role: str, first: str, second: str) -> bool:
    if role == "capacity":
        return first[0] == second[0]
    units = DELAY_UNITS if role == "delay" else KM_PER_UNIT
    return units.get(first) == units.get(second)


def _without_brackets(text: str) -> str:
    return text[1:-1] if text[0] + text[-1] == "()" else text


def flattened(attributes: Mapping[Any, Any], prefix: str = "", depth: int = 0) -> dict[str, str]:
    """Nested attributes under dotted names, and every value as text.

    >>> flattened({"tc": {"delay": 0.1 + 0.2, "loss": None}, "tags": ["a", "b"]})
    {'tc.delay': '0.3', 'tags': '(a, b)'}
    """
    values = {}
    for key, value in attributes.items():
        name = f"{prefix}{key}"
        if isinstance(value, str):
            values[name] = value
        elif isinstance(value, Mapping):
            # A program's dictionary may hold itself.
            if depth < MAX_DEPTH and value is not attributes:
                values |= flattened(value, f"{name[-100:]}.", depth + 1)
        elif value is not None:
            values[name] = text_of(value)
    return values


def text_of(value: Any, depth: int = 0) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple | set | frozenset) and depth < 3:
        return f"({', '.join(text_of(item, depth + 1) for item in value)})"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Real) and not (isinstance(value, Rational) and value.denominator == 1):
        # Delays are rounded up, so noise in the last digits would add a microsecond.
        is_single = getattr(value, "itemsize", 8) < 8
        return f"{float(value):.{7 if is_single else 12}g}"
    if isinstance(value, timedelta):
        return f"{value.total_seconds():.6f}s"
    return "" if value is None else str(value)


def without(values: Values, names: Iterable[str]) -> dict[str, str]:
    """`values` less these names, in any letter case."""
    dropped = {name.lower() for name in names}
    return {name: text for name, text in values.items() if name.lower() not in dropped}
