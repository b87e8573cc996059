"""A running lab, as its owner sees it: the emulated network and the controller beside it."""

import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self

from ..controller.paths.loading import load_kernels
from ..controller.policy import Decision, Policy
from ..controller.server import Controller
from ..topologies import Topology
from ..topologies.areas import locator_areas
from ..topologies.model import DEFAULT_MSD
from . import plan
from .checks import Check, Measured
from .connection import LabConnection
from .convergence import Convergence
from .errors import LabError
from .machine.doctor import require_ready
from .machine.host import Backend, choose_backend

PROBES = 64
_POLL_SECONDS = 0.5

Progress = Callable[[str, str], None]
"""Told the current stage, and a detail that may change within it."""


class LinkDelay(NamedTuple):
    """One direction of a link."""

    source: str
    target: str
    configured_us: int
    measured_us: int


class Lab:
    """Boots, and returns once the network has settled. Use it on one thread, in a `with` block.

    Each policy steers an address of its own, on a host behind its endpoint.
    """

    def __init__(
        self,
        topology: Topology,
        policies: Sequence[Policy],
        backend: Backend = Backend.AUTO,
        progress: Progress = lambda stage, detail: None,
    ) -> None:
        self.topology = topology
        self.backend, _ = choose_backend(backend)
        require_ready(self.backend)
        self._progress = progress
        self._links = list(topology.links)
        self._down: set[int] = set()
        self._addresses = {
            policy.name: plan.policy_address(topology.index(policy.endpoint), number)
            for number, policy in enumerate(policies)
        }
        self.policies = [
            replace(policy, prefixes=(*policy.prefixes, f"{self._addresses[policy.name]}/128"))
            for policy in policies
        ]
        with ExitStack() as stack:
            self._boot(stack)
            self._cleanup = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def deploy(self) -> list[Decision]:
        return self.controller.deploy(self.policies)

    def verify(self, decisions: Sequence[Decision]) -> list[Check]:
        """Probe each policy's route, and the IGP's path beside it."""
        probe = cache(self._probe)
        checks = []
        for number, decision in enumerate(decisions, 1):
            self._progress("Probing", f"policy {number} of {len(decisions)}")
            policy = decision.policy
            ends = self.topology.index(policy.head_end), self.topology.index(policy.endpoint)
            steered = probe(*ends, self._addresses[policy.name]) if decision.path else None
            plain = probe(*ends, plan.host_address(ends[1])) if decision.igp_path else None
            checks.append(Check(decision, steered, plain))
        return checks

    def set_delay(self, link: int, delays_us: tuple[int, int]) -> None:
        self.connection.call("set_link_delays", link=link, delays_us=delays_us)
        self._links[link] = self._links[link]._replace(delays_us=delays_us)

    def set_link_up(self, link: int, up: bool) -> None:
        self.connection.call("set_link_up", link=link, up=up)
        self._down = self._down - {link} if up else self._down | {link}

    def settle(self, stage: str = "Waiting for the network to settle") -> None:
        """Wait until OSPF is quiet and each live link has been measured anew."""
        live = {number: link for number, link in enumerate(self._links) if number not in self._down}
        convergence = Convergence(self.topology, live, self.connection.call("now_ns"))
        while pending := convergence.pending(
            self.controller.link_state(),
            self.connection.call("routes_to_locators"),
            self.connection.call("now_ns"),
        ):
            self._progress(stage, pending)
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
            for number, link in enumerate(self._links)
            for side in (0, 1)
            if (address := plan.link_address(number, side)) in measured
        ]

    def _boot(self, stack: ExitStack) -> None:
        routers = self._router_plans()
        in_qemu = self.backend is Backend.QEMU
        self._progress("Booting a guest kernel in QEMU" if in_qemu else "Starting the lab", "")
        try:
            directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pace6-")))
            socket = directory / "controller.sock"
            self.controller = stack.enter_context(Controller(socket))
            connection = LabConnection(self.backend, len(routers), directory, socket)
        except OSError as error:
            raise LabError(f"cannot start the lab: {error}") from None
        self.connection = stack.enter_context(connection)
        load_kernels()  # While the guest boots.
        connection.call("now_ns")
        self._progress(f"Building {len(routers)} routers and {len(self._links)} links", "")
        links = [link._replace(ends=[*map(self.topology.index, link.ends)]) for link in self._links]
        connection.call("build", routers=routers, links=links)
        self._progress("Starting FRR and the agents", "")
        connection.call("start_routers")
        if in_qemu:
            connection.call("hold_clock")
        self.settle("Converging OSPF and measuring the links")

    def _router_plans(self) -> list[plan.RouterPlan]:
        topology = self.topology
        hosts = {
            end: [plan.host_address(topology.index(end))]
            for policy in self.policies
            for end in (policy.head_end, policy.endpoint)
        }
        for policy in self.policies:
            hosts[policy.endpoint].append(self._addresses[policy.name])
        return [
            plan.RouterPlan(name, area, topology.msd.get(name, DEFAULT_MSD), hosts.get(name, []))
            for name, area in zip(topology.routers, locator_areas(topology), strict=True)
        ]

    def _probe(self, source: int, target: int, address: str) -> Measured:
        # Long enough to cross every link once, so that a slow probe does not pass for a lost one.
        timeout_seconds = 1 + sum(max(link.delays_us) for link in self._links) / 1e6
        delays_ns = self.connection.call(
            "probe",
            source=plan.host_node(source),
            head_end=plan.router_node(source),
            target=plan.host_node(target),
            address=address,
            count=PROBES,
            timeout_seconds=timeout_seconds,
        )
        return Measured.from_probes(delays_ns)
