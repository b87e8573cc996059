"""What the lab's owner can ask of the lab. Arguments and results are plain values and records."""

import itertools
import os
import subprocess
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ...srv6.agent import Agent
from ...srv6.config import AgentConfig, ConfiguredLink
from ...srv6.sids import Locator
from ...srv6.stamp import packets
from ..lab import addressing
from ..lab.addressing import AreaPlan, LinkPlans, NextHops, Packet, RouterPlan, Shape
from . import frr
from .capture import Capture
from .namespaces import enter, inside
from .network import Network, StaticRoutes
from .probing import Flow, Samples, Stream, probe
from .processes import BusyLoop, Processes, Program

CONTROLLER_SOCKET = Path("/run/controller.sock")
_EVERY_LINK = 0


class Worker:
    _routers: list[RouterPlan]
    _links: LinkPlans
    _frr: frr.Frr
    _network: Network
    _stream: Stream

    def __init__(self, processes: Processes) -> None:
        self._processes = processes
        self._static_routes: StaticRoutes | None = None
        self._agents: dict[int, int] = {}
        self._programs: dict[int, Program] = {}
        self._captures: dict[int, Capture] = {}
        self._numbers = itertools.count(1)
        self._busy_loop = BusyLoop()

    def now_ns(self) -> int:
        """The lab's clock, which in QEMU is not the owner's."""
        return time.time_ns()

    def kernel_release(self) -> str:
        return os.uname().release

    def use_stamp_templates(self, templates: packets.Templates) -> None:
        packets.templates(templates)

    def output(self, router: int | None = None) -> str:
        return self._processes.output(None if router is None else self._routers[router].name)

    def build(self, routers: Sequence[RouterPlan], links: LinkPlans, is_isis: bool = False) -> None:
        self._routers, self._links = list(routers), links
        self._network = Network(self._routers, links)
        self._frr = frr.Frr(self._routers, links, self._processes, is_isis)

    def start_routers(self, static: bool = False) -> None:
        if static:
            self._static_routes = StaticRoutes(self._routers, self._links)
        else:
            self._frr.start()
        for router, description in enumerate(self._routers):
            if description.has_agent:
                self.start_agent(router)

    def start_agent(self, router: int) -> None:
        job = partial(_run_agent, router, self._agent_config(router))
        title = f"the agent of {self._routers[router].name}"
        self._agents[router] = self._processes.fork(title, job)

    def stop_agent(self, router: int) -> None:
        self._processes.stop(self._agents.pop(router))

    def start_igp(self, router: int) -> None:
        self._frr.start_igp(router)

    def stop_igp(self, router: int) -> None:
        self._frr.stop_igp(router)

    def set_up_igp(self, drained: Sequence[int], areas: Sequence[AreaPlan]) -> None:
        self._frr.set_up_igp(drained, areas)

    def let_processes_end(self) -> None:
        self._processes.must_last = False

    def hold_clock(self) -> None:
        """Keep the guest's CPU busy from now on.

        While it idles, QEMU moves its clock on by the host's time, which adds the host's wake-up
        latency to every link.
        """
        self._processes.fork("the clock's busy loop", self._busy_loop.run)

    def routes_to_locators(self) -> NextHops:
        count = len(self._routers)
        return [frr.routes_to_locators(router, count) for router in range(count)]

    def write_routes(self, next_hops: NextHops) -> None:
        assert self._static_routes
        self._static_routes.write(next_hops)

    def shape_link(self, link: int, shape: Shape) -> None:
        self._network.shape(link, shape)

    def set_link_mtu(self, link: int, mtu: int) -> None:
        self._network.set_mtu(link, mtu)

    def set_link_costs(self, link: int, costs: tuple[int, int]) -> None:
        self._links[link] = self._links[link]._replace(costs=costs)
        for router, cost in zip(self._links[link].ends, costs, strict=True):
            if not self._static_routes:
                self._frr.set_cost(router, link, cost)
            elif router in self._agents:
                # Without FRR, an agent has its costs from its configuration.
                self.stop_agent(router)
                self.start_agent(router)

    def set_port_up(self, link: int, router: int, up: bool) -> None:
        self._network.set_up(link, router, up)

    def probe(
        self,
        source: str,
        head_end: str | None,
        target: str,
        address: str,
        count: int,
        timeout_seconds: float,
    ) -> list[int | None]:
        return probe(source, head_end, target, address, count, timeout_seconds)

    def start_stream(
        self, flows: Sequence[tuple[str, str, str]], interval_seconds: float = 0.01
    ) -> None:
        """Each flow is the sending node, the receiving node, and its address."""
        self._stream = Stream(
            [Flow(*fields) for fields in flows], interval_seconds, self._processes
        )
        self._busy_loop.keep_hosts_pace(True)

    def finish_stream(self, timeout_seconds: float) -> list[Samples]:
        self._busy_loop.keep_hosts_pace(False)
        return self._stream.finish(timeout_seconds)

    def execute(self, node: str, command: Sequence[str]) -> tuple[int, str]:
        with inside(node):
            result = subprocess.run(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
            )
        return result.returncode, result.stdout.decode(errors="replace")

    def start_program(
        self, node: str, command: Sequence[str], terminal: str | None, directory: str
    ) -> int:
        with inside(node):
            program = Program(command, terminal, directory)
        self._programs[number := next(self._numbers)] = program
        return number

    def exchange(
        self, program: int, data: str | None, size: tuple[int, int] | None
    ) -> tuple[int, list[str], int | None]:
        return self._programs[program].exchange(data, size)

    def interrupt(self, program: int) -> None:
        self._programs[program].interrupt()

    def end_program(self, program: int) -> None:
        self._programs.pop(program).end()

    def start_capture(self) -> None:
        """Of the headers on every link."""
        self._captures[_EVERY_LINK] = Capture(self._links)

    def tap(self, links: Sequence[int]) -> int:
        """Start a capture of whole packets on these links, and give its number."""
        capture = Capture({link: self._links[link] for link in links}, whole_packets=True)
        self._captures[number := next(self._numbers)] = capture
        return number

    def drain_capture(self, capture: int = _EVERY_LINK) -> list[Packet]:
        return self._captures[capture].drain()

    def missed_packets(self, capture: int) -> int:
        return self._captures[capture].missed()

    def finish_capture(self, capture: int = _EVERY_LINK) -> None:
        self._captures.pop(capture).close()

    def _agent_config(self, router: int) -> AgentConfig:
        description = self._routers[router]
        links = (
            ConfiguredLink(
                addressing.link_interface(number),
                addressing.link_address(number, 1 - side),
                link.costs[side],
                link.area,
            )
            for number, link in self._links.items()
            for side, end in enumerate(link.ends)
            if end == router
        )
        own = {addressing.link_interface(n): k for n, k in self._links.items() if router in k.ends}
        return AgentConfig(
            name=description.name,
            locator=Locator(addressing.locator(router)),
            msd=description.msd,
            sid_interface=addressing.SID_INTERFACE,
            ospf_socket=None if self._static_routes else frr.vty_socket(router, "ospf6d"),
            isis_socket=None if self._static_routes else frr.vty_socket(router, "isisd"),
            controller=CONTROLLER_SOCKET,
            links=tuple(links) if self._static_routes else (),
            locator_area=description.locator_area,
            shared_clock=True,
            compress=True,
            configured_delays_us={
                name: link.configured_delay_us
                for name, link in own.items()
                if link.configured_delay_us is not None
            },
            tags={name: frozenset(link.tags) for name, link in own.items()},
            srlgs={name: frozenset(link.srlgs) for name, link in own.items()},
        )


def _run_agent(router: int, config: AgentConfig) -> None:
    enter(addressing.router_node(router))
    Agent(config).run()
