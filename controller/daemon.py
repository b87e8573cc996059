"""A running controller, for callers that know nothing of asyncio."""

import asyncio
import os
import socket as sockets
import stat
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from pace6.errors import ControllerError

from ..proto.transport import server_options, socket_address
from ..proto.v1.agent_pb2_grpc import add_AgentServiceServicer_to_server
from ..proto.v1.policy_pb2_grpc import add_PolicyServiceServicer_to_server
from .config import Settings
from .end_x_trials import run_end_x_trials
from .events import Events
from .loop import ClosedLoop
from .monitoring import Verifier
from .northbound import metrics
from .northbound.policy_service import PolicyService
from .southbound.agent_service import AgentService
from .southbound.sessions import Sessions
from .store import Store

_MAX_SOCKET_PATH_BYTES = 107
_STOPPING_SECONDS = 10
_SIGNAL_SECONDS = 0.5
_SERVICES = ("pace6.v1.AgentService", "pace6.v1.PolicyService")
_Result = TypeVar("_Result")


class Controller:
    """Serves on a Unix socket, whose directory must be closed to other users."""

    def __init__(self, socket: Path, settings: Settings | None = None) -> None:
        settings = settings or Settings()
        self._asyncio = asyncio.new_event_loop()
        thread = threading.Thread(target=self._asyncio.run_forever, daemon=True)
        with ExitStack() as stack:
            stack.callback(self._asyncio.close)
            store = stack.enter_context(closing(Store(settings.database)))
            _check_socket(socket)
            events = Events()
            self._loop = ClosedLoop(store, Sessions(events), events, settings)
            stack.callback(self._loop.close)
            self._verifier = Verifier(self._loop)
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._asyncio.call_soon_threadsafe, self._asyncio.stop)
            # Kept past its loop's end: gRPC closes a socket of that loop when the server is freed.
            self._server = self._run(self._listen(socket, settings))
            stack.callback(lambda: self._run(_stop(self._server)))
            if settings.metrics and settings.credentials:
                read = partial(self._call, partial(metrics.collect, self._loop, self._verifier))
                stack.enter_context(metrics.serving(settings.metrics, settings.credentials, read))
            self._working = self._start(self._work())
            stack.callback(self._working.cancel)
            self._cleanup = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def serve_for_ever(self) -> None:
        """Raises whatever stops the loop."""
        # A signal that comes just before a wait does not end it, and is handled only afterwards.
        while not wait([self._working], _SIGNAL_SECONDS).done:
            pass
        self._working.result()

    async def _work(self) -> None:
        jobs = self._loop.run(), self._loop.run_timers(), run_end_x_trials(self._loop)
        await asyncio.gather(*jobs, self._verifier.run(self._loop.settings.probe_seconds))

    async def _listen(self, socket: Path, settings: Settings) -> grpc.aio.Server:
        server = grpc.aio.server(options=server_options(over_tcp=bool(settings.listen)))
        add_AgentServiceServicer_to_server(AgentService(self._loop), server)
        add_PolicyServiceServicer_to_server(PolicyService(self._loop, self._verifier), server)
        health_service: Any = health.aio.HealthServicer()  # pyright: ignore[reportAttributeAccessIssue]
        health_pb2_grpc.add_HealthServicer_to_server(health_service, server)
        for name in _SERVICES:
            await health_service.set(name, health_pb2.HealthCheckResponse.SERVING)
        names = (*_SERVICES, health.SERVICE_NAME, reflection.SERVICE_NAME)
        reflection.enable_server_reflection(names, server)
        place = socket
        try:
            server.add_insecure_port(socket_address(socket))
            if (place := settings.listen) and (own := settings.credentials):
                pair = [(own.key, own.certificate)]
                tls = grpc.ssl_server_credentials(pair, own.authority, require_client_auth=True)
                server.add_secure_port(place, tls)
        except RuntimeError:
            raise ControllerError(f"cannot listen on {place}") from None
        await server.start()
        return server

    def _start(self, job: Coroutine[Any, Any, _Result]) -> Future[_Result]:
        return asyncio.run_coroutine_threadsafe(job, self._asyncio)

    def _run(self, job: Coroutine[Any, Any, _Result]) -> _Result:
        return self._start(job).result()

    def _call(self, function: Callable[[], _Result]) -> _Result:
        async def call() -> _Result:
            return function()

        return self._run(call())


def _check_socket(socket: Path) -> None:
    folder = socket.parent.stat()
    if folder.st_mode & 0o077 or folder.st_uid != os.geteuid():
        raise ControllerError(f"other users can enter {socket.parent}: own it, with mode 700")
    if len(bytes(socket)) > _MAX_SOCKET_PATH_BYTES:
        raise ControllerError(f"{socket} is too long a path for a socket")
    if socket.exists():
        # gRPC would remove a socket that is in use.
        with sockets.socket(sockets.AF_UNIX) as trial:
            if not stat.S_ISSOCK(socket.stat().st_mode) or not trial.connect_ex(str(socket)):
                raise ControllerError(f"{socket} is in use")


async def _stop(server: grpc.aio.Server) -> None:
    await server.stop(grace=None)
    # The streams' tasks must end before their loop does. gRPC ends them itself in a moment, and
    # prints a traceback for each that is cancelled first.
    if tasks := asyncio.all_tasks() - {asyncio.current_task()}:
        await asyncio.wait(tasks, timeout=_STOPPING_SECONDS)
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
