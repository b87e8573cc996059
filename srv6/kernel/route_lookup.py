"""The kernel's route lookup, through its rules and tables, for a whole class of packets at once."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from .fib_records import FibRoute, FibRule
from .prefixes import EVERYTHING, Prefix, PrefixSet, covers

_TO_TABLE, _GOTO, _NOP = 1, 2, 3
_THROW = 9


class Traffic(NamedTuple):
    """What is known of the packets. Their marks, TOS and incoming interfaces never are."""

    sources: Collection[Prefix] = (EVERYTHING,)
    ip_protocols: Collection[int] | None = None
    """Protocols that have no ports, or None for any protocol."""


class Match(NamedTuple):
    rule: FibRule | None
    """None for packets that pass every rule."""
    route: FibRoute | None
    """None if the packets are dropped without one."""


class RouteLookup:
    def __init__(
        self, rules: Iterable[FibRule], routes: Iterable[FibRoute], traffic: Traffic
    ) -> None:
        selected = ((rule, _selects(rule, traffic)) for rule in rules if rule.action != _NOP)
        self._rules = [
            (r, selects) for r, selects in selected if selects is not False or r.is_inverted
        ]
        self._routes: dict[int, dict[Prefix, list[FibRoute]]] = {
            rule.target: defaultdict(list) for rule, _ in self._rules if rule.action == _TO_TABLE
        }
        for route in sorted(routes, key=attrgetter("metric")):
            if route.table in self._routes:
                self._routes[route.table][route.prefix].append(route)
        self._prefixes = {table: PrefixSet(held) for table, held in self._routes.items()}

    def prefixes(self) -> set[Prefix]:
        """Addresses that have the same longest match among these are all treated alike."""
        destinations = {rule.destination for rule, _ in self._rules} - {EVERYTHING}
        return destinations.union(*self._routes.values())

    def matches(self, prefix: Prefix) -> Iterator[Match]:
        """All that may happen to packets for `prefix`, apart from the longer `prefixes` in it."""
        is_reached, jumps = True, set[int]()
        for rule, selects in self._rules:
            if jumps and min(jumps) <= rule.priority:
                is_reached, jumps = True, {target for target in jumps if target > rule.priority}
            applies = selects if covers(rule.destination, prefix) else False
            if rule.is_inverted and applies is not None:
                applies = not applies
            if not is_reached or applies is False:
                continue
            some_go_on = applies is None
            if rule.action == _GOTO:
                jumps.add(rule.target)
            elif rule.action != _TO_TABLE:
                yield Match(rule, None)
            else:
                for route in self._best_routes(rule.target, prefix):
                    if not route or route.kind == _THROW or route.prefix[1] < rule.shortest_length:
                        some_go_on = True
                    else:
                        some_go_on |= rule.suppresses_interfaces
                        yield Match(rule, route)
            is_reached = some_go_on
            if not (is_reached or jumps):
                return
        yield Match(None, None)

    def _best_routes(self, table: int, prefix: Prefix) -> Iterator[FibRoute | None]:
        """None stands for the packets that find no route."""
        for match in self._prefixes[table].covering(prefix):
            routes = self._routes[table][match]
            yield from (route for route in routes if route.is_selective)
            general = (route for route in routes if not route.is_selective)
            for _, best in groupby(general, attrgetter("metric")):
                yield from best
                return
        yield None


def _selects(rule: FibRule, traffic: Traffic) -> bool | None:
    """Whether its selectors, the destination aside, fit all packets or none. None for some."""
    sources, protocols = traffic
    if rule.is_out_of_reach:
        return False
    if not any(covers(rule.source, source) or covers(source, rule.source) for source in sources):
        return False
    if protocols is not None and (rule.has_ports or rule.ip_protocol not in (0, *protocols)):
        return False
    fits_all_sources = all(covers(rule.source, source) for source in sources)
    return True if fits_all_sources and not (rule.is_selective or rule.ip_protocol) else None
