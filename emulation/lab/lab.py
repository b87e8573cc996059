"""A running lab, as its owner sees it: the emulated network and the controller beside it."""

import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self

from pace6.checks import Measured, Verdict
from pace6.errors import LabError
from pace6.policy import Policy
from pace6.units import DEFAULT_MSD

from ...controller.candidate_path import Decision
from ...controller.config import Settings
from ...controller.daemon import Controller
from ...controller.paths.loading import load_kernels
from ...topologies import Topology
from ...topologies.areas import locator_areas
from ..experiment.trace import Trace
from ..host.doctor import require_ready
from ..host.machine import Backend, choose_backend
from . import addressing
from .addressing import Routing
from .conditions import Conditions
from .convergence import Convergence, ospf_next_hops
from .rpc import LabConnection

PROBES = 64
_POLL_SECONDS = 0.25

Progress = Callable[[str, str], None]
"""Told the current stage, and a detail that may change within it."""


class LinkDelay(NamedTuple):
    """One direction of a link."""

    source: str
    target: str
    configured_us: int
    measured_us: int


@dataclass(frozen=True)
class Check:
    decision: Decision
    measured: Measured | None
    """Through the policy's route. None if the policy has none."""
    igp_measured: Measured | None
    """Between the same two hosts, unsteered. None if the IGP has no route."""

    @property
    def verdict(self) -> Verdict:
        if self.measured is None:
            return Verdict.INFEASIBLE
        return self.measured.verdict(self.decision.policy.max_delay_us)


