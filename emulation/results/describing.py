"""From the engine's and the lab's objects to the records of the results."""

import platform
import re
import subprocess
from collections.abc import Callable, Sequence
from importlib import metadata

from pace6.checks import Verdict

from ...controller.paths import Path, PathEngine
from ...proto.v1.policy_pb2 import Explanation, SegmentList
from ...topologies import Topology
from ..host.frr import FrrVersion, frr_release
from ..host.machine import Backend, architecture, find_program
from ..lab.addressing import Routing
from . import model
from .model import Environment


def network(topology: Topology) -> model.NetworkMap:
    places = {name: position._asdict() for name, position in topology.positions.items()}
    return model.NetworkMap(
        routers=[model.RouterEntry(name=name, **places.get(name, {})) for name in topology.routers],
        links=[model.LinkEntry(**link._asdict()) for link in topology.links],
        assumptions=list(topology.assumptions),
    )


def path_result(engine: PathEngine, path: Path | None) -> model.PathResult:
    """For a path that was computed, and not probed."""
    if path is None:
        return model.PathResult(verdict=Verdict.INFEASIBLE)
    hops = [(hop.source, hop.target) for s in path.segments for hop in engine.expand(s)]
    return model.PathResult(
        predicted_delay_us=path.delay_us,
        cost=path.cost,
        segments=[model.SegmentEntry(**segment.to_dict()) for segment in path.segments],
        hops=list(dict.fromkeys(hops)),
    )


def reported_path(path: SegmentList, name: Callable[[str], str] = str) -> model.PathResult:
    """For a controller's list. `name` gives our name for a router, from the controller's."""
    return model.PathResult(
        predicted_delay_us=path.delay_us if path.HasField("delay_us") else None,
        cost=path.cost,
        segments=[
            model.SegmentEntry(**{field.name: value for field, value in segment.ListFields()})
            for segment in path.segments
        ],
        hops=[(name(getattr(hop, "from")), name(hop.to)) for hop in path.hops],
    )


def front(explanation: Explanation, msd: int) -> list[model.FrontPoint]:
    """The lists that the head-end could push."""
    return [
        model.FrontPoint(delay_us=path.delay_us, cost=path.cost, segments=len(path.segments))
        for path in (other.path for other in explanation.alternatives)
        if len(path.sids) <= msd and path.HasField("delay_us")
    ]


def comparison(checks: Sequence[model.StepCheck]) -> list[model.Score]:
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


def outages(changes: Sequence[model.StepChange]) -> list[model.Outages]:
    found: dict[str, model.Outages] = {}
    still_out = set[str]()
    for change in changes:
        for impact in change.impacts:
            own = found.setdefault(impact.policy, model.Outages(policy=impact.policy))
            if not impact.out_of_bound_us or impact.policy in still_out:
                continue
            own.changes += 1
            if not impact.recovered:
                own.unrecovered += 1
                continue
            own.total_us += impact.out_of_bound_us
            if impact.out_of_bound_us > own.longest_us:
                own.longest_us, own.longest_step = impact.out_of_bound_us, change.step
        still_out = {impact.policy for impact in change.impacts if not impact.recovered}
    return list(found.values())


_LIBRARIES = ("pace6", "grpcio", "mininet", "numba", "numpy", "pyroute2", "scapy")


def describe_environment(
    backend: Backend, routing: Routing, frr: FrrVersion, kernel: str
) -> Environment:
    in_qemu = backend is Backend.QEMU
    versions = {name: metadata.version(name) for name in _LIBRARIES}
    versions |= {"python": platform.python_version(), "iproute2": _version_of("tc", "-V")}
    if routing is not Routing.STATIC:
        versions["frr"] = frr_release(frr)
    if in_qemu:
        versions["qemu"] = _version_of(architecture().qemu, "--version")
    clock = "instruction-count" if in_qemu else "machine"
    return Environment(versions=versions, machine=platform.machine(), kernel=kernel, clock=clock)


def _version_of(program: str, flag: str) -> str:
    command = [find_program(program) or program, flag]
    output = subprocess.run(command, capture_output=True, text=True, errors="replace").stdout
    number = re.search(r"\d+(\.\d+)+", output)
    return number[0] if number else "unknown"
