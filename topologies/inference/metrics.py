"""Each link's delay: the file's own, or else from its length or the positions of its ends."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from decimal import Decimal
from functools import cache
from math import ceil
from statistics import median_high

from pace6.errors import InputError, counted, quoted
from pace6.units import MAX_DELAY_US, format_delay, parse_delay, parse_quantity

from ..draft import Draft, Edge, Fields
from ..geography import Position, centre, great_circle_km
from ..options import ReadOptions

_FIBRE_KM_PER_MS = 200
_US_PER_KM = 1000 // _FIBRE_KM_PER_MS
_MILE = Decimal("1.609344")
KM_PER_UNIT = {"km": Decimal(1), "m": Decimal("0.001"), "mi": _MILE, "miles": _MILE}
_BY_POSITION = f"delay from the great-circle distance at {_FIBRE_KM_PER_MS} km/ms for {{}}"

_Positions = Mapping[str, Position]


def derive_delays(
    draft: Draft, edges: list[Edge], positions: _Positions, options: ReadOptions
) -> tuple[list[tuple[int, int]], InputError | None]:
    """Each link's delays there and back and, if some are unknown and so are 0, why."""
    reader = _Reader(draft, positions, options)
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


class _Reader:
    def __init__(self, draft: Draft, positions: _Positions, options: ReadOptions) -> None:
        self.rules: Counter[str] = Counter()
        """Assumptions, with `{}` for the number of links, and that number."""
        self._positions = positions
        self._unit = options.delay_unit or draft.delay_unit
        self._unit_rule = None
        if draft.unit_doubt and not options.delay_unit:
            self._unit_rule = f"delays in {self._unit} for {{}} ({draft.unit_doubt}; --delay-unit)"
        self._parse_delay = cache(parse_delay)

    def both_ways(self, edge: Edge) -> tuple[int | None, int | None]:
        rules: list[str] = []
        there = self._one_way(edge, edge.there, rules)
        back = self._one_way(edge, edge.back, rules) if edge.back is not None else there
        for rule in dict.fromkeys(rules):
            self.rules[rule] += 1
        return there, back

    def _one_way(self, edge: Edge, fields: Fields, rules: list[str]) -> int | None:
        if field := fields.get("delay") or fields.get("rtt"):
            delay_us = field.parse(self._parse_delay, field.unit or self._unit)
            if self._unit_rule and not field.unit and not field.text.strip()[-1].isalpha():
                rules.append(self._unit_rule)
            if "delay" in fields:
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
        raise InputError(f"{quoted(text)} is not a length in km, m or mi")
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
    if unknown < links:
        others = f", nor for {counted(unknown - 1, 'other link')}" if unknown > 1 else ""
        return first.blame(f"no delay for {' to '.join(map(quoted, first.ends))}{others}; {remedy}")
    if draft.positions_are_pixels:
        cause = "its positions are pixels, not degrees"
    elif any(node.position for node in draft.nodes or ()):
        cause = "no link has positions at both ends"
    else:
        cause = "it has no lengths and no positions"
    return draft.source.error(None, f"the file gives no delay: {cause}; {remedy}")
