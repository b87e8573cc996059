"""How fast networks are generated and read, and whether reading grows linearly.

Run as `python benchmarks/topology_speed.py`. It exits with 1 if a ratio misses its target. Both
sides of each ratio come from this run, so the targets hold on any machine.
"""

import json
import sys
from collections.abc import Callable
from functools import partial
from math import isqrt
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import networkx as nx
import openpyxl

from pace6.topologies import read_topology, three_layer_network, write_topology

SMALL, LARGE = 10_000, 100_000
SUFFIXES = ("isp", "csv", "graphml", "yaml")
USUAL_LINKS = 2_000
"""The formats that pace6 only reads are measured at this size and at ten times it."""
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


def write_other_formats(folder: Path, links: int) -> list[Path]:
    """A chain of routers in each format, and a matrix with about as many links."""
    folder.mkdir()
    names = [f"r{number}" for number in range(links + 1)]
    rows = [(names[n], names[n + 1], 1 + n % 997) for n in range(links)]
    grid = names[: isqrt(2 * links) + 1]
    ted = [
        {"local-vertex-id": a, "remote-vertex-id": b, "edge-attributes": {"delay": delay}}
        for first, second, delay in rows
        for a, b in ((first, second), (second, first))
    ]
    texts = {
        "containerlab": f"topology:\n  nodes: {json.dumps({n: {} for n in names})}\n  links:\n"
        + "".join(
            f"  - {{endpoints: [{a}:e1, {b}:e2], vars: {{delay: {d}}}}}\n" for a, b, d in rows
        ),
        "netlab": f"module: [ospf]\nnodes: {json.dumps(names)}\nlinks:\n"
        + "".join(f"- {{{a}: , {b}: , tc.delay: {d}}}\n" for a, b, d in rows),
        "miniedit": json.dumps(
            {
                "switches": [{"opts": {"hostname": name}} for name in names],
                "links": [{"src": a, "dest": b, "opts": {"delay": d}} for a, b, d in rows],
            }
        ),
        "frr-ted": json.dumps(
            {"ted": {"vertices": [{"vertex-id": n} for n in names], "edges": ted}}
        ),
        "json": json.dumps([{"from": a, "to": b, "delay": d} for a, b, d in rows]),
        "networkx": "".join(f"{a} {b} {{'delay': {d}}}\n" for a, b, d in rows),
        "dot": "graph {\n" + "".join(f"{a} -- {b} [delay={d}]\n" for a, b, d in rows) + "}",
        "matrix": "\n".join(["," + ",".join(grid), *(name + ",2.5" * len(grid) for name in grid)]),
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    book = openpyxl.Workbook()
    for row in [("from", "to", "delay"), *rows]:
        book.worksheets[0].append(row)
    book.save(folder / "xlsx")
    return sorted(folder.iterdir())


def growth_of_other_formats(folder: Path) -> list[tuple[str, float, float]]:
    sizes = (write_other_formats(folder / f"{n}-links", n) for n in (USUAL_LINKS, 10 * USUAL_LINKS))
    ratios = []
    for files in zip(*sizes, strict=True):
        small, large = (seconds(partial(read_topology, file), 2) for file in files)
        print(f"read {files[0].name}: {small:.2f} s, and {large:.2f} s for ten times the links")
        name = f"time for each link of {files[0].name}, large over small"
        ratios.append((name, large / small / 10, MOST_GROWTH))
    return ratios


def measure(folder: Path) -> bool:
    links = write_networks(folder)
    ratios = growth_of_other_formats(folder)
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
