"""Each link's delay and cost.

A delay is the file's own, or else comes from the link's length or the positions of its ends. A cost
is the file's own, or else comes from the link's capacity, or else is 1.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cache
from math import ceil, lcm
from statistics import median_high

from pace6.errors import InputError, counted, quoted
from pace6.units import (
    MAX_COST,
    MAX_DELAY_US,
    format_delay,
    parse_amount,
    parse_delay,
    parse_quantity,
)

from ..draft import Draft, Edge, Field, Fields, listed
from ..geography import Position, centre, great_circle_km
from ..model import MAX_OSPF_COST
from ..options import ReadOptions

_FIBRE_KM_PER_MS = 200
_US_PER_KM = 1000 // _FIBRE_KM_PER_MS
_LENGTH_UNITS = {
    "1": "km kms kilometer kilometers kilometre kilometres",
    "0.001": "m meter meters metre metres",
    "0.00001": "cm centimeter centimeters centimetre centimetres",
    "1.609344": "mi mile miles",
    "0.0003048": "ft foot feet",
    "0.0000254": "in inch inches",
}
KM_PER_UNIT = {unit: Decimal(km) for km, units in _LENGTH_UNITS.items() for unit in units.split()}
_BY_POSITION = f"delay from the great-circle distance at {_FIBRE_KM_PER_MS} km/ms for {{}}"
CAPACITY_UNIT = re.compile(r"(?=.)([kmgt]?)(?:bps|b/s|bit/s|bits/s|bits?|b|be)?")

_Pairs = list[tuple[int, int]]
_Ways = list[Field | None]
"""For each link, the field for the way there and then the one for the way back."""


_Positions = Mapping[str, Position]


def derive_delays(
    draft: Draft, edges: list[Edge], positions: _Positions, options: ReadOptions
) -> tuple[list[tuple[int, int]], InputError | None]:
    """Each link's delays there and back and, if some are unknown and so are 0, why."""
    reader = _DelayReader(draft, positions, options)
    found = [reader.both_ways(edge) for edge in edges]
    draft.assumptions += [rule.format(counted(n, "link")) for rule, n in reader.rules.items()]
    unknown = [number for number, pair in enumerate(found) if None in pair]
    links = counted(len(unknown), "link")
    fallback = dict.fromkeys(unknown, options.default_delay_us or 0)
    cause = None
    if unknown and options.default_delay_us is not None:
        draft.assumptions.append(f"delay {format_delay(options.default_delay_us)} for {links}")
    elif unknown and reader.rules[_BY_POSITION]:
        median_us = median_high(pair[0] for pair in found if pair[0] is not None)
        guessed = _place_among_neighbours(edges, positions)
        for number in unknown:
            fallback[number] = max(median_us, _great_circle_us(edges[number], guessed) or 0)
        draft.assumptions.append(
            f"at least the median delay, {format_delay(median_us)}, for {links} "
            "to a router with no position (--default-delay)"
        )
    elif unknown:
        cause = _why_unknown(draft, edges[unknown[0]], len(unknown), len(edges))
    delays = [
        (fallback[number] if there is None else there, fallback[number] if back is None else back)
        for number, (there, back) in enumerate(found)
    ]
    return delays, cause


def slowest_of(draft: Draft, options: ReadOptions) -> Callable[[Edge, Iterable[Fields]], Fields]:
    """A function that gives the slowest of an edge's samples."""
    reader = _DelayReader(draft, {}, options)
    return lambda edge, samples: max(
        samples, key=lambda fields: -1 if (us := reader.one_way(edge, fields, [])) is None else us
    )


