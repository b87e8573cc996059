"""The report of `pace6 paths`: the map and the fronts, with no lab and on networks of any size."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from ...controller.paths import Path as SegmentList
from ...controller.paths import PathEngine
from ...topologies import Topology
from ..results import describing
from ..results.model import FrontPoint, PathChoice
from .page import write_page

MOST_DESTINATIONS = 50
MOST_ROUTERS = 400
_MOST_LINKS = 2000


def write_paths_report(
    page: Path,
    title: str,
    engine: PathEngine,
    answer: Callable[[str], tuple[SegmentList | None, list[SegmentList]]],
    bound_us: int | None,
    source: str,
    wanted: Sequence[str],
) -> None:
    """`answer` gives a router's best list within the bound, and its front without that bound."""
    topology = engine.topology
    choices: list[PathChoice] = []
    on_paths: dict[str, None] = {}
    for target in _spread(wanted):
        best, front = answer(target)
        igp = engine.igp_path(source, target)
        choice = PathChoice(
            **dict(describing.path_result(engine, best)),
            source=source,
            destination=target,
            max_delay_us=bound_us,
            igp=igp and describing.path_result(engine, igp),
            front=[
                FrontPoint(delay_us=path.delay_us, cost=path.cost, segments=len(path.segments))
                for path in front
            ],
        )
        grown = on_paths | dict.fromkeys(choice.routers())
        if len(grown) <= MOST_ROUTERS or not choices:
            choices.append(choice)
            on_paths = grown
    shown = surroundings(topology, on_paths)
    notes = ["Computed from the file's delays. Nothing was measured."]
    if len(choices) < len(wanted):
        notes.append(f"{len(choices)} of {len(wanted):,} destinations are shown; --to picks one.")
    if (shown.routers, shown.links) != (topology.routers, topology.links):
        notes.append(
            f"The map has the {len(shown.routers):,} routers and {len(shown.links):,} links "
            f"nearest the paths, of {len(topology.routers):,} and {len(topology.links):,}."
        )
    write_page(page, title, describing.network(shown), {"checks": choices}, notes)


def _spread(names: Sequence[str]) -> list[str]:
    """Evenly through the file, so that a sample of a large network reaches many of its areas."""
    count = min(len(names), MOST_DESTINATIONS)
    return [names[number * len(names) // count] for number in range(count)]


def surroundings(topology: Topology, routers: Iterable[str]) -> Topology:
    """These routers, and as many of the nearest as a map can show."""
    if len(topology.routers) <= MOST_ROUTERS and len(topology.links) <= _MOST_LINKS:
        return topology
    neighbors = defaultdict(list)
    for first, second in (link.ends for link in topology.links):
        neighbors[first].append(second)
        neighbors[second].append(first)
    nearest = list(routers)
    core, seen = set(nearest), set(nearest)
    most = max(MOST_ROUTERS, len(core))
    for router in nearest:
        for neighbor in neighbors[router]:
            if len(nearest) < most and neighbor not in seen:
                seen.add(neighbor)
                nearest.append(neighbor)
    kept = [n for n, link in enumerate(topology.links) if seen.issuperset(link.ends)]
    kept.sort(key=lambda n: -len(core.intersection(topology.links[n].ends)))
    return replace(topology.with_only_links(kept[: max(_MOST_LINKS, most)]), routers=tuple(nearest))
