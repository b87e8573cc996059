"""The agents of a whole network in one process, each on its own gRPC connection."""

import asyncio
import sys
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from pathlib import Path
from time import perf_counter
from typing import Any, Self

import grpc
import numpy as np

from pace6.controller.paths import PathEngine
from pace6.controller.paths.engine import weigh_node_segments
from pace6.emulation.lab import addressing
from pace6.proto.transport import socket_address
from pace6.proto.v1 import agent_pb2 as pb
from pace6.proto.v1.agent_pb2_grpc import AgentServiceStub
from pace6.srv6.reporting import OBSERVATION_SECONDS
from pace6.srv6.stamp import features
from pace6.topologies import Topology

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from reports import igp_reports

Tables = dict[int, pb.ForwardingTable]
_FEATURES = (features.PROTECTION, features.RETURN_PATH)
_TURN_SECONDS = 0.01


def converged_routes(network: Topology, states: list[pb.RouterState], down: int | None) -> Any:
    """For each target, which of the agents' adjacencies, in their order, forward to it."""
    links = tuple(link for number, link in enumerate(network.links) if number != down)
    areas = [state.locator_area for state in states]
    engine, names = PathEngine(replace(network, links=links), locator_areas=areas), network.routers
    owners = {a.address: router for router, state in enumerate(states) for a in state.adjacencies}
    gone = None if down is None else addressing.link_interface(down)
    rows = [
        (router, owners[a.neighbor_address], a.delay_us, a.cost, a.interface != gone)
        for router, state in enumerate(states)
        for a in state.adjacencies
    ]
    here, there, delays, costs, is_up = np.array(rows).T
    routes = np.zeros((len(names), len(rows)), bool)
    for target, name in enumerate(names):
        found = weigh_node_segments(engine, names, [name] * len(names))
        found[target] = 0, 0
        delay, cost = np.array([weights or (-1, -1) for weights in found]).T
        is_next = (costs + cost[there] == cost[here]) & (delays + delay[there] <= delay[here])
        routes[target] = is_next & (is_up == 1) & (cost[there] >= 0)
    return routes


def _tables(states: list[pb.RouterState], routes: Any, before: Any) -> Tables:
    """Whole, or only what differs from `before`."""
    tables, start = {}, 0
    for router, state in enumerate(states):
        own = slice(start, start := start + len(state.adjacencies))
        differs = routes[:, own] if before is None else routes[:, own] != before[:, own]
        groups = defaultdict(list)
        for target in np.flatnonzero(differs.any(axis=1)):
            groups[routes[target, own].tobytes()].append(states[target].locator)
        if groups:
            table = tables[router] = pb.ForwardingTable(is_whole=before is None)
            for used, prefixes in groups.items():
                group = table.groups.add(prefixes=prefixes)
                for adjacency in compress(state.adjacencies, used):
                    group.next_hops.add(
                        interface=adjacency.interface, gateway=adjacency.neighbor_address
                    )
    return tables


def _all_up(request: pb.SetRoutes) -> pb.ProtectionReport:
    report = pb.ProtectionReport()
    for own in request.protections:
        first, standby = (
            pb.ListState(sids=given.sids, liveness=pb.LIVENESS_UP) if given.sids else None
            for given in (own.first, own.standby)
        )
        report.protections.add(name=own.name, first=first, standby=standby, is_within_budget=True)
    return report


class Agents:
    """Like real ones they report at intervals, send their tables, and confirm their routes."""

    def __init__(
        self, network: Topology, socket: Path, has_tables: bool, report_seconds: float
    ) -> None:
        """Tables grow with the square of the routers, so a large network's agents send none."""
        self.moved: dict[str, float] = {}
        """For each prefix whose route has changed, when the change arrived."""
        self._network, self._socket, self._report_seconds = network, socket, report_seconds
        self._originals, self._states = (igp_reports(network, features=_FEATURES) for _ in range(2))
        self._routes = converged_routes(network, self._originals, None) if has_tables else None
        self._outboxes = [asyncio.Queue[Any]() for _ in network.routers]
        self._attached = asyncio.Semaphore(0)

    async def __aenter__(self) -> Self:
        self._tasks = [asyncio.create_task(self._run(n)) for n in range(len(self._states))]
        self._tasks.append(asyncio.create_task(self._report_for_ever()))
        for _ in self._states:
            await self._attached.acquire()
        if self._routes is not None:
            self.send_tables(_tables(self._originals, self._routes, None))
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def table_changes(self, link: int) -> tuple[Tables, Tables]:
        """What the kernels would report once the IGP has left this link, and once it is back."""
        if self._routes is None:
            return {}, {}
        before, after = self._routes, converged_routes(self._network, self._originals, link)
        return _tables(self._originals, after, before), _tables(self._originals, before, after)

    def send_tables(self, tables: Tables) -> None:
        for router, table in tables.items():
            self._outboxes[router].put_nowait(pb.AgentMessage(forwarding=table))

    def set_link(self, link: int, extra_delay_us: int | None) -> None:
        """None takes it down. All other links of its two routers are as they began."""
        for router in map(self._network.index, self._network.links[link].ends):
            state = self._states[router] = pb.RouterState()
            state.CopyFrom(self._originals[router])
            (own,) = (
                a for a in state.adjacencies if a.interface == addressing.link_interface(link)
            )
            if extra_delay_us is None:
                state.adjacencies.remove(own)
                (igp_link,) = (k for k in state.igp.links if k.interface == own.interface)
                state.igp.links.remove(igp_link)
            else:
                own.delay_us = own.high_us = own.delay_us + extra_delay_us
            self._report(router)

    def _report(self, router: int) -> None:
        self._outboxes[router].put_nowait(pb.AgentMessage(state=self._states[router]))

    async def _report_for_ever(self) -> None:
        turns, started = round(self._report_seconds / _TURN_SECONDS), perf_counter()
        for turn in range(sys.maxsize):
            for router in range(turn % turns, len(self._states), turns):
                self._report(router)
            await asyncio.sleep(started + (turn + 1) * _TURN_SECONDS - perf_counter())

    async def _run(self, router: int) -> None:
        alone = [("grpc.use_local_subchannel_pool", 1)]
        async with grpc.aio.insecure_channel(socket_address(self._socket), alone) as channel:
            while True:
                # gRPC turns some away when thousands come at once.
                with suppress(grpc.aio.AioRpcError):
                    await self._attach(router, channel)
                self._outboxes[router].put_nowait(None)
                self._outboxes[router] = asyncio.Queue()
                await asyncio.sleep(OBSERVATION_SECONDS)

    async def _attach(self, router: int, channel: grpc.aio.Channel) -> None:
        outbox, held = self._outboxes[router], None
        self._report(router)

        async def messages() -> Any:
            while (message := await outbox.get()) is not None:
                yield message

        async for message in AgentServiceStub(channel).Attach(messages(), wait_for_ready=True):
            if not message.HasField("set_routes"):
                continue
            request, now = message.set_routes, perf_counter()
            if held is None:
                self._attached.release()
            routes = {route.prefix: tuple(route.sids) for route in request.routes}
            self.moved |= {prefix: now for prefix, _ in routes.items() ^ (held or {}).items()}
            held = routes
            result = pb.RoutesResult(request_id=request.request_id, routes=request.routes)
            outbox.put_nowait(pb.AgentMessage(routes_result=result))
            if request.protections:
                outbox.put_nowait(pb.AgentMessage(protection=_all_up(request)))
