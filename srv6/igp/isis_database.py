"""The graph that IS-IS's LSPs describe, from FRR's `show isis database detail`. No I/O.

The text is read, since the JSON form loses neighbours in FRR 8.4 and locators in FRR 10. Every
function raises ValueError for text that is cut off or not known, and never gives part of a graph.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv6Address, IPv6Network
from typing import NamedTuple

SYSTEM_ID = r"[0-9a-f]{4}\.[0-9a-f]{4}\.[0-9a-f]{4}"
IPV6_TOPOLOGY = "ipv6-unicast"

_STANDARD_TOPOLOGY = "standard"
_SHOWN_NAME_LENGTH = 14
# It stands for "this much or more" (RFC 8570, section 4.1).
_ENDLESS_DELAY_US = 2**24 - 1
_CSID_LENGTHS = 32, 16

_HOSTNAME = re.compile(rf"^[ \t]*[0-3*][ \t]+({SYSTEM_ID}) (.*)$", re.MULTILINE)
_INSTANCE = re.compile(r"^Area (.+):$", re.MULTILINE)
_LEVEL = re.compile(r"IS-IS Level-([12]) link-state database:")
_COUNT = re.compile(r" +(\d+) LSPs")
_LSP = re.compile(
    r"(?P<name>\S.*)\.(?P<pseudonode>[0-9a-f]{2})-(?P<fragment>[0-9a-f]{2}) *\*? +\d+ +"
    r"0x(?P<sequence>[0-9a-f]{8}) +0x[0-9a-f]{4} +(?P<lifetime>\d+|\(\d+\)) +"
    r"(?:[01]/[01]/(?P<overload>[01])|none|error)"
)
_NEIGHBOR = re.compile(
    rf"(?:Extended|MT) Reachability: ({SYSTEM_ID}\.[0-9a-f]{{2}}) \(Metric: (\d+)\)(?: (.+))?"
)
_PREFIX = re.compile(r"(?:MT )?IPv6 Reachability: (\S+) \(Metric: \d+\).*")
_LOCATOR = re.compile(r"SRv6 Locator: (\S+) \(Metric: \d+\).*")
_IPV4_OR_NARROW = re.compile(r"(?:(?:Extended |MT )?IP|IS) Reachability: .*")
_DELAY = re.compile(r"\w+ (?:Average|Min/Max) Link Delay: (?:(\d+) / )?(\d+) \(micro-sec\)")
_ADMIN_GROUPS = re.compile(r"(?:Administrative|Admin|Ext Admin) Group: 0x([0-9a-f ]+)")
_END = re.compile(r"SRv6 End SID Endpoint Behavior: (.+), SID value: (\S+)")
_END_X = re.compile(r"SRv6 (Lan )?End\.X SID: (\S+), Algorithm: ([^,]+), .*")
_STRUCTURE = re.compile(r"SRv6 SID Structure Locator Block length: (\d+), \D+(\d+), .*")


@dataclass
class Reachability:
    """What a router says of its link to a neighbour, or to a LAN."""

    node: str
    """A system ID, then `.00` for a router, or the number of a LAN's pseudonode."""
    metric: int
    topology: str = _STANDARD_TOPOLOGY
    address: str = ""
    neighbor_address: str = ""
    """Both are global, and are advertised only with traffic engineering."""
    delay_us: int | None = None
    """The highest that is advertised: the maximum, or else the average."""
    least_delay_us: int | None = None
    admin_groups: frozenset[int] = frozenset()
    """The numbers of the bits that are set."""
    end_x_sid: str = ""

    @property
    def tags(self) -> list[str]:
        return [f"admin-group-{bit}" for bit in sorted(self.admin_groups)]


@dataclass
class SrLocator:
    prefix: str
    end_sid: str = ""
    is_micro: bool = False
    """The End SID is a uN, with a block of 32 bits and a node of 16."""


@dataclass
class IsisNode:
    """A router or a LAN's pseudonode, with all fragments of its LSP."""

    hostname: str = ""
    is_overloaded: bool = False
    speaks_ipv6: bool = False
    topologies: set[str] = field(default_factory=set[str])
    neighbors: list[Reachability] = field(default_factory=list[Reachability])
    prefixes: list[str] = field(default_factory=list[str])
    """Only those of IPv6."""
    locators: list[SrLocator] = field(default_factory=list[SrLocator])
    end_x_sids: list[str] = field(default_factory=list[str])
    """Of every algorithm, and on LANs too."""


