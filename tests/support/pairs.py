"""The best pair of segment lists by brute force, and small networks to look for one in."""

import random
from dataclasses import replace
from itertools import product

from reference import Ospf, random_topology


def protection_case(seed):
    """A network of up to ten routers with SRLGs, two routers, and limits that often bind."""
    rng = random.Random(seed)
    while len((topology := random_topology(rng.random(), areas=seed % 3)).routers) > 10:
        pass
    ducts = {n: frozenset(rng.sample("xyz", 1)) for n in range(len(topology.links))}
    ospf = Ospf(replace(topology, srlgs={n: ducts[n] for n in ducts if rng.random() < 0.25}))
    ends = tuple(rng.sample(topology.routers, 2))
    return ospf, ends, rng.choice([2, 3, 4]), rng.choice([10, 20, 40, 80, 1000])


def every_list(ospf, ends, limit, bound):
    """For each set of links that a feasible list may take, its best (cost, delay, segments)."""
    stages = [ospf.areas[ends[0]] - {0}, {0}, ospf.areas[ends[1]] - {0}]
    best, level = {}, {(ends[0], 0, frozenset(), 0, 0)}
    for size in range(1, limit + 1):
        longer = set()
        for router, stage, links, cost, delay in level:
            for later in range(stage, 3):
                steps = [
                    (end, ospf.links(router, end), *ospf.walk(router, end))
                    for end in ospf.topology.routers
                    if end != router and ospf.areas[end] & stages[later]
                ]
                steps += [
                    (e, {n}, d, c) for n, e, d, c, a in ospf.out[router] if a in stages[later]
                ]
                for end, more_links, more_delay, more_cost in steps:
                    if delay + more_delay <= bound:
                        grown = links | more_links, cost + more_cost, delay + more_delay
                        if end == ends[1]:
                            rank = (*grown[1:], size)
                            best[grown[0]] = min(best.get(grown[0], rank), rank)
                        else:
                            longer.add((end, later, *grown))
        level = longer
    return best


def shared(topology, ends, first, standby):
    """The links, transit routers and SRLGs of both sets of links."""

    def risks(links):
        routers = {end for n in links for end in topology.links[n].ends} - set(ends)
        return links, routers, {name for n in links for name in topology.srlgs.get(n, ())}

    return tuple(tuple(sorted(a & b)) for a, b in zip(risks(first), risks(standby), strict=True))


def best_pairs(topology, ends, lists):
    """The least that a pair can share, and the ranks of the pairs that share so little."""
    # A list is of no use beside a better one on only some of its links.
    useful = []
    for links in sorted(lists, key=lambda links: (lists[links], len(links))):
        if not any(better <= links for better in useful):
            useful.append(links)
    pairs = {}
    for first, standby in product(useful, repeat=2):
        if lists[first] <= lists[standby] and not first <= standby:
            links, routers, srlgs = map(len, shared(topology, ends, first, standby))
            pairs.setdefault((links, routers + srlgs), []).append((lists[first], lists[standby]))
    return min(pairs.items(), default=(None, []))
