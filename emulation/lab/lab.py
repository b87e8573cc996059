"""A running lab: the emulated network, and a controller beside it that it uses as operators do."""

import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from subprocess import CompletedProcess
from typing import Any, Self

from pace6.errors import InputError, LabError, quoted
from pace6.policy import Avoid

from ...controller.client import Client
from ...controller.config import Settings
from ...controller.daemon import Controller
from ...proto.v1.policy_pb2 import PolicyStatus
from ...srv6.stamp import packets
from ..experiment.schema import Change, Experiment, Verify, Wait, links_between, parse_change
from ..host.doctor import require_ready
from ..host.frr import FrrVersion, choose_frr
from ..host.machine import Backend, choose_backend
from ..results.model import Impact, LinkDelay, StepChange, StepCheck
from . import addressing, plans, verification
from .addressing import Routing
from .conditions import Conditions
from .convergence import Convergence, ospf_next_hops
from .rpc import start_worker

# All agents may share one slow CPU, so a late report is no sign of a failure.
STANDING_SETTINGS = Settings(stale_seconds=120)
# An experiment's next step should find each policy on its best list, predicted to the microseconds
# that a lab can measure, and only the lab's own probes on the links.
EXPERIMENT_SETTINGS = replace(STANDING_SETTINGS, noise_us=5, hold_seconds=0, probe_seconds=0)

_POLL_SECONDS = 0.25
# A stream runs this long before a change, to warm its path up, and after the last routes.
_MARGIN_US = 300_000
_LIVENESS_US = 5_000_000

Progress = Callable[[str, str], None]
"""Told the current stage, and a detail that may change within it."""


