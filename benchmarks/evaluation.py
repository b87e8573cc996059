"""Reproduce the BEST2COP paper's evaluation with pace6, and hold the engine to its targets.

Each target is a ratio of two times from this run. The status is 1 if one is missed.
"""

import argparse
import json
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any

import measurements
import plots
import processes
from measurements import Row

from pace6.controller.paths.engine import load_kernels
from pace6.topologies import InputError, Topology, random_network, read_topology

RANDOM_SIZES = (100, 200, 500, 1000, 2000, 5000, 10_000)
AREA_SIZES = (10_000, 25_000, 50_000, 100_000)
# The C program's SR graph of more routers takes several GB.
MOST_PEER_ROUTERS = 5000
SOURCES = 5
MILLION = 1_000_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, help="the authors' best2cop binary (B2COP-SRG)")
    parser.add_argument(
        "--real",
        default="topohub:caida/2024-08/3356",
        help="a real network of one area, such as a Rocketfuel folder (default: %(default)s)",
    )
    parser.add_argument("--output", type=Path, default=Path("benchmark-results"))
    arguments = parser.parse_args()
    if arguments.peer and not shutil.which(arguments.peer.absolute()):
        parser.error(f"--peer: {arguments.peer} is not a program")
    try:
        real = read_topology(arguments.real)
        arguments.output.mkdir(parents=True, exist_ok=True)
    except (InputError, OSError) as error:
        parser.error(str(error))
    if any(link.area for link in real.links):
        parser.error(f"--real: {arguments.real} has links outside area 0")

    with TemporaryDirectory() as folder:
        results = measure(real, arguments.peer and arguments.peer.absolute(), Path(folder))
    results["real name"] = Path(arguments.real).name
    (arguments.output / "evaluation.json").write_text(json.dumps(results, indent=1))
    plots.draw(results, arguments.output / "evaluation.png")
    missed = False
    for name, ratio, least in ratios(results):
        missed |= ratio < least
        print(f"{'MISS' if ratio < least else 'ok':4} {ratio:6.2f} (at least {least:g})  {name}")
    sys.exit(missed)


def measure(real: Topology, peer: Path | None, folder: Path) -> dict[str, Any]:
    load_kernels()
    results: dict[str, Any] = {"version": 1, "random": [], "areas": []}
    for routers in RANDOM_SIZES:
        network = random_network(routers)
        row = measurements.flat(network, network.routers[:SOURCES])
        if peer and routers <= MOST_PEER_ROUTERS:
            row |= processes.peer_flat(peer, network, SOURCES, folder)
        if routers == 2000:
            row |= measurements.many_sources(network, 100)
        results["random"].append(shown("random", row))
    sources = Random(0).sample(real.routers, min(30, len(real.routers)))
    results["real"] = shown("real", measurements.flat(real, sources))
    for routers in AREA_SIZES:
        results["areas"].append(shown("areas", measurements.areas(routers, folder, peer)))
    results["million"] = shown("million", measurements.one_command(MILLION, folder))
    results["segments"] = measurements.segment_counts(45_000, sources=20)
    return results | {"start": shown("start", measurements.start_up(folder))}


def shown(title: str, row: Row) -> Row:
    print(f"{title}:", ", ".join(f"{key} {value:.6g}" for key, value in row.items()), flush=True)
    return row


def ratios(results: dict[str, Any]) -> Iterator[tuple[str, float, float]]:
    """Each target's name, what was measured, and the least that it should be."""
    start = results["start"]
    slowest = max(seconds for name, seconds in start.items() if name != "help")
    yield "4 times --help over the first answer on 50 routers", 4 * start["help"] / slowest, 1
    for row in results["random"]:
        where = f"{row['routers']:,} random routers"
        if row["routers"] == 2000 and "C solve" in row:
            yield f"{where}: a solve, against C", row["C solve"] / row["solve"], 40
            yield f"{where}: the SR graph, against C", row["C graph"] / row["graph"], 10
        for work in ("graph", "solve", "sources"):
            if row["routers"] == (2000 if work == "sources" else 5000):
                yield f"{where}: {work} on 2 threads", row[work] / row[f"{work} on 2 threads"], 1.7
    large, million = results["areas"][-1], results["million"]
    where = f"{large['routers']:,} routers in areas"
    if "C whole" in large:
        yield f"{where}: a solve, against C's products", large["C products"] / large["solve"], 25
        yield f"{where}: the whole command, against C's", large["C whole"] / large["whole"], 20
    anywhere = 1.5 * large["solve"] / large["solve from anywhere"]
    yield f"{where}: 1.5 solves over one from a random router", anywhere, 1
    for key, name in (("whole", "time"), ("MB", "memory")):
        yield f"{where}: 12 times the {name} over a million's", 12 * large[key] / million[key], 1


if __name__ == "__main__":
    main()