class LevelDatabase(NamedTuple):
    instance: str
    """The tag after `router isis`."""
    level: int
    nodes: dict[str, IsisNode]
    """By the names that `Reachability.node` uses."""


class IsisLink(NamedTuple):
    """One direction of a link that both ends advertise. A LAN is one between each two routers."""

    system_id: str
    neighbor_id: str
    out: Reachability
    back: Reachability
    number: int
    """It tells parallel links apart, and is the same in both directions."""

    @property
    def lan(self) -> str:
        """The pseudonode, or nothing for a point-to-point link."""
        return "" if self.out.node.endswith(".00") else self.out.node


class IsisRouter(NamedTuple):
    node: IsisNode
    links: list[IsisLink]


class _Lsp(NamedTuple):
    name: str
    """A system ID, or the start of a host name."""
    position: tuple[str, str]
    """The pseudonode's number and the fragment's."""
    is_live: bool
    is_overloaded: bool
    lines: list[str]


def parse_hostnames(text: str) -> dict[str, str]:
    """By system ID, from any text that holds the answer to `show isis hostname`."""
    return {system_id: name.strip() for system_id, name in _HOSTNAME.findall(text)}


def parse_database(text: str, hostnames: Mapping[str, str]) -> list[LevelDatabase]:
    """Each level of each instance. Text around the answer, such as a prompt, is passed over."""
    databases: list[LevelDatabase] = []
    instance, lines = "", iter(map(str.rstrip, text.splitlines()))
    for line in lines:
        if found := _INSTANCE.fullmatch(line):
            instance = found[1]
        elif found := _LEVEL.fullmatch(line):
            lsps, count = _lsps(lines)
            if count != len(lsps):
                told = "before its count of LSPs" if count is None else f"of its {count}"
                raise ValueError(f"the level-{found[1]} database has {len(lsps)} LSPs {told}")
            databases.append(LevelDatabase(instance, int(found[1]), _nodes(lsps, hostnames)))
        elif _LSP.fullmatch(line) or _COUNT.fullmatch(line):
            raise ValueError("the start of a level's database is missing")
    if not databases:
        raise ValueError("there is no IS-IS link-state database")
    return databases


def parse_fragment(text: str, instance: str, nodes: dict[int, IsisNode]) -> bool:
    """Add the answer to `show isis database detail LSP-ID` to the node of each level that has it.

    False if none has.
    """
    _, *parts = _LEVEL.split(section_of(text, instance))
    for level, part in zip(parts[::2], parts[1::2], strict=True):
        (lsp,), _ = _lsps(map(str.rstrip, part.splitlines()))
        if lsp.is_live:
            _add_fragment(nodes.setdefault(int(level), IsisNode()), lsp)
    return bool(parts)


def sections(text: str) -> dict[str, str]:
    """The parts of any answer of isisd, by the instance that each is about."""
    _, *parts = _INSTANCE.split(text)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def section_of(text: str, instance: str) -> str:
    if (section := sections(text).get(instance)) is None:
        raise ValueError(f"{text.strip()[:80]!r} says nothing of the instance {instance}")
    return section


def routers_of(nodes: Mapping[str, IsisNode], root: str | None = None) -> dict[str, IsisRouter]:
    """By system ID, with their links in the topology that IPv6 follows.

    A dead router's LSP stays for many minutes, but no two-way link leads to it. So with a `root`,
    only the routers that it reaches are given.
    """
    routers = {key[:-3]: node for key, node in nodes.items() if key.endswith(".00")}
    deciding = [routers[root]] if root in routers else routers.values()
    has_own_topology = any(IPV6_TOPOLOGY in node.topologies for node in deciding)
    topology = IPV6_TOPOLOGY if has_own_topology else _STANDARD_TOPOLOGY
    if any(node.speaks_ipv6 for node in routers.values()):
        routers = {key: node for key, node in routers.items() if node.speaks_ipv6}
    claims: defaultdict[tuple[str, str], list[Reachability]] = defaultdict(list)
    on_lans: defaultdict[str, list[tuple[str, Reachability]]] = defaultdict(list)
    for system_id, node in routers.items():
        for claim in node.neighbors:
            if claim.topology == topology and claim.node.endswith(".00"):
                claims[system_id, claim.node[:-3]].append(claim)
            elif claim.topology == topology:
                on_lans[claim.node].append((system_id, claim))
    pairs = {
        (first, second): _paired(own, claims.get((second, first), ()))
        for (first, second), own in claims.items()
        if first < second
    }
    for lan, members in sorted(on_lans.items()):
        listed = {claim.node[:-3] for claim in nodes.get(lan, IsisNode()).neighbors}
        for first, out in members:
            for second, back in members:
                if first < second and first in listed and second in listed:
                    pairs.setdefault((first, second), []).append((out, back))
    found = {system_id: IsisRouter(node, []) for system_id, node in sorted(routers.items())}
    for (first, second), parallel in sorted(pairs.items()):
        for number, (out, back) in enumerate(parallel, 1):
            found[first].links.append(IsisLink(first, second, out, back, number))
            found[second].links.append(IsisLink(second, first, back, out, number))
    return found if root is None else _reached(found, root)


