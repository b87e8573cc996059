"""Connected Erdős–Rényi graphs with unrelated delays and costs."""

from math import log
from random import Random

from pace6.errors import InputError

from ..areas import connected_parts
from ..model import Link, Topology
from .drawing import check_size, draw

_MOST_DELAY_US = 1000


def random_network(routers: int, *, seed: int = 0, delay_step_us: int = 100) -> Topology:
    """One area of routers called 0, 1, 2 and so on, with a mean degree of ln(routers).

    Delays are uniform from 0 to 1 ms, in steps of `delay_step_us`. Costs are uniform from 1 to
    2³² / routers / 10.

    >>> len(random_network(1000).links)
    3454
    """
    check_size(routers, 2)
    if not 1 <= delay_step_us <= _MOST_DELAY_US:
        raise InputError(f"the delay step must be 1 to {_MOST_DELAY_US} µs, not {delay_step_us}")
    chance = Random(seed)
    names = tuple(map(str, range(routers)))
    # About one graph in three is connected at this degree.
    while True:
        pairs = _draw_pairs(routers, chance)
        if len({router for pair in pairs for router in pair}) < routers:
            continue
        links = []
        for first, second in sorted(pairs):
            delay_us = draw(chance, 0, _MOST_DELAY_US // delay_step_us) * delay_step_us
            cost = draw(chance, 1, 2**32 // routers // 10)
            links.append(Link((names[first], names[second]), (delay_us, delay_us), (cost, cost)))
        if len(set(connected_parts(links).values())) == 1:
            return Topology(names, tuple(links))


def _draw_pairs(routers: int, chance: Random) -> set[tuple[int, int]]:
    count = max(routers - 1, round(routers * log(routers) / 2))
    pairs: set[tuple[int, int]] = set()
    while len(pairs) < count:
        first, second = draw(chance, 0, routers - 1), draw(chance, 0, routers - 1)
        if first != second:
            pairs.add((first, second) if first < second else (second, first))
    return pairs
