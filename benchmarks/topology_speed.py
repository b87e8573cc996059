"""How fast networks are generated and read, and whether reading grows linearly.

Run as `python benchmarks/topology_speed.py`. It exits with 1 if a ratio misses its target. Both
sides of each ratio come from this run, so the targets hold on any machine.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import networkx as nx

from pace6.topologies import read_topology, three_layer_network, write_topology

SMALL, LARGE = 10_000, 100_000
SUFFIXES = ("isp", "csv", "graphml", "yaml")
MOST_GROWTH = 2.0
"""Of the time for each link, from the small network to the large. Quadratic would be 10."""
MOST_AGAINST_NETWORKX = 1.0
MOST_CSV_AGAINST_EDGE_LIST = 2.0


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The best of several runs."""
    times = []
    for _ in range(repeats):
        started = perf_counter()
        result = work()
        times.append(perf_counter() - started)
        del result
    return min(times)


def write_networks(folder: Path) -> dict[int, int]:
    """The number of links for each number of routers."""
    links = {}
    for routers in (LARGE, SMALL):
        started = perf_counter()
        network = three_layer_network(routers)
        print(f"generate {routers:,} routers: {perf_counter() - started:.2f} s")
        links[routers] = len(network.links)
        for suffix in SUFFIXES:
            write_topology(network, folder / f"{routers}.{suffix}")
    return links


def measure(folder: Path) -> bool:
    links = write_networks(folder)
    ratios = []
    large = {}
    for suffix in SUFFIXES:
        small = seconds(partial(read_topology, folder / f"{SMALL}.{suffix}"), 2)
        repeats = 3 if suffix in ("isp", "csv") else 1
        large[suffix] = seconds(partial(read_topology, folder / f"{LARGE}.{suffix}"), repeats)
        print(f"read .{suffix}: {small:.2f} s for {SMALL:,}, {large[suffix]:.2f} s for {LARGE:,}")
        growth = (large[suffix] / links[LARGE]) / (small / links[SMALL])
        ratios.append((f"time for each link of .{suffix}, large over small", growth, MOST_GROWTH))
    columns = (("delay", float), ("cost", int), ("area", int))
    path = str(folder / f"{LARGE}.isp")
    peer = seconds(lambda: nx.read_edgelist(path, data=columns), 3)  # pyright: ignore[reportArgumentType]
    ratios.append(("edge list, pace6 over NetworkX", large["isp"] / peer, MOST_AGAINST_NETWORKX))
    ratios.append(("CSV over edge list", large["csv"] / large["isp"], MOST_CSV_AGAINST_EDGE_LIST))
    for name, ratio, most in ratios:
        print(f"{name}: {ratio:.2f} ({'meets' if ratio <= most else 'MISSES'} at most {most})")
    return all(ratio <= most for _, ratio, most in ratios)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        sys.exit(0 if measure(Path(scratch)) else 1)