def _reached(routers: dict[str, IsisRouter], root: str) -> dict[str, IsisRouter]:
    reached, waiting = set[str](), [root] if root in routers else []
    while waiting:
        if (system_id := waiting.pop()) not in reached:
            reached.add(system_id)
            waiting += (link.neighbor_id for link in routers[system_id].links)
    return {system_id: router for system_id, router in routers.items() if system_id in reached}


def _paired(
    out: Iterable[Reachability], back: Iterable[Reachability]
) -> list[tuple[Reachability, Reachability]]:
    """An LSP names no interface. So parallel links are paired by address, or else by metric."""

    def is_same_link(a: Reachability, b: Reachability) -> bool:
        ends = (a.address, b.neighbor_address), (a.neighbor_address, b.address)
        return any(here and here == there for here, there in ends)

    waiting, others = (sorted(claims, key=lambda claim: claim.metric) for claims in (out, back))
    pairs: list[tuple[Reachability, Reachability]] = []
    for fits in (is_same_link, lambda a, b: a.metric == b.metric, lambda a, b: True):
        for claim in list(waiting):
            if other := next((other for other in others if fits(claim, other)), None):
                pairs.append((claim, other))
                waiting.remove(claim)
                others.remove(other)
    return pairs


def _lsps(lines: Iterator[str]) -> tuple[list[_Lsp], int | None]:
    """Up to the line that counts them, and that count."""
    lsps: list[_Lsp] = []
    for line in lines:
        if found := _COUNT.fullmatch(line):
            return lsps, int(found[1])
        if line.startswith("  ") and lsps:
            lsps[-1].lines.append(line)
        elif found := _LSP.fullmatch(line):
            # A purged LSP has its time in brackets, and one that is only awaited has sequence 0.
            is_live = found["lifetime"].isdigit() and bool(int(found["sequence"], 16))
            position = found["pseudonode"], found["fragment"]
            lsps.append(_Lsp(found["name"], position, is_live, found["overload"] == "1", []))
        elif line and not line.startswith("LSP ID "):
            raise _unknown(line)
    return lsps, None


def _nodes(lsps: Sequence[_Lsp], hostnames: Mapping[str, str]) -> dict[str, IsisNode]:
    systems: list[list[_Lsp]] = []
    for lsp in lsps:
        last = systems[-1][-1] if systems else None
        if not last or last.name != lsp.name or last.position >= lsp.position:
            systems.append([])
        systems[-1].append(lsp)
    nodes: dict[str, IsisNode] = {}
    for system_id, own in zip(_system_ids(systems, hostnames), systems, strict=True):
        for lsp in own:
            key = f"{system_id}.{lsp.position[0]}"
            # Later fragments count only with the first.
            if lsp.is_live and (key in nodes or lsp.position[1] == "00"):
                _add_fragment(nodes.setdefault(key, IsisNode()), lsp)
    if len(nodes) > 1 and not any(node.neighbors for node in nodes.values()):
        raise ValueError(
            "no LSP names a neighbour with a wide metric: the routers have only just started, "
            "they need `metric-style wide`, or the word `detail` was left out"
        )
    return nodes


def _system_ids(systems: Sequence[Sequence[_Lsp]], hostnames: Mapping[str, str]) -> list[str]:
    """FRR shows host names in their place, cut short, and several routers may have the same.

    But it lists the LSPs in the order of their IDs, which almost always leaves one reading.
    """
    by_name: defaultdict[str, list[str]] = defaultdict(list)
    for system_id, name in sorted(hostnames.items()):
        by_name[name[:_SHOWN_NAME_LENGTH]].append(system_id)
    choices: list[list[str]] = []
    for first, *_ in systems:
        known = [first.name] if re.fullmatch(SYSTEM_ID, first.name) else by_name[first.name]
        if not known:
            raise ValueError(f"`show isis hostname` gives no system ID for {first.name!r}")
        whole = next((k[12:] for k in first.lines if k.startswith("  Hostname: ")), first.name)
        is_cut = whole != first.name and len(known) > 1
        choices.append((is_cut and [k for k in known if hostnames[k] == whole]) or known)
    lowest, highest = [""], ["~"]
    for rising, falling in zip(choices, reversed(choices), strict=True):
        lowest.append(next((k for k in rising if k > lowest[-1]), "~"))
        highest.append(next((k for k in reversed(falling) if k < highest[-1]), ""))
    for (first, *_), low, high in zip(systems, lowest[1:], highest[:0:-1], strict=True):
        if low != high:
            raise ValueError(
                f"the LSP of {first.name!r} cannot be matched with one system ID: "
                "give each router a host name of its own"
            )
    return lowest[1:]