class Lab:
    """An experiment's network with its policies deployed. The `pace6_lab` fixture gives one.

    It boots, and returns once the network has settled. Use it in a `with` block. Each policy
    steers an address of its own, on a host behind its endpoint. The public methods are `verify`,
    `change`, `execute`, `address` and `reset`.
    """

    __test__ = False  # For pytest, which would collect it under its public name, Testbed.

    def __init__(
        self,
        experiment: Experiment,
        backend: Backend = Backend.AUTO,
        routing: Routing = Routing.FRR,
        frr: FrrVersion | None = None,
        *,
        progress: Progress = lambda stage, detail: None,
        log: Path | None = None,
        socket: Path | None = None,
        standing: bool = False,
    ) -> None:
        """`log` gets the lab's own output, and `socket` is the controller's.

        A `standing` lab has a host on every router, and the controller's usual damping.
        """
        experiment = replace(experiment, steps=()).under(routing)
        self.topology = topology = experiment.topology
        self.equipment = experiment.equipment
        self.start = Conditions.at_start(topology, self.equipment)
        self.backend, _ = choose_backend(backend)
        self.frr = choose_frr(frr)
        require_ready(self.backend, self.frr)
        self.routing, self.progress = routing.canonical, progress
        self.conditions = Conditions.as_built(topology, self.equipment)
        self._awaited, self._have_areas_changed = "", False
        self.addresses = plans.policy_addresses(topology, experiment.policies)
        self.policies = [
            replace(
                policy,
                prefixes=(*policy.prefixes, f"{self.addresses[policy.name]}/128"),
                avoid=self._as_the_controller_names(policy.avoid),
            )
            for policy in experiment.policies
        ]
        ends = {end for policy in self.policies for end in (policy.head_end, policy.endpoint)}
        self._routers_with_hosts = set(topology.routers) if standing else ends
        self._changing = threading.Lock()
        settings = experiment.controller.over(
            STANDING_SETTINGS if standing else EXPERIMENT_SETTINGS
        )
        settings = replace(settings, link_delays_us=self._delays_between_agentless())
        with ExitStack() as stack:
            self._start(stack, log, socket, settings)
            self._build()
            self._deploy()
            self._cleanup = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def verify(self) -> dict[str, StepCheck]:
        """Probe every policy, and give the checks by the policies' names."""
        self.step += 1
        return {check.policy: check for check in verification.check_policies(self, Verify())}

    def change(self, step: str) -> dict[str, Impact]:
        """Take one `step`, written as in a file, such as `link_down: [A, B]`.

        Waits for the network to settle, and gives what each policy's probes saw, by its name.
        Raises InputError for a step that is wrong.
        """
        change = parse_change(step, self.topology, self.equipment)
        self.step += 1
        return {impact.policy: impact for impact in self.take(change).impacts}

    def address(self, policy: str) -> str:
        """The address, on the endpoint's host, that the head-end steers into this `policy`."""
        if policy not in self.addresses:
            raise InputError(f"there is no policy {quoted(policy)}")
        return self.addresses[policy]

    def execute(self, router: str, *command: str, host: bool = False) -> CompletedProcess[str]:
        """Run `command` to its end on `router`, or with `host` on the host behind it.

        The result's `stdout` holds both of the program's outputs.
        """
        status, output = self.worker.execute(self.node(router, host), command)
        return CompletedProcess(command, status, output)

    def reset(self) -> None:
        """Undo every change, and deploy the policies anew. The fixture does this after a test.

        Warns if the routes only come back with a restart of the IGP.
        """
        is_in_doubt = self._have_areas_changed
        if not is_in_doubt and self.conditions != self.start:
            self.set_conditions(self.start)
            try:
                self.settle()
            except LabError as error:
                if self.routing is Routing.STATIC:
                    raise
                warnings.warn(f"restarting the lab's IGP, because {error}", stacklevel=2)
                is_in_doubt = True
        if is_in_doubt:
            # FRR can keep routes from an area's earlier settings, or fail to bring one back.
            everywhere = frozenset(self.topology.routers)
            self.set_conditions(replace(self.conditions, stopped_igps=everywhere))
            self.set_conditions(self.start)
            self._have_areas_changed = False
            self.settle()
        self.client.apply([], prune=True)
        self._deploy()

    def take(self, step: Change | Wait) -> StepChange:
        """Stream probes through the step, while the controller reacts by itself."""
        self.progress(stage := f"Step {self.step}: {step.description}", "")
        if isinstance(step, Change):
            step.apply(self.conditions).check_routing(self.routing)
            self._set_pinned(not step.reroute)
        flows = [
            (self.node(p.head_end, True), self.node(p.endpoint, True), self.addresses[p.name])
            for p in self.policies
        ]
        self.worker.start_stream(flows)
        self.wait(_MARGIN_US)
        before = self._protected_statuses()
        began_us = self.now_us()
        if isinstance(step, Change):
            self.set_conditions(step.apply(self.conditions))
            self.settle(stage)
        else:
            self.wait(step.duration_us)
        self.client.wait()
        self.wait(_MARGIN_US)
        streams, live = self.worker.finish_stream(self.probe_timeout()), self.conditions.live
        impacts = {
            policy.name: verification.impact(
                policy, samples, self.origin_us, began_us, _MARGIN_US // 2
            )
            for policy, samples in zip(self.policies, streams, strict=True)
        }
        for name, after in self._protected_statuses().items():
            verification.add_protection(
                impacts[name], before.get(name, after), after, self.origin_us
            )
        return StepChange(
            step=self.step,
            description=step.description,
            time_us=began_us - self.origin_us,
            down_links=[link for link in range(len(self.topology.links)) if link not in live],
            impacts=list(impacts.values()),
        )

    def change_links(self, ends: tuple[str, str], **fields: Any) -> None:
        """Give these fields of `LinkCondition` to the links between two routers, and settle."""
        links = links_between(ends, self.topology, self.equipment)
        self._change_and_settle(lambda now: now.with_links(links, **fields))

    def change_network(self, step: str) -> None:
        """As `change`, with no stream of probes and no pins."""
        change = parse_change(step, self.topology, self.equipment)
        if isinstance(change, Wait):
            self.wait(change.duration_us)
        elif change.reroute:
            self._change_and_settle(change.apply)
        else:
            raise InputError("`reroute: false` is for experiments: use `pace6 policy pin`")

    def awaited(self) -> str:
        """What `settle` is waiting for, if it is."""
        return self._awaited

    def set_conditions(self, conditions: Conditions) -> None:
        conditions.check_routing(self.routing)
        self._have_areas_changed |= conditions.areas != self.conditions.areas
        self._emulate(conditions)
        self.next_hops = self._expected_next_hops(conditions)
        if self.routing is Routing.STATIC:
            self.worker.write_routes(self.next_hops)

    def settle(self, stage: str = "Waiting for the network to settle") -> None:
        """Wait until the routes are quiet and each live link has been measured anew."""
        worker, expected = self.worker, self.next_hops
        convergence = Convergence(self.conditions, expected, worker.now_ns())
        while pending := convergence.pending(
            self.client.routers(),
            expected if self.routing is Routing.STATIC else worker.routes_to_locators(),
            worker.now_ns(),
        ):
            if convergence.failure:
                lines = [line for line in worker.output().splitlines() if "the agent of" in line]
                raise LabError("\n  ".join([f"{convergence.failure}: {pending}", *lines[-3:]]))
            self._awaited = pending
            self.progress(stage, pending)
            # By the lab's clock too: each look takes time from the routers of a busy guest.
            due_us = self.now_us() + _POLL_SECONDS * 1e6
            time.sleep(_POLL_SECONDS / 2)
            while self.now_us() < due_us:
                time.sleep(_POLL_SECONDS / 2)
        self._awaited = ""

    def logs(self, router: str | None = None) -> str:
        """What the agents and FRR have printed, on `router` or on all."""
        return self.worker.output(None if router is None else self.topology.index(router))

    def wires_between(self, ends: tuple[str, str]) -> list[int]:
        """The links and LANs that join two routers, by the numbers that the worker knows."""
        links = links_between(ends, self.topology, self.equipment, or_lans=True)
        return [self.equipment.wire(link) for link in links]

    def router_name(self, known_as: str) -> str:
        """The controller knows a router without an agent by the IGP's ID for it."""
        # So it does one whose agent has stopped, once it has forgotten that agent.
        names = self.equipment.agentless | self.conditions.stopped_agents
        ids = {self._igp_id(self.topology.index(name)): name for name in names}
        return ids.get(known_as, known_as)

    def now_us(self) -> int:
        """On the lab's clock, which in QEMU is not ours."""
        return self.worker.now_ns() // 1000

    def wait(self, duration_us: int) -> None:
        end_us = self.now_us() + duration_us
        while (remaining_us := end_us - self.now_us()) > 0:
            time.sleep(min(remaining_us / 1e6 / 2, _POLL_SECONDS))

    def node(self, router: str, host: bool = False) -> str:
        """The namespace of a router, or of the host behind it."""
        number = self.topology.index(router)
        if host and self.topology.routers[number] not in self._routers_with_hosts:
            raise InputError(f"{quoted(router)} has no host, as no policy starts or ends there")
        return addressing.host_node(number) if host else addressing.router_node(number)

    def probe_timeout(self) -> float:
        """Long enough to cross every link once, so that a slow probe does not pass for lost."""
        return 1 + sum(max(link.delays_us) + link.jitter_us for link in self.conditions.links) / 1e6

    def link_delays(self) -> list[LinkDelay]:
        """What the agents measure now, beside what netem was told."""
        measured = {
            (router.name, link.neighbor, link.interface): link.delay_us
            for router in self.client.routers()
            for link in router.links
            if link.HasField("measured_since_ns")
        }
        return [
            LinkDelay(
                source=link.ends[side],
                target=link.ends[1 - side],
                configured_us=link.delays_us[side],
                measured_us=measured[key],
            )
            for number, link in self.conditions.live.items()
            for side in (0, 1)
            if (key := (link.ends[side], link.ends[1 - side], self._interface(number))) in measured
        ]

    def status(self) -> dict[str, Any]:
        """What `pace6 lab status` shows."""
        now, routers = self.conditions, []
        for router, name in enumerate(self.topology.routers):
            agent = "down" if name in now.stopped_agents else "up"
            facts = {
                "name": name,
                "namespace": addressing.router_node(router),
                "address": addressing.router_address(router),
                "host_address": addressing.host_address(router),
                "host_prefix": str(addressing.host_network(router)),
                "router_id": self._igp_id(router),
                "up": name not in now.down_routers,
                "agent": "none" if name in self.equipment.agentless else agent,
                "igp": "down" if name in now.stopped_igps else "up",
                "drained": name in now.drained,
            }
            if self.equipment.ipv4:
                facts["host_ipv4_address"] = addressing.host_ipv4_address(router)
                facts["host_ipv4_prefix"] = str(addressing.host_ipv4_network(router))
            routers.append(facts)
        links = [
            {"interface": self._interface(number), "ends": link.ends, "area": link.area}
            | now.links[number]._asdict()
            | {"lan": (lan := self.equipment.lan_of(number)) and lan.name}
            for number, link in enumerate(self.topology.links)
        ]
        return {
            "backend": str(self.backend),
            "routing": str(self.routing),
            "routers": routers,
            "links": links,
            "areas": [{"area": area} | settings._asdict() for area, settings in now.areas.items()],
            "policy_addresses": self.addresses,
        }

    def _protected_statuses(self) -> dict[str, PolicyStatus]:
        names = {policy.name for policy in self.policies if policy.protect}
        statuses = self.client.policies() if names else ()
        return {status.policy.name: status for status in statuses if status.policy.name in names}

    def _await_protection(self) -> None:
        """Head-ends need a few probes to find new lists up. One that never does is reported."""
        end_us = self.now_us() + _LIVENESS_US
        while self.now_us() < end_us and any(
            status.protection.state == "pending" for status in self._protected_statuses().values()
        ):
            time.sleep(_POLL_SECONDS / 5)

    def _as_the_controller_names(self, avoid: Avoid) -> Avoid:
        def known_as(name: str) -> str:
            has_agent = name not in self.equipment.agentless
            return name if has_agent else self._igp_id(self.topology.index(name))

        links = tuple((known_as(first), known_as(second)) for first, second in avoid.links)
        return Avoid(tuple(map(known_as, avoid.routers)), links, avoid.tags)

    def _delays_between_agentless(self) -> dict[frozenset[str], int]:
        """No agent is there to be told these, so the controller is. It takes one for each pair."""
        delays_us: dict[frozenset[str], int] = {}
        for number, link in enumerate(self.topology.links):
            told_us = self.equipment.of_link(number).configured_delay_us
            if told_us is not None and self.equipment.agentless.issuperset(link.ends):
                ends = frozenset(self._igp_id(self.topology.index(end)) for end in link.ends)
                delays_us[ends] = max(told_us, delays_us.get(ends, 0))
        return delays_us

    def _interface(self, link: int) -> str:
        return addressing.link_interface(self.equipment.wire(link))

    def _igp_id(self, router: int) -> str:
        is_isis = self.routing is Routing.ISIS
        return addressing.system_id(router) if is_isis else addressing.router_id(router)

    def _change_and_settle(self, apply: Callable[[Conditions], Conditions]) -> None:
        with self._changing:
            self.set_conditions(apply(self.conditions))
            self.settle()
            self.client.wait()

    def _emulate(self, after: Conditions) -> None:
        """Tell the worker what differs from the present conditions."""
        before, worker, index = self.conditions, self.worker, self.topology.index
        for name in sorted(after.stopped_agents - before.stopped_agents):
            worker.stop_agent(index(name))
        for name in sorted(after.stopped_igps - before.stopped_igps):
            worker.stop_igp(index(name))
        for link, (old, new) in enumerate(zip(before.links, after.links, strict=True)):
            if old.shape != new.shape:
                worker.shape_link(link, new.shape)
            if old.costs != new.costs:
                worker.set_link_costs(link, new.costs)
            if old.mtu != new.mtu:
                worker.set_link_mtu(link, new.mtu)
        ports = after.ports
        for port in sorted(ports ^ before.ports):
            worker.set_port_up(*port, port in ports)
        if (before.drained, before.areas) != (after.drained, after.areas):
            areas = [addressing.AreaPlan(area, *settings) for area, settings in after.areas.items()]
            worker.set_up_igp([index(name) for name in after.drained], areas)
        for name in sorted(before.stopped_igps - after.stopped_igps):
            worker.start_igp(index(name))
        for name in sorted(before.stopped_agents - after.stopped_agents):
            worker.start_agent(index(name))
        self.conditions = after

    def _expected_next_hops(self, conditions: Conditions) -> addressing.NextHops:
        # Static routes know nothing of a silent link.
        links = conditions.live if self.routing is Routing.STATIC else conditions.dependable
        return ospf_next_hops(self.topology, links)

    def _start(
        self, stack: ExitStack, log: Path | None, socket: Path | None, settings: Settings
    ) -> None:
        in_qemu, routers = self.backend is Backend.QEMU, len(self.topology.routers)
        self.progress("Booting a guest kernel in QEMU" if in_qemu else "Starting the lab", "")
        try:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pace6-")))
            socket, log = socket or folder / "controller.sock", log or folder / "lab.log"
            settings = replace(settings, router_count=len(self.topology.routers))
            self.controller = stack.enter_context(Controller(socket, settings))
            self.client = stack.enter_context(Client(socket))
            worker = start_worker(self.backend, self.frr, routers, folder, socket, log)
            self.worker = stack.enter_context(worker)
        except OSError as error:
            raise LabError(f"cannot start the lab: {error}") from None
        # While the guest boots.
        self.next_hops = self._expected_next_hops(self.start)
        self.worker.use_stamp_templates(packets.templates())

    def _build(self) -> None:
        topology, worker, static = self.topology, self.worker, self.routing is Routing.STATIC
        size = f"{len(topology.routers)} routers and {len(topology.links)} links"
        self.progress(f"Building {size}", "")
        steered = [(policy.endpoint, self.addresses[policy.name]) for policy in self.policies]
        routers = plans.router_plans(topology, self.equipment, self._routers_with_hosts, steered)
        links = plans.link_plans(topology, self.equipment)
        worker.build(routers, links, self.routing is Routing.ISIS)
        self._emulate(self.start)
        self.progress(f"Starting {'' if static else 'FRR and '}the agents", "")
        worker.start_routers(static)
        if static:
            worker.write_routes(self.next_hops)
        if self.backend is Backend.QEMU:
            worker.hold_clock()
        igp = "IS-IS" if self.routing is Routing.ISIS else "OSPF"
        self.settle(
            "Measuring the links" if static else f"Converging {igp} and measuring the links"
        )

    def _deploy(self) -> None:
        # Otherwise a policy might be chosen before the last links were known, and be held there.
        self.client.wait()
        self.client.apply(self.policies)
        self.client.wait()
        self._await_protection()
        self.step, self.origin_us, self.is_pinned = 0, self.now_us(), False

    def _set_pinned(self, pinned: bool) -> None:
        if pinned != self.is_pinned:
            (self.client.pin if pinned else self.client.unpin)(*self.addresses)
            self.client.wait()
            self.is_pinned = pinned