class _DelayReader:
    def __init__(self, draft: Draft, positions: _Positions, options: ReadOptions) -> None:
        self.rules: Counter[str] = Counter()
        """Assumptions, with `{}` for the number of links, and that number."""
        self._positions = positions
        self._unit = options.delay_unit or draft.delay_unit
        self._unit_rule = None
        if draft.unit_doubt and not options.delay_unit:
            self._unit_rule = f"delays in {self._unit} for {{}} ({draft.unit_doubt}; --delay-unit)"
        self._is_a_graph = draft.is_a_graph
        self._are_round_trips = options.round_trip
        self._parse_delay = cache(parse_delay)

    def both_ways(self, edge: Edge) -> tuple[int | None, int | None]:
        rules: list[str] = []
        there = self.one_way(edge, edge.there, rules)
        back = self.one_way(edge, edge.back, rules) if edge.back is not None else there
        for rule in dict.fromkeys(rules):
            self.rules[rule] += 1
        return there, back

    def one_way(self, edge: Edge, fields: Fields, rules: list[str]) -> int | None:
        if field := fields.get("delay") or fields.get("rtt"):
            unit = field.unit or self._unit
            if not unit and self._is_a_graph and field.text[-1].isdigit():
                remedy = "call it `delay_ms` or `delay_us`, or give --delay-unit"
                raise field.error(f"{quoted(field.text)} has no unit; {remedy}")
            delay_us = field.parse(self._parse_delay, unit)
            if self._unit_rule and not field.unit and not field.text.strip()[-1].isalpha():
                rules.append(self._unit_rule)
            if "delay" in fields and not self._are_round_trips:
                return delay_us
            rules.append("delay is half the round trip for {}")
            return (delay_us + 1) // 2
        if field := fields.get("length"):
            has_unit = field.unit or field.text.strip()[-1].isalpha()
            length = "length" if has_unit else "length in km"
            rules.append(f"delay from the {length} at {_FIBRE_KM_PER_MS} km/ms for {{}}")
            return field.parse(_length_us, field.unit or "km")
        if (delay_us := _great_circle_us(edge, self._positions)) is not None:
            rules.append(_BY_POSITION)
        return delay_us


def _length_us(text: str, bare_unit: str) -> int:
    number, unit = parse_quantity(text, "a length")
    if (km := KM_PER_UNIT.get(unit or bare_unit)) is None:
        raise InputError(f"{quoted(text)} is not a length in km, m, mi or ft")
    if (delay_us := ceil(number * km * _US_PER_KM)) > MAX_DELAY_US:
        raise InputError(f"{quoted(text)} is past the limit of {MAX_DELAY_US // _US_PER_KM:,} km")
    return delay_us


def _great_circle_us(edge: Edge, positions: _Positions) -> int | None:
    start, end = map(positions.get, edge.ends)
    return ceil(great_circle_km(start, end) * _US_PER_KM) if start and end else None


def _place_among_neighbours(edges: list[Edge], positions: _Positions) -> _Positions:
    """So that a junction with no position cannot make a shortcut across an ocean."""
    neighbours: defaultdict[str, set[str]] = defaultdict(set)
    for first, second in (edge.ends for edge in edges):
        neighbours[first].add(second)
        neighbours[second].add(first)
    placed = dict(positions)
    latest = positions
    while latest:
        reached = {other for name in latest for other in neighbours[name] if other not in placed}
        latest = {
            name: centre(placed[other] for other in neighbours[name] if other in placed)
            for name in reached
        }
        placed |= latest
    return placed


def _why_unknown(draft: Draft, first: Edge, unknown: int, links: int) -> InputError:
    remedy = "give one with --default-delay, such as --default-delay 1ms"
    if draft.is_a_graph:
        remedy = "set `delay_ms` on each edge, or give --default-delay"
    if draft.unused:
        remedy += f", or take {listed(draft.unused, 'or')} with --delay-from"
    if unknown < links:
        others = f", nor for {counted(unknown - 1, 'other link')}" if unknown > 1 else ""
        return first.blame(f"no delay for {' to '.join(map(quoted, first.ends))}{others}; {remedy}")
    if draft.positions_are_pixels:
        cause = "its positions are pixels, not degrees"
    elif any(node.position for node in draft.nodes or ()):
        cause = "no link has positions at both ends"
    else:
        cause = "it has no lengths and no positions"
    return draft.source.error(None, f"{draft.subject} gives no delay: {cause}; {remedy}")


def derive_costs(draft: Draft, edges: list[Edge], delays: _Pairs, cost_from: str | None) -> _Pairs:
    links = counted(len(edges), "link")
    if cost_from == "delay":
        draft.assumptions.append(f"the delay in µs as the cost of {links}")
        return [(max(there, 1), max(back, 1)) for there, back in delays]
    reason = ""
    if cost_from not in ("capacity", "hops") and any(costs := _ways(edges, "cost")):
        return _in_pairs(_own_costs(costs, draft))
    if cost_from in (None, "capacity") and any(capacities := _capacities(edges)):
        lacking = _links_lacking(capacities)
        if cost_from or not lacking:
            draft.assumptions.append(f"cost from capacity for {links}")
            if lacking:
                draft.assumptions.append(f"the lowest capacity for {lacking:,} of them with none")
            return _in_pairs(_inverse_costs(capacities, draft))
        # Cost 1 for only those would make the links that we know least about the best.
        reason = f", as the capacity of {lacking:,} is unknown"
    elif cost_from in ("file", "capacity"):
        lacks = "cost" if cost_from == "file" else "capacity"
        raise draft.source.error(None, f"--cost-from {cost_from}: no link has a {lacks}")
    draft.assumptions.append(f"cost 1 for {links}{reason}{'' if cost_from else ' (--cost-from)'}")
    return [(1, 1)] * len(edges)


