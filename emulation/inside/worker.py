"""What the lab's owner can ask of the lab. Arguments and results are plain JSON values."""

import hashlib
import os
import subprocess
import time
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from ...srv6 import stamp
from ...srv6.agent import Agent, AgentConfig
from ...srv6.netlink import Kernel
from ...srv6.probes import probe_path
from ...srv6.sids import Locator
from .. import plan
from ..plan import LinkPlan, NextHops, Packet, RouterPlan
from . import frr
from .capture import Capture
from .namespaces import enter, inside
from .network import Network
from .processes import Processes
from .static_routes import StaticRoutes
from .stream import Flow, Samples, Stream

CONTROLLER_SOCKET = Path("/run/controller.sock")


class Worker:
    _routers: list[RouterPlan]
    _links: list[LinkPlan]
    _network: Network
    _capture: Capture
    _stream: Stream

    def __init__(self, processes: Processes) -> None:
        self._processes = processes
        self._static_routes: StaticRoutes | None = None
        self._agents: dict[int, int] = {}

    def now_ns(self) -> int:
        """The lab's clock, which in QEMU is not the owner's."""
        return time.time_ns()

    def kernel_release(self) -> str:
        return os.uname().release

    def output(self) -> str:
        return self._processes.output()

    def build(self, routers: list[list[Any]], links: list[list[Any]]) -> None:
        self._routers = [RouterPlan(*fields) for fields in routers]
        self._links = [LinkPlan(*fields) for fields in links]
        self._network = Network(self._routers, self._links)

    def start_routers(self, static: bool = False) -> None:
        if static:
            self._static_routes = StaticRoutes(self._routers, self._links)
        else:
            frr.start(self._routers, self._links, self._processes)
        for router in range(len(self._routers)):
            self._start_agent(router)

    def hold_clock(self) -> None:
        """Keep the guest's CPU busy from now on.

        While it idles, QEMU moves its clock on by the host's time, which adds the host's wake-up
        latency to every link.
        """
        self._processes.fork("the clock's busy loop", _spin)

    def routes_to_locators(self) -> NextHops:
        count = len(self._routers)
        return [frr.routes_to_locators(router, count) for router in range(count)]

    def write_routes(self, next_hops: NextHops) -> None:
        assert self._static_routes
        self._static_routes.write(next_hops)

    def shape_link(
        self, link: int, delays_us: list[int], jitter_us: int, loss_percent: float
    ) -> None:
        self._network.shape(link, delays_us, jitter_us, loss_percent)

    def set_link_costs(self, link: int, costs: list[int]) -> None:
        self._links[link] = self._links[link]._replace(costs=costs)
        for router, cost in zip(self._links[link].ends, costs, strict=True):
            if self._static_routes:
                # Without FRR, an agent has its costs from its configuration.
                self._processes.stop(self._agents[router])
                self._start_agent(router)
            else:
                frr.set_cost(router, link, cost)

    def set_link_up(self, link: int, up: bool) -> None:
        self._network.set_up(link, up)

    def probe(
        self,
        source: str,
        head_end: str,
        target: str,
        address: str,
        count: int,
        timeout_seconds: float,
    ) -> list[int | None]:
        with ExitStack() as stack:
            with inside(source):
                sender = stack.enter_context(stamp.open_socket())
            with inside(target):
                receiver = stack.enter_context(stamp.open_socket(address))
            stack.enter_context(inside(head_end))
            kernel = stack.enter_context(closing(Kernel(plan.SID_INTERFACE)))
            prefix = f"{address}/128"
            sids = kernel.routes().get(prefix)

            def forget_next_hop() -> None:
                # A seg6 route keeps the next hop of its first packet for all flows, until routes
                # change. Written anew it chooses again, so probes try each branch that it may keep.
                if sids:
                    kernel.write_route(prefix, sids)

            return probe_path(sender, receiver, count, timeout_seconds, forget_next_hop)

    def start_stream(self, flows: list[list[str]]) -> None:
        self._stream = Stream([Flow(*fields) for fields in flows], self._processes)

    def finish_stream(self, timeout_seconds: float) -> list[Samples]:
        return self._stream.finish(timeout_seconds)

    def execute(self, node: str, command: list[str]) -> tuple[int, str]:
        with inside(node):
            result = subprocess.run(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
            )
        return result.returncode, result.stdout.decode(errors="replace")

    def start_capture(self) -> None:
        self._capture = Capture(self._links)

    def drain_capture(self) -> list[Packet]:
        return self._capture.drain()

    def finish_capture(self) -> list[tuple[int, int, str]]:
        with closing(self._capture):
            return [
                (packet.link, packet.sender, packet.hex_bytes) for packet in self._capture.drain()
            ]

    def _start_agent(self, router: int) -> None:
        description = self._routers[router]
        job = partial(_run_agent, router, description)
        self._agents[router] = self._processes.fork(f"the agent of {description.name}", job)


def _run_agent(router: int, description: RouterPlan) -> None:
    enter(plan.router_node(router))
    config = AgentConfig(
        name=description.name,
        locator=Locator(plan.locator(router)),
        msd=description.msd,
        sid_interface=plan.SID_INTERFACE,
        ospf_socket=frr.ospf_socket(router),
        controller_socket=CONTROLLER_SOCKET,
    )
    Agent(config).run()


def _spin() -> None:
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    # The clock counts instructions, and QEMU runs MD5's straight code twice as fast as a bare loop.
    block = bytes(1 << 16)
    while True:
        hashlib.md5(block, usedforsecurity=False)
