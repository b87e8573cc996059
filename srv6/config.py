"""What an agent is told about its router."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from ipaddress import IPv6Address, IPv6Network
from pathlib import Path
from typing import NamedTuple

from ..proto.transport import Credentials
from .sids import BLOCK_BITS, Locator


class ConfiguredLink(NamedTuple):
    """A link of an IGP that the agent cannot read. It counts while it has a carrier."""

    interface: str
    neighbor_address: str
    cost: int
    area: int = 0
    tags: frozenset[str] = frozenset()
    srlgs: frozenset[str] = frozenset()


@dataclass(frozen=True)
class AgentConfig:
    name: str
    locator: Locator
    msd: int
    sid_interface: str
    """A dummy interface with the locator's first address, that the IGP advertises it from."""
    ospf_socket: Path | None
    """Without this and `isis_socket`, `links` and `locator_area` describe the router."""
    controller: Path | str
    """A Unix socket, or `host:port`."""
    credentials: Credentials | None = None
    links: tuple[ConfiguredLink, ...] = ()
    locator_area: int = 0
    domain: tuple[IPv6Network, ...] = ()
    """The prefixes that hold all locators. By default, the first 32 bits of this one."""
    shared_clock: bool = False
    """Neighbours read the same clock, so the two directions of a link can be measured apart."""
    clock_error_us: int | None = None
    """In place of the kernel's own estimate."""
    compress: bool = False
    configured_delays_us: Mapping[str, int] = field(default_factory=dict[str, int])
    """By interface, the operator's figure for a link that cannot be measured."""
    reflectors: Mapping[str, str] = field(default_factory=dict[str, str])
    """By interface, the address of a plain STAMP reflector on the far side."""
    tags: Mapping[str, frozenset[str]] = field(default_factory=dict[str, frozenset[str]])
    """By interface, the affinities of every link on it."""
    srlgs: Mapping[str, frozenset[str]] = field(default_factory=dict[str, frozenset[str]])
    """By interface, the shared-risk link groups of every link on it."""
    isis_socket: Path | None = None
    """With `ospf_socket` too, the agent finds out which of the two IGPs runs."""
    publish_delays: bool = False
    report_seconds: float = 1
    """The most time between two reports while nothing changes."""

    def link_groups(self, interface: str, neighbor: str) -> tuple[list[str], list[str]]:
        """The tags and the SRLGs of one link, with those of its interface."""
        tags, srlgs = set(self.tags.get(interface, ())), set(self.srlgs.get(interface, ()))
        if link := self._links_by_neighbor.get(neighbor):
            tags, srlgs = tags | link.tags, srlgs | link.srlgs
        return sorted(tags), sorted(srlgs)

    @cached_property
    def _links_by_neighbor(self) -> dict[str, ConfiguredLink]:
        return {link.neighbor_address: link for link in self.links}

    @cached_property
    def domain_prefixes(self) -> tuple[IPv6Network, ...]:
        prefix = self.locator.prefix
        return self.domain or (prefix.supernet(new_prefix=min(BLOCK_BITS, prefix.prefixlen)),)

    def is_in_domain(self, address: str) -> bool:
        return any(IPv6Address(address) in prefix for prefix in self.domain_prefixes)
