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
from .messages import read_database, read_protections, read_report, read_table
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
        try:
            await self._serve(self._agents.attach(read_report(state)), messages, context)
        except InputError as error:
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, str(error))

    async def _serve(
        self, session: Session, messages: AsyncIterator[pb.AgentMessage], context: Any
    ) -> None:
        writing = asyncio.create_task(_write(session, context))
        try:
            self._loop.take_report(session.report)
            self._loop.resend_routes(session.name)
            async for message in messages:
                if session.is_closed:
                    await context.abort(grpc.StatusCode.ABORTED, "another agent has taken over")
                self._take(session, message)
        finally:
            self._agents.detach(session)
            writing.cancel()

    def _take(self, session: Session, message: pb.AgentMessage) -> None:
        loop, name = self._loop, session.name
        match message.WhichOneof("body"):
            case "state":
                if message.state.name != name:
                    raise InputError(f"this stream speaks for {name} alone")
                self._agents.take_report(session, read_report(message.state))
                loop.take_report(session.report)
            case "routes_result":
                self._agents.take_routes_result(session, message.routes_result)
            case "probe_result":
                session.take_probe_result(message.probe_result)
            case "protection":
                session.take_protections(states := read_protections(message.protection))
                loop.take_protections(name, states)
            case "forwarding":
                loop.take_table(name, read_table(message.forwarding, loop.tables.get(name)))
            # A router speaks of others only when it was asked to.
            case "database" if session.database_areas:
                loop.take_database(name, read_database(message.database))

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
