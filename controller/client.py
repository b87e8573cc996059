"""The Python client of a running controller. Its answers are the messages of `policy.proto`."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, Self

import grpc

from pace6.errors import ControllerError, InputError
from pace6.policy import Avoid, Policy, checked

from ..proto.transport import Credentials, cause_of, open_channel, parse_address
from ..proto.v1 import policy_pb2 as pb
from ..proto.v1.policy_pb2_grpc import PolicyServiceStub

__all__ = ["Avoid", "Client", "ControllerError", "Policy"]

DEFAULT_SOCKET = Path("/run/pace6/controller.sock")

_TIMEOUT_SECONDS = 120

Names = str | Iterable[str]
"""A name, or a list of them."""
_BAD_INPUT = (
    grpc.StatusCode.INVALID_ARGUMENT,
    grpc.StatusCode.NOT_FOUND,
    grpc.StatusCode.ALREADY_EXISTS,
    grpc.StatusCode.RESOURCE_EXHAUSTED,
)


class Client:
    """A connection to a running controller. Use it in a `with` block, or call `close`.

    Parameters
    ----------
    address
        The path of the controller's Unix socket, or `host:port`.
    credentials
        An operator's file from `pace6 certs`, which `host:port` needs.

    Raises
    ------
    InputError
        From any method, for what the controller refuses. It then changes nothing.
    ControllerError
        From any method, if the controller cannot be reached or fails.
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
        """End the connection, and any stream of events."""
        self._channel.close()

    def apply(
        self,
        policies: Iterable[Policy],
        *,
        only_new: bool = False,
        prune: bool = False,
        allow_unknown_routers: bool = False,
    ) -> pb.Changes:
        """Add or replace all of these policies, or none, and wait up to 10 s for their routes.

        Parameters
        ----------
        policies
            A policy replaces the one of its name, unless that one is pinned and differs.
        only_new
            Refuse a name that is taken.
        prune
            Remove every other policy.
        allow_unknown_routers
            Accept routers whose agents have never attached, and links and tags that none reports.
        """
        request = pb.ApplyPoliciesRequest(
            policies=[policy_message(checked(policy)) for policy in policies],
            only_new=only_new,
            prune=prune,
            allow_unknown_routers=allow_unknown_routers,
        )
        with self._errors():
            return self._service.ApplyPolicies(request, timeout=_TIMEOUT_SECONDS)

    def remove(self, *names: Names) -> pb.Changes:
        """Remove the policies of these `names`: all of them, or none."""
        return self._change(self._service.RemovePolicies, names)

    def pin(self, *names: Names) -> pb.Changes:
        """Keep the policies of these `names` on their present segment lists, until `unpin`."""
        return self._change(self._service.PinPolicies, names)

    def unpin(self, *names: Names) -> pb.Changes:
        """Give the policies of these `names` their best segment lists, now and from now on."""
        return self._change(self._service.UnpinPolicies, names)

    def drain(self, *routers: Names) -> pb.DrainResult:
        """Keep all policies off these `routers`, until `undrain`.

        Pinned policies stay, and so do those that start or end there. One with no other segment
        list gets its fallback. The answer names them.
        """
        return self._change(self._service.DrainRouters, routers)

    def undrain(self, *routers: Names) -> pb.DrainResult:
        """Let policies cross these `routers` again."""
        return self._change(self._service.UndrainRouters, routers)

    def wait(self, timeout: float = _TIMEOUT_SECONDS) -> None:
        """Return once the routes reflect every report and change so far, hold times aside.

        Raises ControllerError if that takes more than `timeout` seconds.
        """
        with self._errors():
            self._service.WaitForPolicies(pb.WaitForPoliciesRequest(), timeout=timeout)

    def policies(self, *names: Names) -> list[pb.PolicyStatus]:
        """The state, segment list and latest check of these `names`, or with none of all."""
        with self._errors():
            question = _selection(names)
            return list(self._service.ListPolicies(question, timeout=_TIMEOUT_SECONDS))

    def explain(self, name: str) -> pb.Explanation:
        """The Pareto front of the policy called `name`, and why each alternative lost."""
        with self._errors():
            question = pb.ExplainPolicyRequest(name=name)
            return self._service.ExplainPolicy(question, timeout=_TIMEOUT_SECONDS)

    def verify(self, *names: Names) -> list[pb.Check]:
        """Probe the policies of these `names` now, or with none all."""
        with self._errors():
            return list(self._service.VerifyPolicies(_selection(names)))

    def trace(self, name: str) -> list[pb.Check]:
        """Probe the list of the policy called `name` as far as each of its waypoints."""
        with self._errors():
            return list(self._service.TracePolicy(pb.ExplainPolicyRequest(name=name)))

    def routers(self) -> list[pb.RouterStatus]:
        """Every router that the controller knows, with its links as last measured."""
        with self._errors():
            return list(
                self._service.ListRouters(pb.ListRoutersRequest(), timeout=_TIMEOUT_SECONDS)
            )

    def events(self) -> Iterator[pb.Event]:
        """What happens from now on, without end. None after the first, "watching", is missed."""
        with self._errors():
            stream = self._service.WatchEvents(pb.WatchEventsRequest())
            try:
                yield from stream
            finally:
                stream.cancel()

    def _change(self, call: Any, names: Iterable[Names]) -> Any:
        with self._errors():
            return call(_selection(names), timeout=_TIMEOUT_SECONDS)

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


def policy_of(message: pb.Policy) -> Policy:
    """Fields that are not set take their defaults. Nothing is checked."""
    fields = {field.name: value for field, value in message.ListFields()}
    required: dict[str, Any] = {"name": "", "head_end": "", "endpoint": "", "max_delay_us": 0}
    fields["prefixes"] = tuple(message.prefixes)
    avoid: Any = message.avoid
    links: Any = tuple(tuple(link.ends) for link in avoid.links)
    fields["avoid"] = Avoid(tuple(avoid.routers), links, tuple(avoid.tags))
    return Policy(**required | fields)


def policy_message(policy: Policy) -> pb.Policy:
    links = [pb.RouterPair(ends=ends) for ends in policy.avoid.links]
    avoid = pb.Avoid(routers=policy.avoid.routers, links=links, tags=policy.avoid.tags)
    fields: dict[str, Any] = vars(policy) | {"avoid": avoid}
    return pb.Policy(**fields)


def _selection(given: Iterable[Names]) -> pb.Selection:
    names: list[str] = []
    for part in given:
        names += part if isinstance(part, Iterable) and not isinstance(part, str) else [part]
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"expected a name or a list of names, not a {type(name).__name__}")
    return pb.Selection(names=names)
