"""What a running controller knows, as an experiment file. No I/O."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from math import comb, inf
from typing import Any, NamedTuple

import yaml

from pace6.errors import ControllerError, InputError, counted, quoted
from pace6.policy import Avoid, Policy
from pace6.policy_file import entry_of
from pace6.units import DEFAULT_MSD, MAX_DELAY_US, MAX_MSD, write_duration
from pace6.yaml_document import FORMAT_VERSION

from ...proto.v1.policy_pb2 import LinkStatus, RouterStatus
from ...srv6.sids import encapsulation_bytes
from ...topologies import Link, Topology
from ...topologies.areas import connected_parts
from ...topologies.equipment import MAX_LAN_ROUTERS, MAX_MTU, MIN_MTU, UNKNOWN_DELAY
from ..lab import limits
from ..lab.addressing import CORE_MTU

NEVER_KEPT = "static routes, area ranges and stub areas, which only the forwarding tables show"
# A file's LAN has one delay. Pairs that differ by no more than this all take the highest.
_LAN_SPREAD_US = 50
_MOST_NAMED = 5

_Entry = dict[str, Any]


class KnownLink(NamedTuple):
    """A link that both of its ends report."""

    ends: tuple[str, str]
    out: LinkStatus
    back: LinkStatus

    @property
    def has_delay(self) -> bool:
        return self.out.HasField("delay_us") and self.back.HasField("delay_us")

    @property
    def is_measured(self) -> bool:
        return all(way.delay_source == "measured" for way in (self.out, self.back))

    @property
    def mtu(self) -> int | None:
        return min(filter(None, (self.out.mtu, self.back.mtu)), default=None)

    @property
    def loss_percent(self) -> float:
        """Of one direction. An agent's figure is that of the round trip."""
        arriving = 1 - max(self.out.loss_percent, self.back.loss_percent) / 100
        return round(100 * (1 - arriving**0.5), 2)

    def in_graph(self) -> Link:
        delays_us = self.out.delay_us, self.back.delay_us
        costs = self.out.cost, self.back.cost
        unknown = MAX_DELAY_US, MAX_DELAY_US
        return Link(self.ends, delays_us if self.has_delay else unknown, costs, self.out.area)

    def __str__(self) -> str:
        return "–".join(self.ends)


class KnownNetwork:
    """The answer of `Client.routers`, with the two directions of each link joined."""

    def __init__(self, statuses: Iterable[RouterStatus]) -> None:
        # In this order, the twin of a lab has the same addresses as the lab.
        ordered = sorted(statuses, key=lambda r: (_naturally(r.router_id), _naturally(r.address)))
        self.routers = {router.name: router for router in ordered}
        waiting: dict[tuple[str, str], LinkStatus] = {}
        self.links: list[KnownLink] = []
        for router in ordered:
            for own in (link for link in router.links if link.neighbor):
                if not own.local_id:
                    raise ControllerError("the controller is of an earlier release: upgrade it")
                if first := waiting.pop((own.remote_id, own.local_id), None):
                    self.links.append(KnownLink((own.neighbor, router.name), first, own))
                else:
                    waiting[own.local_id, own.remote_id] = own
        if not self.links:
            raise ControllerError("the controller knows no link yet: see `pace6 routers`")
        self.links.sort(key=lambda link: _naturally(link.out.interface or link.back.interface))
        self.topology = Topology(tuple(self.routers), tuple(k.in_graph() for k in self.links))

    def lans(self) -> list[list[KnownLink]]:
        """The links that share an interface with another, by LAN."""

        def ports(link: KnownLink) -> tuple[str, str]:
            first, second = (
                f"{end}\0{own.interface or own.local_id}"
                for end, own in zip(link.ends, (link.out, link.back), strict=True)
            )
            return first, second

        wires = connected_parts(Link(ports(link), (0, 0), (1, 1)) for link in self.links)
        members = defaultdict[str, list[KnownLink]](list)
        for link in self.links:
            members[wires[ports(link)[0]]].append(link)
        return [links for links in members.values() if len(links) > 1]


