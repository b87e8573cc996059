"""The gRPC service that agents attach to."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from socket import AF_INET6, inet_pton
from typing import Any

import grpc

from pace6.errors import InputError
from pace6.units import MAX_DELAY_US, parse_name

from ...proto.v1 import agent_pb2 as pb
from ...srv6.sids import MAX_ADJACENCIES
from .. import tls
from ..loop import ClosedLoop
from .sessions import MAX_ROUTERS, Session

_MAX_INTERFACE_NAME = 15
# These are for the stream's reader to notice.
_BROKEN_STREAM = (grpc.aio.BaseError, grpc.RpcError, asyncio.InvalidStateError)


class AgentService:
    def __init__(self, loop: ClosedLoop) -> None:
        self._loop = loop
        self._routers = loop.routers

    async def Attach(self, messages: AsyncIterator[pb.AgentMessage], context: Any) -> None:
        await tls.require(context, "router")
        # Left to the first write, a refusal at that moment would send it too, and never arrive.
        with suppress(*_BROKEN_STREAM):
            await context.send_initial_metadata(())
        messages = aiter(messages)
        state = (await anext(messages, pb.AgentMessage())).state
        await self._admit(state, context)
        session = self._routers.attach(state)
        writing = asyncio.create_task(_write(session, context))
        try:
            self._loop.greet(session)
            async for message in messages:
                if session.is_closed:
                    await context.abort(grpc.StatusCode.ABORTED, "another agent has taken over")
                if message.HasField("state"):
                    await _check(message.state, state.name, context)
                    self._routers.hear(session, message.state)
                elif message.HasField("routes_result"):
                    self._loop.hear_routes(session, message.routes_result)
                else:
                    session.take_probe_result(message.probe_result)
        finally:
            self._routers.detach(session)
            writing.cancel()

    async def _admit(self, state: pb.RouterState, context: Any) -> None:
        if not state.name:
            cause = "the first message must be a RouterState with a name"
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, cause)
        await tls.require(context, "router", state.name)
        if not self._routers.is_stale(state.name):
            cause = f"an agent of {state.name} is attached already"
            await context.abort(grpc.StatusCode.ALREADY_EXISTS, cause)
        if state.name not in self._routers.reports and len(self._routers.reports) >= MAX_ROUTERS:
            cause = f"a controller holds at most {MAX_ROUTERS:,} routers"
            await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, cause)
        await _check(state, state.name, context)


async def _write(session: Session, context: Any) -> None:
    with suppress(*_BROKEN_STREAM):
        await session.write_all(context.write)


async def _check(state: pb.RouterState, name: str, context: Any) -> None:
    if fault := _fault_in(state, name):
        await context.abort(grpc.StatusCode.INVALID_ARGUMENT, fault)


def _fault_in(state: pb.RouterState, name: str) -> str | None:
    """What would make the controller give wrong answers, or fail."""
    if state.name != name:
        return f"this stream speaks for {name} alone"
    try:
        if parse_name(name) != name:
            return "a name must be trimmed, and have its accents composed"
    except InputError as error:
        return str(error)
    if not state.msd:
        return "msd must be at least 1"
    if len(state.adjacencies) > MAX_ADJACENCIES:
        return f"a router has at most {MAX_ADJACENCIES:,} adjacencies"
    addresses = [state.end_sid, state.decap_sid, state.decap_ipv4_sid, state.address]
    for adjacency in state.adjacencies:
        if not adjacency.cost or adjacency.delay_us > MAX_DELAY_US:
            return f"a link has a cost of at least 1 and a delay of at most {MAX_DELAY_US} us"
        if len(adjacency.interface) > _MAX_INTERFACE_NAME or not adjacency.interface.isprintable():
            return f"an interface's name has at most {_MAX_INTERFACE_NAME} printable characters"
        addresses += adjacency.address, adjacency.neighbor_address, adjacency.end_x_sid
    try:
        for address in addresses:
            inet_pton(AF_INET6, address)
    except (OSError, ValueError):
        return "every address and SID must be IPv6 text"
    return None