def _ways(edges: list[Edge], role: str) -> _Ways:
    return [
        fields.get(role)
        for edge in edges
        for fields in (edge.there, edge.there if edge.back is None else edge.back)
    ]


def _in_pairs(costs: list[int]) -> _Pairs:
    return list(zip(costs[::2], costs[1::2], strict=True))


def _links_lacking(ways: _Ways | list[Decimal]) -> int:
    return sum(not (there and back) for there, back in zip(ways[::2], ways[1::2], strict=True))


def _own_costs(ways: _Ways, draft: Draft) -> list[int]:
    assumptions = draft.assumptions
    parse = cache(_parse_cost)
    costs = [field.parse(parse) if field else Decimal(1) for field in ways]
    if lacking := _links_lacking(ways):
        assumptions.append(f"cost 1 for {counted(lacking, 'link')} with none")
    exact = {cost: Fraction(cost) for cost in set(costs)}
    # One exact factor keeps the order and the ties of whole paths, not only those of links.
    factor = lcm(*(cost.denominator for cost in exact.values()))
    links = counted(len(costs) // 2, "link")
    if factor * max(exact.values()) <= MAX_COST:
        whole = {cost: int(fraction * factor) for cost, fraction in exact.items()}
        draft.cost_scale = Fraction(factor)
        if factor > 1:
            assumptions.append(f"costs times {factor:,} for {links}, to make them whole")
    else:
        exponent = 8 - max(exact).adjusted()
        draft.cost_scale = Fraction(10) ** exponent
        whole = _rounded_in_order(exact, exponent)
        assumptions.append(f"costs times 1e{exponent} and rounded, in the same order, for {links}")
    return [whole[cost] for cost in costs]


def _parse_cost(text: str) -> Decimal:
    if not 0 < (cost := parse_amount(text)) <= MAX_COST:
        raise InputError(f"{quoted(text)} is not above 0 and at most {MAX_COST:,}")
    return cost


def _rounded_in_order(costs: Collection[Decimal], exponent: int) -> dict[Decimal, int]:
    whole = {}
    previous = 0
    for cost in sorted(costs):
        whole[cost] = previous = max(previous + 1, round(cost.scaleb(exponent)))
    return whole


def _capacities(edges: list[Edge]) -> list[Decimal]:
    """0 where unknown. Only their ratios matter, so they need no unit unless some have one."""
    ways = _ways(edges, "capacity")
    parse = cache(_parse_capacity)
    parsed = [field.parse(parse, field.unit) if field else (Decimal(0), False) for field in ways]
    if any(has_unit for _, has_unit in parsed):
        for field, (capacity, has_unit) in zip(ways, parsed, strict=True):
            if field and capacity and not has_unit:
                raise field.error(f"{quoted(field.text)} has no unit, where others have one")
    return [capacity for capacity, _ in parsed]


def _parse_capacity(text: str, bare_unit: str | None) -> tuple[Decimal, bool]:
    number, unit = parse_quantity(text, "a capacity such as 10G (or choose another --cost-from)")
    if not (unit := unit or bare_unit):
        return number, False
    if not (match := CAPACITY_UNIT.fullmatch(unit)):
        raise InputError(f"{quoted(text)} is not a capacity such as 100M or 10 Gbit/s")
    return number * 1000 ** ["", *"kmgt"].index(match[1]), True


def _inverse_costs(capacities: list[Decimal], draft: Draft) -> list[int]:
    """As OSPF does: a reference over the capacity, here the least that keeps capacities apart."""
    known = set(filter(None, capacities))
    reference, lowest = max(known), min(known)
    if reference / lowest > MAX_COST:
        cause = f"capacities differ more than {MAX_COST:,} times; choose another --cost-from"
        raise draft.source.error(None, cause)
    while True:
        costs = {capacity: round(reference / capacity) for capacity in known}
        reference *= 10
        if len(set(costs.values())) == len(known) or reference / lowest > MAX_OSPF_COST:
            return [costs[capacity or lowest] for capacity in capacities]
