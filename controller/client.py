"""The Python client of a running controller. Its answers are the messages of `policy.proto`."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, Self

import grpc

from pace6.errors import ControllerError, InputError
from pace6.policy import Policy, checked

from ..proto.transport import Credentials, cause_of, open_channel, parse_address
from ..proto.v1 import policy_pb2 as pb
from ..proto.v1.policy_pb2_grpc import PolicyServiceStub
from .northbound.messages import policy_message

__all__ = ["Client", "ControllerError", "Policy"]

DEFAULT_SOCKET = Path("/run/pace6/controller.sock")

_TIMEOUT_SECONDS = 120
_BAD_INPUT = (
    grpc.StatusCode.INVALID_ARGUMENT,
    grpc.StatusCode.NOT_FOUND,
    grpc.StatusCode.ALREADY_EXISTS,
    grpc.StatusCode.RESOURCE_EXHAUSTED,
)


class Client:
    """`address` is a socket's path, or `host:port` with an operator's file from `pace6 certs`.

    Methods raise InputError for what the controller refuses, which then changes nothing, and
    ControllerError if it cannot be reached or fails.
    """

    def __init__(
        self,
        address: str | PathLike[str] = DEFAULT_SOCKET,
        credentials: str | PathLike[str] | None = None,
    ) -> None:
        try:
            self._address = parse_address(address) if isinstance(address, str) else Path(address)
            own = None if credentials is None else Credentials.read(Path(credentials))
            self._channel = open_channel(self._address, own)
        except ValueError as error:
            raise InputError(str(error)) from None
        self._service: Any = PolicyServiceStub(self._channel)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._channel.close()

    def apply(
        self,
        policies: Iterable[Policy],
        *,
        only_new: bool = False,
        prune: bool = False,
        allow_unknown_routers: bool = False,
    ) -> pb.Changes:
        """Add or replace all of these, or none. With `prune`, remove every other policy."""
        request = pb.ApplyPoliciesRequest(
            policies=[policy_message(checked(policy)) for policy in policies],
            only_new=only_new,
            prune=prune,
            allow_unknown_routers=allow_unknown_routers,
        )
        with self._errors():
            return self._service.ApplyPolicies(request, timeout=_TIMEOUT_SECONDS)

    def remove(self, *names: str) -> pb.Changes:
        with self._errors():
            return self._service.RemovePolicies(pb.Selection(names=names), timeout=_TIMEOUT_SECONDS)

    def policies(self, *names: str) -> list[pb.PolicyStatus]:
        """These, or with no name all."""
        with self._errors():
            question = pb.Selection(names=names)
            return list(self._service.ListPolicies(question, timeout=_TIMEOUT_SECONDS))

    def explain(self, name: str) -> pb.Explanation:
        with self._errors():
            question = pb.ExplainPolicyRequest(name=name)
            return self._service.ExplainPolicy(question, timeout=_TIMEOUT_SECONDS)

    def verify(self, *names: str) -> list[pb.Check]:
        """Probe these now, or with no name all."""
        with self._errors():
            return list(self._service.VerifyPolicies(pb.Selection(names=names)))

    def routers(self) -> list[pb.RouterStatus]:
        with self._errors():
            return list(
                self._service.ListRouters(pb.ListRoutersRequest(), timeout=_TIMEOUT_SECONDS)
            )

    def events(self) -> Iterator[pb.Event]:
        """Without end. No event after the first, "watching", is missed."""
        with self._errors():
            stream = self._service.WatchEvents(pb.WatchEventsRequest())
            try:
                yield from stream
            finally:
                stream.cancel()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            if error.code() in _BAD_INPUT:
                raise InputError(error.details()) from None
            cause = cause_of(error)
            if error.code() is grpc.StatusCode.UNAVAILABLE:
                hint = "" if isinstance(self._address, Path) else ", or it refuses this certificate"
                cause = f"it cannot be reached{hint} ({cause})"
            raise ControllerError(f"the controller at {self._address}: {cause}") from None
