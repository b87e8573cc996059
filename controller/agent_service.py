"""The gRPC service that agents attach to. Everything here runs on one asyncio loop."""

import asyncio
import itertools
from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import grpc

from ..proto.v1 import agent_pb2 as pb
from ..topologies.values import MAX_DELAY_US
from .errors import ControllerError

# Generous, because a lab's agents may all share one emulated CPU.
_ANSWER_SECONDS = 120

Routes = Mapping[str, Sequence[str]]


@dataclass
class _Session:
    state: pb.RouterState
    context: Any
    writing: asyncio.Lock = field(default_factory=asyncio.Lock)
    awaited: dict[int, asyncio.Future[pb.RoutesResult]] = field(default_factory=dict)


class AgentService:
    def __init__(self) -> None:
        self._sessions: dict[str, _Session] = {}
        self._request_ids = itertools.count(1)

    async def Attach(self, messages: AsyncIterator[pb.AgentMessage], context: Any) -> None:
        session = None
        try:
            async for message in messages:
                if session is None:
                    await self._check_first(message, context)
                    session = self._sessions[message.state.name] = _Session(message.state, context)
                if message.HasField("state"):
                    if fault := _fault_in(message.state, session.state.name):
                        await context.abort(grpc.StatusCode.INVALID_ARGUMENT, fault)
                    session.state = message.state
                elif answer := session.awaited.pop(message.routes_result.request_id, None):
                    answer.set_result(message.routes_result)
        finally:
            if session:
                del self._sessions[session.state.name]
                for answer in session.awaited.values():
                    answer.set_result(pb.RoutesResult(error="its agent has left"))
                session.awaited.clear()

    async def reports(self) -> list[pb.RouterState]:
        return [session.state for session in self._sessions.values()]

    async def install(self, routes: Mapping[str, Routes]) -> None:
        """Give each router its routes. Raises ControllerError unless its kernel holds them."""
        installing = (self._install(router, own) for router, own in routes.items())
        for outcome in await asyncio.gather(*installing, return_exceptions=True):
            if outcome:
                raise outcome

    async def _check_first(self, message: pb.AgentMessage, context: Any) -> None:
        if not message.state.name:
            cause = "the first message must be a RouterState with a name"
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, cause)
        if message.state.name in self._sessions:
            cause = f"an agent of {message.state.name} is attached already"
            await context.abort(grpc.StatusCode.ALREADY_EXISTS, cause)

    async def _install(self, router: str, routes: Routes) -> None:
        result = await self._ask(router, routes)
        held = {route.prefix: list(route.sids) for route in result.routes}
        if result.error or held != {prefix: list(sids) for prefix, sids in routes.items()}:
            cause = result.error or f"its kernel holds others: {held}"
            raise ControllerError(f"{router} did not install its routes: {cause}")

    async def _ask(self, router: str, routes: Routes) -> pb.RoutesResult:
        session = self._sessions.get(router)
        if session is None:
            return pb.RoutesResult(error="its agent has left")
        request = pb.SetRoutes(
            request_id=next(self._request_ids),
            routes=[pb.Route(prefix=prefix, sids=sids) for prefix, sids in routes.items()],
        )
        answer = session.awaited[request.request_id] = asyncio.get_running_loop().create_future()
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                async with session.writing:
                    await session.context.write(pb.ControllerMessage(set_routes=request))
                return await asyncio.shield(answer)
        except TimeoutError:
            return pb.RoutesResult(error=f"no answer in {_ANSWER_SECONDS} s")
        except grpc.aio.BaseError:
            return pb.RoutesResult(error="its agent has left")
        finally:
            session.awaited.pop(request.request_id, None)


def _fault_in(state: pb.RouterState, name: str) -> str | None:
    """What would make the path engine give wrong answers."""
    if state.name != name:
        return f"this stream speaks for {name} alone"
    if not state.msd:
        return "msd must be at least 1"
    for adjacency in state.adjacencies:
        if not adjacency.cost or adjacency.delay_us > MAX_DELAY_US:
            limits = f"a cost of at least 1 and a delay of at most {MAX_DELAY_US} us"
            return f"{adjacency.interface} must have {limits}"
    return None
