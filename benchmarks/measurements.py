"""The paper's experiments. Each gives one row: seconds, unless a key says otherwise."""

import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from processes import pace6, pace6_summary, peer_areas
from samcra import Samcra

from pace6.controller.all_paths.batch import Batch
from pace6.controller.all_paths.request import Request
from pace6.controller.paths import PathEngine
from pace6.topologies import Topology, random_network, three_layer_network, write_topology
from pace6.units import DEFAULT_MSD, MAX_MSD

Row = dict[str, float]

_ALL_FRONTS = Request(DEFAULT_MSD, front=True)
_REPEATS, _SHORT_REPEATS = 3, 5
# Past this the baseline would take most of the run.
_MOST_SAMCRA_ROUTERS = 2000


def seconds(*works: Callable[[], object], repeats: int = _REPEATS) -> list[float]:
    """The median of a few runs of each. They take turns, as a shared machine's speed drifts."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats):
        for work, own in zip(works, times, strict=True):
            started = perf_counter()
            work()
            own.append(perf_counter() - started)
    return [*map(median, times)]


def flat(network: Topology, sources: Sequence[str]) -> Row:
    engines: dict[int, PathEngine] = {}

    def prepare(threads: int) -> None:
        engines[threads] = PathEngine(network, threads=threads)
        engines[threads].prepare()

    row: Row = {"routers": len(network.routers)}
    row["graph"], row["graph on 2 threads"] = seconds(partial(prepare, 1), partial(prepare, 2))
    solves = [
        seconds(*(partial(_solve, engines[n], source) for n in (1, 2)), repeats=_SHORT_REPEATS)
        for source in sources
    ]
    row["solve"], row["solve on 2 threads"] = map(median, zip(*solves, strict=True))
    if len(network.routers) > _MOST_SAMCRA_ROUTERS:
        return row
    baseline = Samcra(network)
    searches = [partial(baseline.search, network.index(name), DEFAULT_MSD) for name in sources]
    _check_same_fronts(engines[1], sources[0], searches[0]())
    return row | {"SAMCRA": median(seconds(*searches))}


def many_sources(network: Topology, count: int) -> Row:
    def answer(batch: Batch) -> int:
        return sum(1 for _ in batch.lines(network.routers[:count]))

    batches = (Batch(PathEngine(network, threads=n), Request(DEFAULT_MSD)) for n in (1, 2))
    one, two = seconds(*(partial(answer, batch) for batch in batches))
    return {"sources": one, "sources on 2 threads": two}


def areas(routers: int, folder: Path, peer: Path | None) -> Row:
    network, file, border = _three_layer_file(routers, folder)
    runs = [pace6_summary(file, border) for _ in range(_REPEATS)]
    theirs = peer_areas(peer, file, max(link.area for link in network.links) + 1) if peer else {}
    runs += [pace6_summary(file, border) for _ in range(_REPEATS)]
    row = {"routers": routers, **{key: median(run[key] for run in runs) for key in runs[0]}}
    anywhere = Random(0).sample(network.routers, _REPEATS)
    row["solve from anywhere"] = median(pace6_summary(file, name)["solve"] for name in anywhere)
    return row | theirs


def one_command(routers: int, folder: Path) -> Row:
    return {"routers": routers, **pace6_summary(*_three_layer_file(routers, folder)[1:])}


def start_up(folder: Path) -> Row:
    """Whole commands on 50 routers, each with nothing compiled yet."""
    write_topology(random_network(50), file := folder / "small.yaml")
    paths = ["paths", file, "--from", "0"]
    commands = {
        "help": ["--help"],
        "paths": paths,
        "paths to one": [*paths, "--to", "1"],
        "protected": [*paths, "--to", "1", "--protect"],
    }

    def run(command: list[object]) -> None:
        with TemporaryDirectory() as cache:
            pace6(*command, environment={"NUMBA_CACHE_DIR": cache})

    times = seconds(*(partial(run, command) for command in commands.values()), repeats=9)
    return dict(zip(commands, times, strict=True))


def segment_counts(routers: int, sources: int) -> dict[int, float]:
    """The share of all (delay, cost) optima within 100 ms that needs each number of segments."""
    network = three_layer_network(routers)
    engine, counts = PathEngine(network), Counter[int]()
    request = Request(MAX_MSD, max_delay_us=100_000, front=True)
    for source in Random(0).sample(network.routers, sources):
        for first_hop, hops in request.tables(request.solve(engine, source)):
            ends, delays = (
                hops["end"][first_hop[1:] - 1],
                np.add.reduceat(hops["delay"], first_hop[:-1]),
            )
            # A destination's lists come by cost, so the optima are those that lower the delay.
            lowered = delays - np.cumsum(np.diff(ends, prepend=-1) != 0) * 2**32
            is_optimum = np.diff(np.minimum.accumulate(lowered), prepend=1) < 0
            counts.update(np.diff(first_hop)[is_optimum].tolist())
    return {segments: counts[segments] / counts.total() for segments in sorted(counts)}


def _three_layer_file(routers: int, folder: Path) -> tuple[Topology, Path, str]:
    """With the source that the C program takes: a border router of the last area."""
    network, file = three_layer_network(routers), folder / "areas.txt"
    write_topology(network, file)
    ending = f"ABR0.{max(link.area for link in network.links)}.0"
    return network, file, next(name for name in network.routers if name.endswith(ending))


def _solve(engine: PathEngine, source: str) -> None:
    list(_ALL_FRONTS.tables(_ALL_FRONTS.solve(engine, source)))


def _check_same_fronts(engine: PathEngine, source: str, baseline: np.ndarray) -> None:
    offers = defaultdict(set)
    for *point, router in baseline.tolist():
        offers[engine.topology.routers[router]].add(tuple(point))
    theirs = {
        (name, *point)
        for name, points in offers.items()
        for point in points
        if sum(all(map(int.__le__, other, point)) for other in points) == 1
    }
    found = engine.solve(source).paths(front=True)
    if theirs != {(p.destination, p.delay_us, p.cost, len(p.segments)) for p in found}:
        sys.exit(f"SAMCRA's fronts from {source} differ from pace6's")
