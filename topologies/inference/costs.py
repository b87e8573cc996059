"""Each link's cost: the file's own, or else from its capacity, or else 1."""

import re
from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction
from functools import cache
from math import lcm

from pace6.errors import InputError, counted, quoted
from pace6.units import MAX_COST, parse_amount, parse_quantity

from ..draft import Draft, Edge, Field
from ..model import MAX_OSPF_COST
from ..options import CostSource

CAPACITY_UNIT = re.compile(r"(?=.)([kmgt]?)(?:bps|b/s|bit/s|bits/s|bits?|b|be)?")

_Pairs = list[tuple[int, int]]
_Ways = list[Field | None]
"""For each link, the field for the way there and then the one for the way back."""


def derive_costs(
    draft: Draft, edges: list[Edge], delays: _Pairs, cost_from: CostSource | None
) -> _Pairs:
    links = counted(len(edges), "link")
    if cost_from == "delay":
        draft.assumptions.append(f"the delay in µs as the cost of {links}")
        return [(max(there, 1), max(back, 1)) for there, back in delays]
    reason = ""
    if cost_from in (None, "file") and any(costs := _ways(edges, "cost")):
        return _in_pairs(_own_costs(costs, draft.assumptions))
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


def _own_costs(ways: _Ways, assumptions: list[str]) -> list[int]:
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
        if factor > 1:
            assumptions.append(f"costs times {factor:,} for {links}, to make them whole")
    else:
        exponent = 8 - max(exact).adjusted()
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
