"""Where a router's SIDs lie in its locator, and how a segment list becomes SIDs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from ipaddress import IPv6Address, IPv6Network
from typing import NamedTuple

# The 16 bits after the locator. Function 0 is left for the router's own addresses.
_END = 0xE000
_END_DT6 = 0xE001
_END_DX4 = 0xE002
_FIRST_END_X = 0xE100
FUNCTION_BITS = 16
MAX_ADJACENCIES = 1000
"""At one time. Neighbours that have left keep their SIDs, until the functions run out."""
FIRST_FREE_FUNCTION = 0xF000
"""From here on, as below End's, the functions are left to the SRv6 of the router's IGP."""
END_X_SIDS = FIRST_FREE_FUNCTION - _FIRST_END_X

# The usual format of NEXT-CSID: a block, then words of 16 bits that name a node or a function.
BLOCK_BITS = 32
_WORDS = (128 - BLOCK_BITS) // FUNCTION_BITS
_BLOCK_BYTES, _WORD_BYTES = BLOCK_BITS // 8, FUNCTION_BITS // 8
SIDS_PER_CONTAINER = _WORDS // 2

SRH_FIXED_BYTES, SID_BYTES = 8, 16
_IPV6_HEADER_BYTES = 40


@dataclass(frozen=True)
class Locator:
    """A router's routable SID prefix.

    >>> Locator(IPv6Network("fd00:0:7::/48")).end_x(2)
    'fd00:0:7:e102::'
    """

    prefix: IPv6Network

    @property
    def address(self) -> str:
        return str(self.prefix[1])

    @property
    def end(self) -> str:
        return self._sid(_END)

    @property
    def end_dt6(self) -> str:
        return self._sid(_END_DT6)

    @property
    def end_dx4(self) -> str:
        return self._sid(_END_DX4)

    def end_x(self, adjacency_number: int) -> str:
        return self._sid(_FIRST_END_X + adjacency_number)

    def reserves(self, sid: str) -> bool:
        """Whether the SID has a function that the agent may give out."""
        return IPv6Address(self.end) <= IPv6Address(sid) < IPv6Address(self.end_x(END_X_SIDS))

    @property
    def can_compress(self) -> bool:
        """In a container, a node's word must not look like a function, nor like the end."""
        node = int(self.prefix.network_address) >> (128 - BLOCK_BITS - FUNCTION_BITS) & 0xFFFF
        return self.prefix.prefixlen == BLOCK_BITS + FUNCTION_BITS and 0 < node < _END

    def _sid(self, function: int) -> str:
        return str(self.prefix[function << (128 - self.prefix.prefixlen - FUNCTION_BITS)])


class RouterSids(NamedTuple):
    """What a segment list needs to know of a router."""

    address: str
    """The router's own, in its locator, where it answers STAMP."""
    end: str
    decap: str
    decap_ipv4: str
    msd: int
    compresses: bool


class AdjacencySid(NamedTuple):
    end_x: str
    next_hop: str
    """The neighbour's address on the link. Empty for a SID that only the IGP tells of."""


Waypoint = tuple[RouterSids, AdjacencySid | None]
"""A node segment to this router, or an adjacency segment out of it."""


def encode_sids(
    segments: Sequence[Waypoint], endpoint: RouterSids, ipv4: bool = False, compress: bool = False
) -> tuple[str, ...]:
    """The SIDs of a segment list, in the order that a packet visits them."""
    sids: list[tuple[str, bool]] = []
    for position, (router, adjacency) in enumerate(segments):
        if adjacency and not position:
            # Linux runs End.X on received packets only, so the head-end's own End.X would drop
            # what the head-end sends. The agent keeps the neighbour's address on its link, which
            # forces the same link for all traffic.
            sids.append((adjacency.next_hop, False))
        elif adjacency:
            # Probes have passed an advertised End.X only as a whole SID.
            sids.append((adjacency.end_x, router.compresses and bool(adjacency.next_hop)))
        elif position + 1 < len(segments) and not segments[position + 1][1]:
            # Before an adjacency or the end, the next SID already leads to this router.
            sids.append((router.end, router.compresses))
    sids.append((endpoint.decap_ipv4 if ipv4 else endpoint.decap, endpoint.compresses))
    return _compressed(tuple(sids)) if compress else tuple(sid for sid, _ in sids)


@lru_cache(maxsize=1 << 16)
def _compressed(sids: tuple[tuple[str, bool], ...]) -> tuple[str, ...]:
    """
    >>> sids = "fd00:0:1:e000::", "fd00:0:2:e101::", "fd00:0:3:e001::"
    >>> _compressed(tuple((sid, True) for sid in sids))
    ('fd00:0:1:2:e101:3:e001:0',)
    """
    return tuple(str(IPv6Address(packed.ljust(16, b"\0"))) for packed in _containers(sids))


def _containers(sids: Sequence[tuple[str, bool]]) -> Iterator[bytes]:
    """A SID adds its node and its function. End's function goes if more follows, as does
    the zero function of a uN that an IGP advertises.
    """
    container = b""
    for sid, compresses in sids:
        packed = IPv6Address(sid).packed
        block, words = packed[:_BLOCK_BYTES], packed[_BLOCK_BYTES:][: 2 * _WORD_BYTES]
        ends = _END.to_bytes(_WORD_BYTES), bytes(_WORD_BYTES)
        joined = (container[:-_WORD_BYTES] if container.endswith(ends) else container) + words
        if compresses and container.startswith(block) and len(joined) <= len(packed):
            container = joined
            continue
        if container:
            yield container
        container = block + words if compresses else b""
        if not compresses:
            yield packed
    if container:
        yield container


def encapsulation_bytes(listed_sids: int) -> int:
    """What H.Encaps adds to a packet. It has no routing header if that would list no SID."""
    return _IPV6_HEADER_BYTES + (SRH_FIXED_BYTES + SID_BYTES * listed_sids if listed_sids else 0)