class Lab:
    """Boots, and returns once the network has settled. Use it in a `with` block.

    Each policy steers an address of its own, on a host behind its endpoint. The lab's own output,
    which in QEMU is the guest's console, goes to `log`.
    `socket` and `settings` are the controller's.
    """

    def __init__(
        self,
        topology: Topology,
        policies: Sequence[Policy],
        backend: Backend = Backend.AUTO,
        progress: Progress = lambda stage, detail: None,
        *,
        routing: Routing = Routing.FRR,
        log: Path | None = None,
        socket: Path | None = None,
        settings: Settings | None = None,
        hosts_everywhere: bool = False,
    ) -> None:
        self.topology = topology
        self.routing = routing
        self.backend, _ = choose_backend(backend)
        require_ready(self.backend)
        self.progress = progress
        self.conditions = Conditions.at_start(topology)
        self.addresses = {
            policy.name: addressing.policy_address(topology.index(policy.endpoint), number)
            for number, policy in enumerate(policies)
        }
        self.policies = [
            replace(policy, prefixes=(*policy.prefixes, f"{self.addresses[policy.name]}/128"))
            for policy in policies
        ]
        ends = {end for policy in policies for end in (policy.head_end, policy.endpoint)}
        self.routers_with_hosts = set(topology.routers) if hosts_everywhere else ends
        with ExitStack() as stack:
            self._boot(stack, log, socket, settings)
            self._cleanup = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def deploy(self) -> list[Decision]:
        return self.controller.deploy(self.policies)

    def verify(self, decisions: Sequence[Decision]) -> list[Check]:
        return list(self.checks(decisions))

    def checks(self, decisions: Sequence[Decision]) -> Iterator[Check]:
        """Probe each policy's route, and the IGP's path beside it."""
        plain = cache(self._probe)
        for number, decision in enumerate(decisions, 1):
            self.progress("Probing", f"policy {number} of {len(decisions)}")
            source, target = self._ends(decision.policy)
            yield Check(
                decision,
                self.probe(decision),
                plain(source, target, addressing.host_address(target))
                if decision.igp_path
                else None,
            )

    def probe(self, decision: Decision) -> Measured | None:
        """Through the policy's route, if it has one."""
        if not decision.path:
            return None
        (source, target), first = self._ends(decision.policy), decision.path.segments[0]
        branches = self._next_hops[source][self.topology.index(first.target)]
        splits = first.link is None and len(branches) > 1
        return self._probe(source, target, self.addresses[decision.policy.name], splits)

    def start_stream(self) -> None:
        """Send probes through every policy at a steady rate, until `finish_stream`."""
        flows = [
            (*map(addressing.host_node, self._ends(policy)), self.addresses[policy.name])
            for policy in self.policies
        ]
        self.connection.call("start_stream", flows=flows)

    def finish_stream(self) -> list[Trace]:
        flows = self.connection.call("finish_stream", timeout_seconds=self._probe_timeout())
        return [Trace.from_samples(samples) for samples in flows]

    def now_us(self) -> int:
        """On the lab's clock, which in QEMU is not ours."""
        return self.connection.call("now_ns") // 1000

    def wait(self, duration_us: int) -> None:
        end_us = self.now_us() + duration_us
        while (remaining_us := end_us - self.now_us()) > 0:
            time.sleep(min(remaining_us / 1e6 / 2, _POLL_SECONDS))

    def change(self, conditions: Conditions) -> int:
        """Bring the network into these conditions, and give the time at which that began."""
        before, call = self.conditions, self.connection.call
        was_live, live = before.live, conditions.live
        self._next_hops = ospf_next_hops(self.topology, live)
        began_us = self.now_us()
        for link, (old, new) in enumerate(zip(before.links, conditions.links, strict=True)):
            if old.shape != new.shape:
                call("shape_link", link=link, **new.shape)
            if old.costs != new.costs:
                call("set_link_costs", link=link, costs=new.costs)
            if (link in was_live) != (link in live):
                call("set_link_up", link=link, up=link in live)
        if self.routing is Routing.STATIC:
            call("write_routes", next_hops=self._next_hops)
        self.conditions = conditions
        return began_us

    def settle(self, stage: str = "Waiting for the network to settle") -> None:
        """Wait until the routes are quiet and each live link has been measured anew."""
        call, expected = self.connection.call, self._next_hops
        convergence = Convergence(self.topology, self.conditions.live, expected, call("now_ns"))
        while pending := convergence.pending(
            self.controller.link_state(),
            call("routes_to_locators") if self.routing is Routing.FRR else expected,
            call("now_ns"),
        ):
            self.progress(stage, pending)
            time.sleep(_POLL_SECONDS)

    def link_delays(self) -> list[LinkDelay]:
        """What the agents measure now, beside what netem was told."""
        measured = {
            adjacency.address: adjacency.delay_us
            for directions in self.controller.link_state().adjacencies
            for adjacency in directions.values()
        }
        return [
            LinkDelay(link.ends[side], link.ends[1 - side], link.delays_us[side], measured[address])
            for number, link in self.conditions.live.items()
            for side in (0, 1)
            if (address := addressing.link_address(number, side)) in measured
        ]

    def _boot(
        self, stack: ExitStack, log: Path | None, socket: Path | None, settings: Settings | None
    ) -> None:
        topology, routers = self.topology, self._router_plans()
        in_qemu = self.backend is Backend.QEMU
        self.progress("Booting a guest kernel in QEMU" if in_qemu else "Starting the lab", "")
        try:
            directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pace6-")))
            self.socket = socket = socket or directory / "controller.sock"
            self.controller = stack.enter_context(Controller(socket, settings))
            connection = LabConnection(self.backend, len(routers), directory, socket, log)
        except OSError as error:
            raise LabError(f"cannot start the lab: {error}") from None
        self.connection = stack.enter_context(connection)
        load_kernels()  # While the guest boots.
        self._next_hops = ospf_next_hops(topology, self.conditions.live)
        connection.call("now_ns")
        self.progress(f"Building {len(routers)} routers and {len(topology.links)} links", "")
        links = [link._replace(ends=[*map(topology.index, link.ends)]) for link in topology.links]
        connection.call("build", routers=routers, links=links)
        static = self.routing is Routing.STATIC
        self.progress(f"Starting {'' if static else 'FRR and '}the agents", "")
        connection.call("start_routers", static=static)
        if static:
            connection.call("write_routes", next_hops=self._next_hops)
        if in_qemu:
            connection.call("hold_clock")
        self.settle("Measuring the links" if static else "Converging OSPF and measuring the links")

    def _router_plans(self) -> list[addressing.RouterPlan]:
        topology = self.topology
        hosts = {
            end: [addressing.host_address(topology.index(end))] for end in self.routers_with_hosts
        }
        for policy in self.policies:
            hosts[policy.endpoint].append(self.addresses[policy.name])
        return [
            addressing.RouterPlan(
                name, area, topology.msd.get(name, DEFAULT_MSD), hosts.get(name, [])
            )
            for name, area in zip(topology.routers, locator_areas(topology), strict=True)
        ]

    def _ends(self, policy: Policy) -> tuple[int, int]:
        return self.topology.index(policy.head_end), self.topology.index(policy.endpoint)

    def _probe_timeout(self) -> float:
        """Long enough to cross every link once, so that a slow probe does not pass for lost."""
        return 1 + sum(max(link.delays_us) + link.jitter_us for link in self.conditions.links) / 1e6

    def _probe(self, source: int, target: int, address: str, splits: bool = False) -> Measured:
        """`splits` if the head-end has several next hops to the first SID."""
        delays_ns = self.connection.call(
            "probe",
            source=addressing.host_node(source),
            head_end=addressing.router_node(source) if splits else None,
            target=addressing.host_node(target),
            address=address,
            count=PROBES,
            timeout_seconds=self._probe_timeout(),
        )
        return Measured.from_probes(delays_ns)
