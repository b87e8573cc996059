"""The gRPC service that agents attach to."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any

import grpc

from pace6.errors import InputError

from ...proto.v1 import agent_pb2 as pb
from .. import tls
from ..loop import ClosedLoop
from ..lsdb import MAX_ROUTERS
from .messages import Report, read_report
from .sessions import Session

# These are for the stream's reader to notice.
_BROKEN_STREAM = (grpc.aio.BaseError, grpc.RpcError, asyncio.InvalidStateError)


class AgentService:
    def __init__(self, loop: ClosedLoop) -> None:
        self._loop = loop
        self._agents = loop.agents

    async def Attach(self, messages: AsyncIterator[pb.AgentMessage], context: Any) -> None:
        await tls.require(context, "router")
        # Left to the first write, a refusal at that moment would send it too, and never arrive.
        with suppress(*_BROKEN_STREAM):
            await context.send_initial_metadata(())
        messages = aiter(messages)
        state = (await anext(messages, pb.AgentMessage())).state
        await self._admit(state.name, context)
        session = self._agents.attach(report := await _read(state, state.name, context))
        writing = asyncio.create_task(_write(session, context))
        try:
            self._loop.take_record(report.record)
            self._loop.resend_routes(session.name)
            async for message in messages:
                if session.is_closed:
                    await context.abort(grpc.StatusCode.ABORTED, "another agent has taken over")
                if message.HasField("state"):
                    report = await _read(message.state, session.name, context)
                    self._agents.take_report(session, report)
                    self._loop.take_record(report.record)
                elif message.HasField("routes_result"):
                    self._agents.take_routes_result(session, message.routes_result)
                elif message.HasField("probe_result"):
                    session.take_probe_result(message.probe_result)
        finally:
            self._agents.detach(session)
            writing.cancel()

    async def _admit(self, name: str, context: Any) -> None:
        if not name:
            cause = "the first message must be a RouterState with a name"
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, cause)
        await tls.require(context, "router", name)
        if not self._agents.is_stale(name):
            cause = f"an agent of {name} is attached already"
            await context.abort(grpc.StatusCode.ALREADY_EXISTS, cause)
        known = self._loop.lsdb.records
        if name not in known and len(known) >= MAX_ROUTERS:
            cause = f"a controller holds at most {MAX_ROUTERS:,} routers"
            await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, cause)


async def _write(session: Session, context: Any) -> None:
    with suppress(*_BROKEN_STREAM):
        await session.write_all(context.write)


async def _read(state: pb.RouterState, name: str, context: Any) -> Report:
    try:
        if state.name != name:
            raise InputError(f"this stream speaks for {name} alone")
        return read_report(state)
    except InputError as error:
        return await context.abort(grpc.StatusCode.INVALID_ARGUMENT, str(error))
