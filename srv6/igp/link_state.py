"""What every reader of an IGP gives: the router's own links."""

from ipaddress import IPv6Interface
from typing import NamedTuple

from ...proto.v1 import agent_pb2 as pb

OSPF, ISIS, FILE = "ospf", "isis", "file"
"""The values of `IgpRouter.protocol`."""

_DATABASE_SHARE, _DATABASE_SECONDS = 0.01, 30


class LocalLink(NamedTuple):
    """One direction of a link that the IGP forwards on, as `IgpLink` describes it."""

    interface: str
    local_id: str
    remote_id: str
    neighbor_id: str
    area: int
    cost: int
    address: IPv6Interface | None
    """Our global address on it. Without one it can be neither measured nor forced."""
    gateway: str
    """The address by which the IGP knows the neighbour."""
    level: int = 0
    tags: frozenset[str] = frozenset()
    advertised_delay_us: int | None = None


class LocalState(NamedTuple):
    router_id: str
    drained: bool
    locator_area: int
    links: list[LocalLink]
    protocol: str = OSPF
    problems: tuple[pb.Problem, ...] = ()
    allows_compression: bool = True
    """False if the IGP's own SIDs would take the packets of a container."""


class LocatorNotAdvertised(OSError):
    """The daemon runs, but no other router would learn the way to this one's SIDs from it."""

    def __init__(self, detail: str, cure: str) -> None:
        super().__init__(detail)
        self.cure = cure


def database_pause(reading_seconds: float) -> float:
    """Not every change makes a daemon run SPF, so its database is also read after this pause."""
    return min(reading_seconds / _DATABASE_SHARE, _DATABASE_SECONDS)
