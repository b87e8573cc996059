"""From the engine's and the lab's objects to the records of the results."""

import platform
import re
import subprocess
from collections.abc import Iterable, Sequence
from importlib import metadata
from typing import Any

from pace6.checks import Measured, Verdict

from ...controller.paths import Path, PathEngine
from ...topologies import Topology
from ..host.machine import Backend, architecture, find_program
from ..lab.addressing import Routing
from . import model
from .model import Environment


def network(topology: Topology) -> model.Network:
    places = {name: position._asdict() for name, position in topology.positions.items()}
    return model.Network(
        routers=[model.Router(name=name, **places.get(name, {})) for name in topology.routers],
        links=[model.Link(**link._asdict()) for link in topology.links],
        assumptions=list(topology.assumptions),
    )


def route(
    engine: PathEngine, path: Path | None, measured: Measured | None = None, bound_us: int = 0
) -> model.Route:
    if path is None:
        return model.Route(verdict=Verdict.INFEASIBLE)
    segments = [model.Segment(**segment.to_dict()) for segment in path.segments]
    hops = [
        (hop.source, hop.target)
        for segment in path.segments
        for hop in (engine.expand(segment) if segment.link is None else [segment])
    ]
    return model.Route(
        predicted_delay_us=path.delay_us,
        cost=path.cost,
        segments=segments,
        hops=list(dict.fromkeys(hops)),
        measured=measured and model.Measurement.model_validate(measured, from_attributes=True),
        verdict=measured and measured.verdict(bound_us),
    )


def choice(
    ends: tuple[str, str],
    bound_us: int | None,
    chosen: model.Route,
    igp: model.Route,
    front: Iterable[Path],
) -> model.Choice:
    fields: dict[str, Any] = dict(chosen)
    return model.Choice(
        **fields,
        source=ends[0],
        destination=ends[1],
        max_delay_us=bound_us,
        igp=igp if igp.segments else None,
        front=[
            model.FrontPoint(delay_us=path.delay_us, cost=path.cost, segments=len(path.segments))
            for path in front
        ],
    )


def comparison(checks: Sequence[model.Check]) -> list[model.Score]:
    """Over the checks in which all three were probed, so that the totals can be compared."""
    rows = [(check, check.igp, check.lowest_delay) for check in checks]
    probed = [row for row in rows if all(route and route.measured for route in row)]
    strategies: tuple[model.Strategy, ...] = ("pace6", "igp", "lowest-delay")
    return [
        model.Score(
            strategy=strategy,
            checks=len(routes),
            met=sum(route.verdict is Verdict.MET for route in routes),
            total_cost=sum(route.cost for route in routes),
        )
        for strategy, routes in zip(strategies, zip(*probed, strict=True), strict=False)
    ]


_LIBRARIES = ("pace6", "grpcio", "mininet", "numba", "numpy", "pyroute2", "scapy")


def describe_environment(backend: Backend, routing: Routing, kernel: str) -> Environment:
    in_qemu = backend is Backend.QEMU
    versions = {name: metadata.version(name) for name in _LIBRARIES}
    versions |= {"python": platform.python_version(), "iproute2": _version_of("tc", "-V")}
    if routing is Routing.FRR:
        versions["frr"] = _version_of("ospf6d", "--version")
    if in_qemu:
        versions["qemu"] = _version_of(architecture().qemu, "--version")
    clock = "instruction-count" if in_qemu else "machine"
    return Environment(versions=versions, machine=platform.machine(), kernel=kernel, clock=clock)


def _version_of(program: str, flag: str) -> str:
    command = [find_program(program) or program, flag]
    output = subprocess.run(command, capture_output=True, text=True, errors="replace").stdout
    number = re.search(r"\d+(\.\d+)+", output)
    return number[0] if number else "unknown"
