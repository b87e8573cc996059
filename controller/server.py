"""A running controller, for callers that know nothing of asyncio."""

import asyncio
import threading
from collections.abc import Coroutine, Sequence
from contextlib import ExitStack
from ipaddress import IPv6Network
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import quote

import grpc

from ..proto.v1.agent_pb2_grpc import add_AgentServiceServicer_to_server
from .agent_service import AgentService
from .errors import ControllerError
from .link_state import LinkState
from .policy import Decision, Policy, decide

_MAX_SOCKET_PATH_BYTES = 107
_Result = TypeVar("_Result")


class Controller:
    """Serves agents on a Unix socket, whose directory must be closed to other users."""

    def __init__(self, socket: Path) -> None:
        if socket.parent.stat().st_mode & 0o077:
            raise ControllerError(f"other users can enter {socket.parent}: give it mode 700")
        if len(bytes(socket)) > _MAX_SOCKET_PATH_BYTES:
            raise ControllerError(f"{socket} is too long a path for a socket")
        self._service = AgentService()
        self._loop = asyncio.new_event_loop()
        thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        thread.start()
        with ExitStack() as stack:
            stack.callback(self._loop.close)
            stack.callback(thread.join)
            stack.callback(self._loop.call_soon_threadsafe, self._loop.stop)
            server = self._run(self._listen(socket))
            stack.callback(lambda: self._run(_stop(server)))
            self._cleanup = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def link_state(self) -> LinkState:
        return LinkState(self._run(self._service.reports()))

    def deploy(self, policies: Sequence[Policy]) -> list[Decision]:
        """Make these the network's only policies, on the link state of this moment.

        A policy with no feasible list gets no route, so its traffic follows the IGP.
        """
        link_state = self.link_state()
        decisions = decide(link_state, policies)
        routes: dict[str, dict[str, Sequence[str]]] = {name: {} for name in link_state.routers}
        for decision in decisions:
            for prefix in decision.policy.prefixes if decision.path else ():
                routes[decision.policy.head_end][str(IPv6Network(prefix))] = decision.sids
        self._run(self._service.install(routes))
        return decisions

    async def _listen(self, socket: Path) -> grpc.aio.Server:
        server = grpc.aio.server()
        add_AgentServiceServicer_to_server(self._service, server)
        try:
            server.add_insecure_port(f"unix:{quote(bytes(socket))}")
        except RuntimeError:
            raise ControllerError(f"cannot listen on {socket}") from None
        await server.start()
        return server

    def _run(self, job: Coroutine[Any, Any, _Result]) -> _Result:
        return asyncio.run_coroutine_threadsafe(job, self._loop).result()


async def _stop(server: grpc.aio.Server) -> None:
    await server.stop(grace=None)
    # The streams' handlers must end before their loop does.
    handlers = asyncio.all_tasks() - {asyncio.current_task()}
    for handler in handlers:
        handler.cancel()
    await asyncio.gather(*handlers, return_exceptions=True)
