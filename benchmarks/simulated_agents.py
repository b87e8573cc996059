"""The agents of a whole network in one process, each on its own gRPC connection."""

import asyncio
import sys
from pathlib import Path
from time import perf_counter
from typing import Any, Self

import grpc

from pace6.emulation.lab import addressing
from pace6.proto.transport import socket_address
from pace6.proto.v1 import agent_pb2 as pb
from pace6.proto.v1.agent_pb2_grpc import AgentServiceStub
from pace6.srv6.agent import REPORT_SECONDS
from pace6.topologies import Topology

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from reports import reports


class Agents:
    """Like real ones they report each second, and confirm every set of routes."""

    def __init__(self, network: Topology, socket: Path) -> None:
        self.moved: dict[str, float] = {}
        """For each prefix whose route has changed, when the change arrived."""
        self._network, self._socket = network, socket
        self._originals, self._states = reports(network), reports(network)
        self._outboxes = [asyncio.Queue[Any]() for _ in network.routers]
        self._attached = asyncio.Semaphore(0)

    async def __aenter__(self) -> Self:
        self._tasks = [asyncio.create_task(self._run(n)) for n in range(len(self._states))]
        self._tasks.append(asyncio.create_task(self._report_for_ever()))
        for _ in self._states:
            await self._attached.acquire()
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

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
            else:
                own.delay_us += extra_delay_us
            self._report(router)

    def _report(self, router: int) -> None:
        self._outboxes[router].put_nowait(pb.AgentMessage(state=self._states[router]))

    async def _report_for_ever(self) -> None:
        turns, started = 100, perf_counter()
        for turn in range(sys.maxsize):
            for router in range(turn % turns, len(self._states), turns):
                self._report(router)
            await asyncio.sleep(started + (turn + 1) * REPORT_SECONDS / turns - perf_counter())

    async def _run(self, router: int) -> None:
        outbox, held = self._outboxes[router], None

        async def messages() -> Any:
            while True:
                yield await outbox.get()

        alone = [("grpc.use_local_subchannel_pool", 1)]
        async with grpc.aio.insecure_channel(socket_address(self._socket), alone) as channel:
            async for message in AgentServiceStub(channel).Attach(messages(), wait_for_ready=True):
                request, now = message.set_routes, perf_counter()
                if held is None:
                    self._attached.release()
                routes = {route.prefix: tuple(route.sids) for route in request.routes}
                self.moved |= {prefix: now for prefix, _ in routes.items() ^ (held or {}).items()}
                held = routes
                result = pb.RoutesResult(request_id=request.request_id, routes=request.routes)
                outbox.put_nowait(pb.AgentMessage(routes_result=result))