class ControllerSnapshot:
    def __init__(
        self, network: KnownNetwork, policies: Sequence[Policy], pinned: Collection[str] = ()
    ) -> None:
        self._network = network
        self.losses = [NEVER_KEPT]
        """What the file lacks, or what a lab does otherwise, one phrase each."""
        self.policies = self._possible(policies)
        self._lose("the pins of {}", pinned)
        self._entries: dict[str, list[Any]] = {"links": [], "lans": []}
        self._in_lans = set[int]()
        self._add_links()
        self._entries["routers"] = list(self._routers())
        self._entries["policies"] = list(map(entry_of, self.policies))
        self._entries["steps"] = [*self._losses_of_packets(), *self._silent_agents(), "verify"]

    def obstacle_to_a_lab(self) -> str | None:
        unknown = {n for n, link in enumerate(self._network.links) if not link.has_delay}
        try:
            limits.check_topology(limits.with_stand_in_delays(self._network.topology, unknown))
        except InputError as error:
            return str(error)
        if len(self.policies) > limits.MAX_POLICIES:
            return f"a lab holds at most {limits.MAX_POLICIES:,} policies"
        return None

    def to_yaml(self, taken: str) -> str:
        """`taken` says when."""
        lines = [f"# A snapshot of a pace6 controller, taken at {taken}. It does not keep:"]
        lines += (f"# - {loss}" for loss in self.losses)
        if any(link.out.level for link in self._network.links):
            lines.append("# The network runs IS-IS, so give a lab --routing isis.")
        lines.append(f"version: {FORMAT_VERSION}")
        if any(":" not in prefix for policy in self.policies for prefix in policy.prefixes):
            lines.append("ipv4: true")
        for key, entries in self._entries.items():
            lines += [f"{key}:", *(f"  - {_flow(entry)}" for entry in entries)] if entries else []
        return "\n".join([*lines, ""])

    def _lose(self, what: str, subjects: Iterable[object]) -> None:
        if names := list(dict.fromkeys(quoted(str(subject)) for subject in subjects)):
            more = len(names) - _MOST_NAMED
            listed = ", ".join(names[:_MOST_NAMED]) + f" and {counted(more, 'other')}" * (more > 0)
            self.losses.append(what.format(listed))

    def _possible(self, policies: Sequence[Policy]) -> list[Policy]:
        """A file may name only what is in it."""
        routers, links = self._network.routers, self._network.links
        agents = {name for name, router in routers.items() if not router.has_no_agent}
        pairs, tags = {frozenset(k.ends) for k in links}, {t for k in links for t in k.out.tags}
        kept, absent, trimmed = list[Policy](), list[str](), list[str]()
        for policy in policies:
            if not agents.issuperset((policy.head_end, policy.endpoint)):
                absent.append(policy.name)
                continue
            avoid = Avoid(
                tuple(name for name in policy.avoid.routers if name in routers),
                tuple(ends for ends in policy.avoid.links if frozenset(ends) in pairs),
                tuple(tag for tag in policy.avoid.tags if tag in tags),
            )
            trimmed += [policy.name] * (avoid != policy.avoid)
            kept.append(replace(policy, avoid=avoid))
        self._lose("the policies {}, at an end of which no agent has ever attached", absent)
        self._lose("some of what {} must avoid, which is not in the network now", trimmed)
        return kept

    def _add_links(self) -> None:
        network, split = self._network, list[str]()
        uses = Counter(srlg for link in network.links for srlg in link.out.srlgs)
        new_names = (name for number in count(1) if (name := f"lan-{number}") not in uses)
        shared_risks: dict[int, str] = {}
        for links in network.lans():
            common = set(links[0].out.srlgs).intersection(*(link.out.srlgs for link in links))
            name = min((g for g in common if uses[g] == len(links)), default="") or next(new_names)
            if entry := self._lan(name, links):
                self._entries["lans"].append(entry)
                self._in_lans.update(map(id, links))
            else:
                shared_risks |= dict.fromkeys(map(id, links), name)
                split.append(name)
        self._entries["links"] = [
            _link(link, shared_risks.get(id(link)))
            for link in network.links
            if id(link) not in self._in_lans
        ]
        self._lose(
            "{} as a LAN: its pairs of routers differ, so each is a link in that SRLG", split
        )
        self._lose(
            "the links that only one end reports: {}",
            (
                f"{router.name} {link.interface or link.local_id}"
                for router in network.routers.values()
                for link in router.links
                if not link.neighbor
            ),
        )
        lacking = [link for link in network.links if not link.is_measured]
        self._lose(
            "the delay of {}, which is known in only one direction",
            (k for k in lacking if k.out.HasField("delay_us") != k.back.HasField("delay_us")),
        )
        between_agents = {id(k) for k in lacking if k.out.interface and k.back.interface}
        self._lose(
            "that no adjacency segment can force {}, whose delay is not measured",
            (link for link in lacking if link.has_delay and id(link) in between_agents),
        )
        self._lose(
            "the adjacency segments of {}, which lead to a router without an agent",
            (
                link
                for link in lacking
                if id(link) not in between_agents and (link.out.end_x_sid or link.back.end_x_sid)
            ),
        )

    def _lan(self, name: str, links: Sequence[KnownLink]) -> _Entry | None:
        """None unless one delay and one cost describe it, and its MTU cannot matter."""
        members = {end for link in links for end in link.ends}
        ways = [way for link in links for way in (link.out, link.back)]
        kinds = {(way.cost, way.area, tuple(way.tags), tuple(way.srlgs)) for way in ways}
        delays_us, first = [way.delay_us for way in ways], ways[0]
        if not (
            len(members) <= MAX_LAN_ROUTERS
            and len(links) == len({frozenset(k.ends) for k in links}) == comb(len(members), 2)
            and len(kinds) == 1
            and all(link.is_measured and not link.loss_percent for link in links)
            and max(delays_us) - min(delays_us) <= _LAN_SPREAD_US
            and self._largest_packet() <= min(CORE_MTU, *(link.mtu or CORE_MTU for link in links))
        ):
            return None
        routers = [router for router in self._network.routers if router in members]
        entry = {"name": name, "routers": routers, "delay": write_duration(max(delays_us))}
        srlgs = [srlg for srlg in first.srlgs if srlg != name]
        return entry | _given(cost=first.cost, area=first.area, tags=list(first.tags), srlgs=srlgs)

    def _largest_packet(self) -> int:
        routers = self._network.routers
        sizes = (p.mtu + encapsulation_bytes(routers[p.head_end].msd) for p in self.policies)
        return max(sizes, default=0)

    def _routers(self) -> Iterator[_Entry]:
        routers, areas = self._network.routers, defaultdict[str, set[int]](set)
        for link in self._network.links:
            for end in link.ends:
                areas[end].add(link.out.area)
        for name, router in routers.items():
            msd = min(router.msd, MAX_MSD) if router.msd != DEFAULT_MSD else None
            drained = router.drained or router.drained_by_operator
            entry = {"name": name} | ({"agent": False} if router.has_no_agent else {})
            yield entry | _given(msd=msd, drained=drained, isolated=name not in areas)
        self._lose(
            "that {} can be a waypoint with no agent; remove `agent: false` to make it one",
            (r.name for r in routers.values() if r.has_no_agent and r.end_sid),
        )
        if doubt := next(iter(routers.values())).doubt:
            self.losses.append(f"the controller's doubt of the IGP's graph: {doubt}")
        agents = [router for router in routers.values() if not router.has_no_agent]
        self._lose(
            "the area of the locator of {}, which a file puts in the router's lowest area",
            (r.name for r in agents if r.name in areas and r.locator_area != min(areas[r.name])),
        )
        self._lose(
            "that the IGP still forwards through {}, which only the controller has drained",
            (r.name for r in routers.values() if r.drained_by_operator and not r.drained),
        )
        if any(policy.compress for policy in self.policies):
            self._lose("that {} cannot compress SIDs", (r.name for r in agents if not r.compresses))
        self._lose("the harmful settings of {}", (r.name for r in agents if r.problems))

    def _losses_of_packets(self) -> Iterator[_Entry]:
        """A step changes all the links between two routers, so it serves only a single one."""
        links = [link for link in self._network.links if id(link) not in self._in_lans]
        pairs, lost = Counter(frozenset(link.ends) for link in links), list[KnownLink]()
        for link in (link for link in links if link.loss_percent):
            if pairs[frozenset(link.ends)] > 1 or link.loss_percent > limits.MAX_LOSS_PERCENT:
                lost.append(link)
            else:
                yield {"set_loss": {"ends": list(link.ends), "loss": f"{link.loss_percent:g}%"}}
        self._lose("the packet loss of {}", lost)

    def _silent_agents(self) -> Iterator[_Entry]:
        return ({"agent_down": name} for name, own in self._network.routers.items() if own.stale)


