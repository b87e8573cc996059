"""The controller's end of one agent's stream."""

import asyncio
import itertools
import time
from collections.abc import Awaitable, Callable, Sequence

from ...proto.v1 import agent_pb2 as pb

Routes = dict[str, pb.Route]


class Session:
    """Only the newest set of routes waits to be sent, so a slow agent holds nothing up."""

    def __init__(self, state: pb.RouterState) -> None:
        self.state = state
        """As reported, before damping."""
        self.heard = time.monotonic()
        self.is_silent = False
        self.sent: Routes | None = None
        self.held: Routes = {}
        self.errors: dict[str, str] = {}
        self.is_answered = False
        """`held` and `errors` are the answer to `sent`."""
        self._numbers = itertools.count(1)
        self._routes_number = 0
        self._unsent_routes: pb.SetRoutes | None = None
        self._unsent_probes: list[pb.Probe] = []
        self._probes: dict[int, asyncio.Future[pb.ProbeResult]] = {}
        self._has_news = asyncio.Event()
        self.is_closed = False

    def send_routes(self, routes: Routes) -> None:
        if routes != self.sent:
            self.sent, self.is_answered, self._routes_number = routes, False, next(self._numbers)
            self._unsent_routes = pb.SetRoutes(
                request_id=self._routes_number, routes=routes.values()
            )
            self._has_news.set()

    def take_routes_result(self, result: pb.RoutesResult) -> None:
        if self.sent is not None and result.request_id == self._routes_number:
            self.held = {route.prefix: route for route in result.routes}
            self.errors, self.is_answered = dict(result.errors), True

    def fault(self, prefix: str) -> str | None:
        """Why the kernel does not hold for this prefix what was last sent."""
        if not self.is_answered or self.held.get(prefix) == (self.sent or {}).get(prefix):
            return None
        return self.errors.get(prefix) or "its kernel holds another route"

    async def probe(
        self, sids: Sequence[str], target: str, count: int, timeout_ms: int, patience: float
    ) -> pb.ProbeResult:
        if self.is_closed:
            return pb.ProbeResult(error="its agent has left")
        number = next(self._numbers)
        request = pb.Probe(
            request_id=number, sids=sids, target=target, count=count, timeout_ms=timeout_ms
        )
        answer = self._probes[number] = asyncio.get_running_loop().create_future()
        self._unsent_probes.append(request)
        self._has_news.set()
        try:
            return await asyncio.wait_for(answer, patience)
        except TimeoutError:
            return pb.ProbeResult(error=f"no answer in {patience:.0f} s")
        finally:
            self._probes.pop(number, None)
            if request in self._unsent_probes:
                self._unsent_probes.remove(request)

    def take_probe_result(self, result: pb.ProbeResult) -> None:
        if (answer := self._probes.pop(result.request_id, None)) and not answer.done():
            answer.set_result(result)

    async def write_all(self, write: Callable[[pb.ControllerMessage], Awaitable[None]]) -> None:
        """Until the session is closed."""
        while not self.is_closed:
            if self._unsent_routes is not None:
                routes, self._unsent_routes = self._unsent_routes, None
                await write(pb.ControllerMessage(set_routes=routes))
            elif self._unsent_probes:
                await write(pb.ControllerMessage(probe=self._unsent_probes.pop(0)))
            else:
                self._has_news.clear()
                await self._has_news.wait()

    def close(self) -> None:
        self.is_closed = True
        self._has_news.set()
        for number in list(self._probes):
            self.take_probe_result(pb.ProbeResult(request_id=number, error="its agent has left"))