def _add_fragment(node: IsisNode, lsp: _Lsp) -> None:
    node.is_overloaded |= lsp.is_overloaded and lsp.position == ("00", "00")
    subject: Reachability | SrLocator | None = None
    is_for_others = False
    for line in lsp.lines:
        text, depth = line.lstrip(), len(line) - len(line.lstrip())
        if depth == 2:
            subject, is_for_others = _add_tlv(node, text), False
        elif isinstance(subject, SrLocator):
            _add_to_locator(subject, text)
        elif subject and (found := _END_X.fullmatch(text)):
            node.end_x_sids.append(str(IPv6Address(found[2])))
            if not (found[1] or subject.end_x_sid) and found[3] == "SPF":
                subject.end_x_sid = node.end_x_sids[-1]
        elif subject:
            # Attributes may be meant for other applications alone, such as RSVP-TE (RFC 9479).
            if depth == 4 or text.startswith("Standard Applications:"):
                is_for_others = text.startswith("Application Specific") or (
                    depth > 4 and "SR-Policy" not in text
                )
            if not is_for_others:
                _add_to_link(subject, text)


def _add_tlv(node: IsisNode, text: str) -> Reachability | SrLocator | None:
    """Returns what the deeper lines after it describe."""
    label, _, value = text.partition(": ")
    if found := _NEIGHBOR.fullmatch(text):
        node.neighbors.append(Reachability(found[1], int(found[2]), found[3] or _STANDARD_TOPOLOGY))
        return node.neighbors[-1]
    if found := _LOCATOR.fullmatch(text):
        node.locators.append(SrLocator(str(IPv6Network(found[1], strict=False))))
        return node.locators[-1]
    if found := _PREFIX.fullmatch(text):
        node.prefixes.append(found[1])
    elif label == "Hostname":
        node.hostname = value
    elif label == "Protocols Supported":
        node.speaks_ipv6 |= "IPv6" in value
    elif label == "MT Router Info":
        topology, *flags = value.split()
        node.topologies.add(topology)
        node.is_overloaded |= topology == IPV6_TOPOLOGY and "Overload" in flags
    elif re.search("reachability|metric", text, re.I) and not _IPV4_OR_NARROW.fullmatch(text):
        # Other TLVs may come with a later FRR, but this one could be a link.
        raise _unknown(text)
    return None


def _add_to_link(link: Reachability, text: str) -> None:
    label, _, value = text.partition(": ")
    if label == "Local Interface IPv6 Address(es)":
        link.address = str(IPv6Address(value))
    elif label == "Remote Interface IPv6 Address(es)":
        link.neighbor_address = str(IPv6Address(value))
    elif label.endswith("Link Delay"):
        if not (found := _DELAY.fullmatch(text)):
            raise _unknown(text)
        most_us = max(int(found[2]), link.delay_us or 0)
        link.delay_us = most_us if 0 < most_us < _ENDLESS_DELAY_US else None
        link.least_delay_us = int(found[1]) if found[1] else link.least_delay_us
    elif found := _ADMIN_GROUPS.fullmatch(text):
        bits = int(found[1].replace(" ", ""), 16)
        link.admin_groups |= {bit for bit in range(bits.bit_length()) if bits >> bit & 1}


def _add_to_locator(locator: SrLocator, text: str) -> None:
    """The first SID that passes packets on counts. Others, such as End.DT6, end their way."""
    if (found := _END.fullmatch(text)) and not locator.end_sid:
        if (behavior := found[1].split()[0]) in ("End", "uN"):
            locator.end_sid, locator.is_micro = str(IPv6Address(found[2])), behavior == "uN"
    elif found := _STRUCTURE.fullmatch(text):
        locator.is_micro &= (int(found[1]), int(found[2])) == _CSID_LENGTHS


def _unknown(line: str) -> ValueError:
    return ValueError(f"this line is not known: {line.strip()[:80]!r}")