def _link(link: KnownLink, lan: str | None) -> _Entry:
    (out, back), graph = (link.out, link.back), link.in_graph()
    there, home = (write_duration(d) if link.has_delay else UNKNOWN_DELAY for d in graph.delays_us)
    reverse = _given(delay=home != there and home, cost=back.cost != out.cost and back.cost)
    # A lab's agent measures only towards another agent.
    is_told = link.has_delay and not (out.interface and back.interface)
    return {"ends": list(link.ends), "delay": there, "cost": out.cost} | _given(
        area=out.area,
        reverse=reverse,
        configured_delay=is_told and write_duration(max(graph.delays_us)),
        mtu=link.mtu != CORE_MTU and link.mtu and min(max(link.mtu, MIN_MTU), MAX_MTU),
        tags=list(out.tags),
        srlgs=sorted({*out.srlgs, *filter(None, [lan])}),
    )


def _given(**values: object) -> _Entry:
    return {key: value for key, value in values.items() if value}


def _flow(entry: object) -> str:
    """On one line."""
    text = yaml.safe_dump(
        [entry], width=inf, default_flow_style=True, allow_unicode=True, sort_keys=False
    )
    return text.strip()[1:-1]


def _naturally(text: str) -> tuple[int, str]:
    """A key by which link9 comes before link10, as do router IDs and addresses in their order."""
    return len(text), text
