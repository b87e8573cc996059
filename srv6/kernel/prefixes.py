"""Prefixes as integers: `ipaddress` is too slow for a whole routing table."""

import socket
from bisect import bisect_left
from collections.abc import Iterable, Iterator

Prefix = tuple[int, int]
"""The first address and the length. An IPv4 address fills the highest 32 of the 128 bits."""

EVERYTHING: Prefix = (0, 0)
_BITS = 128


def from_bytes(address: bytes, length: int) -> Prefix:
    spare = _BITS - length
    return int.from_bytes(address.ljust(_BITS // 8, b"\0")) >> spare << spare, length


def family_of(text: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in text else socket.AF_INET


def parse_prefix(text: str) -> Prefix:
    address, _, length = text.partition("/")
    return from_bytes(socket.inet_pton(family_of(text), address), int(length))


def format_prefix(prefix: Prefix, family: int) -> str:
    """
    >>> format_prefix(parse_prefix("10.1.0.0/16"), socket.AF_INET)
    '10.1.0.0/16'
    """
    packed = prefix[0].to_bytes(_BITS // 8)
    address = socket.inet_ntop(family, packed[:4] if family == socket.AF_INET else packed)
    return f"{address}/{prefix[1]}"


def covers(outer: Prefix, inner: Prefix) -> bool:
    return outer[1] <= inner[1] and not (outer[0] ^ inner[0]) >> _BITS - outer[1]


class PrefixSet:
    def __init__(self, prefixes: Iterable[Prefix]) -> None:
        self.members = frozenset(prefixes)
        self._sorted = sorted(self.members)
        self._lengths = sorted({length for _, length in self.members}, reverse=True)

    def covering(self, prefix: Prefix) -> Iterator[Prefix]:
        """The members that hold all of `prefix`, the longest first."""
        address, most = prefix
        for length in self._lengths:
            spare = _BITS - length
            if length <= most and (member := (address >> spare << spare, length)) in self.members:
                yield member

    def longest_match(self, prefix: Prefix) -> Prefix | None:
        return next(self.covering(prefix), None)

    def has_member_within(self, prefix: Prefix) -> bool:
        at = bisect_left(self._sorted, prefix)
        return at < len(self._sorted) and covers(prefix, self._sorted[at])

    def overlaps(self, prefix: Prefix) -> bool:
        return self.has_member_within(prefix) or self.longest_match(prefix) is not None
