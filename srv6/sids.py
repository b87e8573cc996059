"""Where a router's SIDs lie in its locator, and how a segment list becomes SIDs."""

from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import IPv6Network

from ..proto.v1.agent_pb2 import Adjacency, RouterState

# The 16 bits after the locator. Function 0 is left for the router's own addresses.
_END = 0xE000
_END_DT6 = 0xE001
_FIRST_END_X = 0xE100
_FUNCTION_BITS = 16


@dataclass(frozen=True)
class Locator:
    """A router's routable SID prefix.

    >>> Locator(IPv6Network("fd00:0:7::/48")).end_x(2)
    'fd00:0:7:e102::'
    """

    prefix: IPv6Network

    @property
    def end(self) -> str:
        return self._sid(_END)

    @property
    def end_dt6(self) -> str:
        return self._sid(_END_DT6)

    def end_x(self, adjacency_number: int) -> str:
        return self._sid(_FIRST_END_X + adjacency_number)

    def _sid(self, function: int) -> str:
        return str(self.prefix[function << (128 - self.prefix.prefixlen - _FUNCTION_BITS)])


def encode_sids(segments: Sequence[RouterState | Adjacency], endpoint: RouterState) -> list[str]:
    """The SIDs of a segment list, in the order that a packet visits them.

    A node segment is given as the router that it leads to, an adjacency segment as its link.
    """
    sids: list[str] = []
    for position, segment in enumerate(segments):
        following = segments[position + 1] if position + 1 < len(segments) else None
        if isinstance(segment, Adjacency):
            # Linux runs End.X on received packets only, so the head-end's own End.X would drop
            # what the head-end sends. The neighbour's address on the link has a connected route,
            # which forces the same link for all traffic.
            sids.append(segment.end_x_sid if position else segment.neighbor_address)
        elif isinstance(following, RouterState):
            # Before an adjacency or the end, the next SID already leads to this router.
            sids.append(segment.end_sid)
    return [*sids, endpoint.decap_sid]
