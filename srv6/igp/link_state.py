"""What every reader of an IGP gives: the router's own links."""

from ipaddress import IPv6Interface
from typing import NamedTuple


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


class LocalState(NamedTuple):
    router_id: str
    drained: bool
    locator_area: int
    links: list[LocalLink]
