"""What a YAML file says of a network beyond its graph. A lab emulates it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from pace6.errors import InputError, counted, quoted
from pace6.units import parse_quantity

from .model import Topology

AreaType = Literal["normal", "stub", "totally_stubby"]

MIN_MTU, MAX_MTU = 1280, 9216
# The graph has a link for each two of them.
MAX_LAN_ROUTERS = 100
UNKNOWN_DELAY = "unknown"
"""In place of a link's delay. The IGP forwards on such a link, and no segment list may cross it."""
# Below this, a link's own probes and hellos would take much of it.
_LEAST_RATE_BPS, _MOST_RATE_BPS = 10**5, 10**12


def parse_rate(text: str) -> int:
    """In bits per second, or 0 for `unlimited`.

    >>> parse_rate("2.5 Mbit/s"), parse_rate("1G")
    (2500000, 1000000000)
    """
    if text.strip().lower() == "unlimited":
        return 0
    expected = "a rate in bits, such as 10Mbit/s, or `unlimited`"
    number, unit = parse_quantity(text, expected)
    match = re.fullmatch(r"([kmgt])(bit|bit/s|bps|b/s)?", unit)
    # A capital B stands for bytes.
    if not match or text.strip().endswith(("B/s", "Bps")):
        raise InputError(f"{quoted(text)} is not {expected}")
    rate_bps = number * 1000 ** (1 + "kmgt".index(match[1]))
    if not _LEAST_RATE_BPS <= rate_bps <= _MOST_RATE_BPS:
        raise InputError(f"{quoted(text)} is not from 100kbit/s to 1Tbit/s")
    return int(rate_bps)


class LinkEquipment(NamedTuple):
    mtu: int | None = None
    rate_bps: int | None = None
    down: bool = False
    configured_delay_us: int | None = None
    """What the agents at its ends are told, for when they cannot measure it."""
    has_unknown_delay: bool = False
    """The graph then holds the longest delay that a link can have."""


class Lan(NamedTuple):
    name: str
    routers: tuple[str, ...]
    priorities: tuple[int, ...]
    links: range
    """In the graph it is a link between each two of its routers. These are their numbers."""


class AreaSettings(NamedTuple):
    type: AreaType = "normal"
    ranges: tuple[str, ...] = ()


@dataclass(frozen=True)
class Equipment:
    """Links go by their number in the whole topology, in which those of LANs come last."""

    links: Mapping[int, LinkEquipment] = field(default_factory=dict)
    lans: tuple[Lan, ...] = ()
    agentless: frozenset[str] = frozenset()
    drained: frozenset[str] = frozenset()
    areas: Mapping[int, AreaSettings] = field(default_factory=dict)
    ipv4: bool = False

    @property
    def unknown_delays(self) -> frozenset[int]:
        return frozenset(number for number, link in self.links.items() if link.has_unknown_delay)

    def of_link(self, number: int) -> LinkEquipment:
        return self.links.get(number, LinkEquipment())

    def lan_of(self, link: int) -> Lan | None:
        return next((lan for lan in self.lans if link in lan.links), None)

    def wire(self, link: int) -> int:
        """The number that names a link's interfaces. A LAN has that of its first link."""
        return lan.links[0] if (lan := self.lan_of(link)) else link

    def plain_graph(self, whole: Topology) -> Topology:
        """For computing with no lab: the links that are up, and a word on all that is ignored."""
        if not (assumptions := tuple(self.departures())):
            return whole
        whole = replace(
            whole,
            unusable_links=self.unknown_delays,
            agentless=self.agentless,
            drained=self.drained,
        )
        up = whole.with_only_links(n for n in range(len(whole.links)) if not self.of_link(n).down)
        return replace(up, assumptions=whole.assumptions + assumptions)

    def departures(self) -> Iterator[str]:
        """How the plain graph differs from the file."""
        links = self.links.values()
        if down := sum(link.down for link in links):
            yield f"no path over {counted(down, 'link')} with `down`"
        if unknown := len(self.unknown_delays):
            yield f"no path over {counted(unknown, 'link')} of unknown delay"
        if self.agentless:
            yield f"no SID at {counted(len(self.agentless), 'router')} with `agent: false`"
        if self.drained:
            routers = counted(len(self.drained), "drained router")
            yield f"no path through {routers}, nor to one unless it is the only --to"
        ignored = {
            "areas": self.areas,
            "mtu": any(link.mtu for link in links),
            "rate": any(link.rate_bps for link in links),
            "configured_delay": any(link.configured_delay_us is not None for link in links),
        }
        if keys := ", ".join(f"`{key}`" for key, is_given in ignored.items() if is_given):
            yield f"no effect of {keys}, which only a lab emulates"
