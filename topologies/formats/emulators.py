"""The topology files of other emulators: containerlab, netlab and Mininet's MiniEdit."""

import re
from collections import ChainMap, Counter
from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import Any

from pace6.errors import InputError, counted, quoted
from pace6.units import parse_area

from ..draft import MAX_IMPLIED_LINKS, Draft, Field, Node, listed
from ..options import ReadOptions
from .attributes import RawEdge, Values, draft_of, flattened, text_of, without
from .tree import Location, Tree, at
from .vocabulary import graph_node, is_up, node_key, pairs_of_ends

_OUTSIDE = ("host", "mgmt-net", "macvlan")
_BRIDGES = ("bridge", "ovs-bridge")
_TC = re.compile(r"\btc\s+qdisc\s+(?:add|change|replace)\s+dev\s+(\S+)([^;&|\n]{0,300})")
_NETEM_DELAY = re.compile(r"\bnetem\b.*?\b(?:delay|latency)\s+([^\s'\"]+)")


def is_containerlab(value: object) -> bool:
    topology = at(value, "topology")
    if not isinstance(topology, dict):
        return False
    links = at(topology, "links")
    if isinstance(links, list) and links:
        return at(links[0], "endpoints") is not None or at(links[0], "endpoint") is not None
    return isinstance(at(topology, "nodes"), dict) and at(value, "name") is not None


def read_containerlab(tree: Tree, options: ReadOptions) -> Draft:
    topology = at(tree.value, "topology")
    kinds, groups, defaults = (
        tree.mapping(at(topology, key), "topology", key) for key in ("kinds", "groups", "defaults")
    )
    of_kinds, of_groups = (
        {name: _netem(part) for name, part in of.items()} for of in (kinds, groups)
    )
    of_all = _netem(defaults)
    nodes, bridges = [], []
    delays: dict[str, ChainMap[str, str]] = {}
    for name, entry in tree.mapping(at(topology, "nodes"), "topology", "nodes").items():
        location = ("topology", "nodes", name)
        entry = tree.mapping(entry, *location)
        group = text_of(entry.get("group"))
        layers = (
            layer for layer in (entry, groups.get(group), defaults) if isinstance(layer, dict)
        )
        kind = next((text_of(layer["kind"]) for layer in layers if "kind" in layer), "")
        labels = {key: text for key, text in flattened(entry).items() if node_key(key)}
        nodes.append(graph_node(partial(tree.error, location), name, labels)._replace(label=""))
        bridges += [name] * (kind in _BRIDGES)
        delays[name] = ChainMap(
            _netem(entry), of_groups.get(group, {}), of_kinds.get(kind, {}), of_all
        )
    records = []
    outward = 0
    taken: Counter[str] = Counter()
    for number, link in enumerate(tree.sequence(at(topology, "links"), "topology", "links")):
        location = ("topology", "links", number)
        blame = partial(tree.error, location)
        link = tree.mapping(link, *location)
        endpoints = [_endpoint(end) for end in tree.sequence(at(link, "endpoints"), *location)]
        leaves = any(node in _OUTSIDE and node not in delays for node, *_ in endpoints)
        if leaves or (at(link, "endpoint") and not endpoints):
            outward += 1
            continue
        if len(endpoints) != 2:
            raise blame('expected two `endpoints`, such as ["r1:eth1", "r2:eth1"]')
        values = without(flattened(link), ["endpoints"])
        ways = []
        for node, interface, own in endpoints:
            netem = delays[node].get(interface) if node in delays else None
            ways.append(values | own | ({"netem delay": netem} if netem else {}))
            taken[node] += bool(netem) and interface in delays[node].maps[0]
        there, back = ways
        ends = endpoints[0][0], endpoints[1][0]
        records.append(RawEdge(blame, ends, there, back=None if back == there else back))
    draft = draft_of(tree.source, records, options, nodes)
    if outward:
        links = counted(outward, "link")
        draft.assumptions.append(f"{links} to the host or out of the lab can be left out")
    if bridges:
        draft.assumptions.append(f"a router for each bridge: {listed(bridges)}")
    if unread := [name for name, of in delays.items() if "" in of or len(of.maps[0]) > taken[name]]:
        draft.assumptions.append(f"no delay from some netem commands of {listed(unread, 'and')}")
    return draft


def _netem(settings: object) -> dict[str, str]:
    """The delay that the commands of a node, a kind or a group set, by interface.

    The empty name stands for any command that mentions netem and is not understood.
    """
    commands = at(settings, "exec")
    script = "\n".join(map(text_of, commands)) if isinstance(commands, list) else ""
    found = [(name, d[1]) for name, rest in _TC.findall(script) if (d := _NETEM_DELAY.search(rest))]
    # tc takes a bare number for microseconds.
    delays = {name: f"{delay}us" if delay[-1].isdigit() else delay for name, delay in found}
    is_whole = f"{script} {at(settings, 'cmd')}".count("netem") == len(found)
    return delays if is_whole else delays | {"": ""}


def _endpoint(endpoint: object) -> tuple[str, str, dict[str, str]]:
    """The node, its interface, and the endpoint's own attributes."""
    if isinstance(endpoint, dict):
        own = without(flattened(endpoint), ["node", "interface"])
        return text_of(at(endpoint, "node")), text_of(at(endpoint, "interface")), own
    node, _, interface = text_of(endpoint).partition(":")
    return node, interface, {}


_NETLAB_KEYS = {"module", "provider", "defaults", "plugin", "addressing", "groups"}
_MOST_LAN_NODES = 100
# Those of a group or a LAN are copied for each of its links.
_MOST_ATTRIBUTES = 100


def is_netlab(value: object) -> bool:
    if not isinstance(value, dict) or at(value, "edges"):
        return False
    links = at(value, "links")
    first = links[0] if isinstance(links, list) and links else None
    if any(key.partition(".")[0].lower() in _NETLAB_KEYS for key in value):
        entries = first.items() if isinstance(first, dict) else ()
        is_a_record = pairs_of_ends(k for k, part in entries if part and not isinstance(part, dict))
        return not is_a_record and (at(value, "nodes") or links) is not None
    names = _netlab_nodes(value)
    if isinstance(first, dict):
        is_attached = any(key in names and not text_of(part) for key, part in first.items())
        is_attached |= any(key in names and isinstance(part, dict) for key, part in first.items())
        return is_attached or "interfaces" in first or "members" in first
    first = next(iter(links.values()), None) if isinstance(links, dict) else [first]
    return bool(names and first) and isinstance(first, list) and isinstance(first[0], str)


def _netlab_nodes(topology: dict[str, Any]) -> dict[str, Values]:
    """Each node's attributes, with those of its groups. A key may be a dotted path."""
    entries = at(topology, "nodes")
    nodes: dict[str, dict[str, str]] = {}
    if isinstance(entries, dict):
        for key, entry in entries.items():
            name, _, rest = key.partition(".")
            attributes = {rest: entry} if rest else entry if isinstance(entry, dict) else {}
            nodes.setdefault(name, {}).update(flattened(attributes))
    for entry in entries if isinstance(entries, list) else ():
        name = text_of(at(entry, "name") if isinstance(entry, dict) else entry)
        nodes[name] = flattened(entry) if isinstance(entry, dict) else {}
    groups = at(topology, "groups")
    groups = groups if isinstance(groups, dict) else {}
    creates = any(key.endswith("_auto_create") for key in flattened(topology))
    for group in groups.values():
        members = group if isinstance(group, list) else at(group, "members")
        area = _area_in(flattened(group)) if isinstance(group, dict) else {}
        for member in map(text_of, members) if isinstance(members, list) else ():
            if member in nodes or (creates and member not in groups):
                nodes[member] = area | nodes.get(member, {})
    return dict(nodes)


def _area_in(values: Values) -> dict[str, str]:
    area = values.get("ospf.area") or values.get("node_data.ospf.area")
    return {"ospf.area": area} if area else {}


def read_netlab(tree: Tree, options: ReadOptions) -> Draft:
    topology = tree.value
    nodes = _netlab_nodes(topology)
    everywhere = _area_in(flattened(topology))
    records: list[RawEdge] = []
    risks: dict[int, frozenset[str]] = {}
    counts = dict.fromkeys(("stub link", "tunnel", "LAN", "disputed"), 0)
    for location, values, attached in _netlab_links(tree, nodes, at(topology, "links"), ("links",)):
        blame = partial(tree.error, location)
        if len(attached) > _MOST_LAN_NODES or len(records) > MAX_IMPLIED_LINKS:
            limits = f"{_MOST_LAN_NODES} nodes on a link, or {MAX_IMPLIED_LINKS:,} links"
            raise blame(f"the file is past the limit of {limits}")
        if len(attached) < 2 or values.get("type") == "tunnel":
            counts["stub link" if len(attached) < 2 else "tunnel"] += 1
            continue
        if len(values) + max(len(own) for _, own in attached) > _MOST_ATTRIBUTES:
            raise blame(f"more than {_MOST_ATTRIBUTES} attributes")
        counts["LAN"] += len(attached) > 2
        # netem delays what leaves an interface, so each end has the values of its own direction.
        ways = [(n, everywhere | _area_in(nodes[n]) | {**values, **own}) for n, own in attached]
        for (first, there), (second, back) in combinations(ways, 2):
            if len(attached) > 2:
                risks[len(records)] = frozenset([f"lan-{counts['LAN']}"])
            areas = (
                Field(blame, "ospf.area", way.get("ospf.area") or "0") for way in (there, back)
            )
            counts["disputed"] += len({area.parse(parse_area) for area in areas}) > 1
            records.append(
                RawEdge(blame, (first, second), there, back=None if back == there else back)
            )
    routers = [Node(partial(tree.error, ("nodes",)), name, "") for name in nodes]
    draft = draft_of(tree.source, records, options, routers)
    draft.unit_doubt = None
    for number, srlgs in risks.items():
        draft.edges[number] = draft.edges[number]._replace(srlgs=srlgs)
    for kind in filter(counts.get, ("stub link", "tunnel")):
        draft.assumptions.append(f"{counted(counts[kind], kind)} can be left out")
    if counts["LAN"]:
        draft.assumptions.append(
            f"a link between each two nodes of {counted(counts['LAN'], 'LAN')}"
        )
    if counts["disputed"]:
        links = counted(counts["disputed"], "link")
        draft.assumptions.append(f"the first node's area for {links} whose nodes differ in it")
    if makers := _makers(topology):
        draft.assumptions.append(f"no node or link from {listed(makers, 'or')}")
    return draft


def _makers(topology: dict[str, Any]) -> list[str]:
    """What may add nodes or links. These are overlays, or need netlab itself to expand them."""
    keys = dict.fromkeys(key.partition(".")[0] for key in topology)
    return [key for key in keys if key in ("vlans", "vrfs", "components", "fabric", "plugin")]


def _unknown_node(tree: Tree, location: Location, name: str) -> InputError:
    makers = _makers(tree.value)
    hint = f"; pace6 does not expand {listed(makers, 'or')}" if makers else ""
    return tree.error(location, f"the link names an unknown node, {quoted(name)}{hint}")


_Attached = list[tuple[str, Values]]


def _netlab_links(
    tree: Tree,
    nodes: dict[str, Values],
    links: object,
    location: Location,
    group: Values | None = None,
) -> Iterator[tuple[Location, Values, _Attached]]:
    """Each link's attributes, and each node on it with the attributes of its interface."""
    if isinstance(links, dict):
        for name, part in links.items():
            yield from _netlab_links(tree, nodes, part, (*location, name), group)
        return
    entries: list[Any] = (
        [links] if links and isinstance(links, str) else tree.sequence(links, *location)
    )
    for number, link in enumerate(entries):
        here = (*location, number)
        values = dict(group or {})
        interfaces: object = link
        if isinstance(link, str):
            interfaces = [name.strip() for name in link.split("-")]
        elif isinstance(link, dict):
            own: dict[str, dict[str, Any]] = {}
            for key, part in link.items():
                name, _, rest = key.partition(".")
                if name in nodes:
                    part = {rest: part} if rest else tree.mapping(part, *here, key)
                    own.setdefault(name, {"node": name}).update(part)
                elif part == "":
                    raise _unknown_node(tree, here, key)
                else:
                    values |= flattened({key: part})
            values = without(values, ["interfaces", "members", "lag.members", "group"])
            if (
                members := link.get("members")
                or link.get("lag.members")
                or at(link, "lag", "members")
            ):
                if len(values) > _MOST_ATTRIBUTES:
                    raise tree.error(here, f"a group has more than {_MOST_ATTRIBUTES} attributes")
                yield from _netlab_links(tree, nodes, members, here, values)
                continue
            interfaces = link.get("interfaces") or list(own.values())
        attached: _Attached = []
        for interface in tree.sequence(interfaces, *here):
            attributes = flattened(
                interface if isinstance(interface, dict) else {"node": interface}
            )
            name = attributes.pop("node", "")
            if name not in nodes and not is_up(values.get("disable", "")):
                raise _unknown_node(tree, here, name)
            attached += [(name, attributes)] * (name in nodes)
        yield here, values, attached


def is_miniedit(value: object) -> bool:
    entries = at(value, "switches") or at(value, "hosts")
    return isinstance(entries, list) and at(entries[0], "opts", "hostname") is not None


def read_miniedit(tree: Tree, options: ReadOptions) -> Draft:
    nodes, hosts = [], 0
    for key in ("switches", "hosts", "stations", "aps"):
        for number, entry in enumerate(tree.sequence(at(tree.value, key), key)):
            name = text_of(at(entry, "opts", "hostname"))
            nodes.append(Node(partial(tree.error, (key, number)), name, ""))
            hosts += key == "hosts"
    records = []
    for number, link in enumerate(tree.sequence(at(tree.value, "links"), "links")):
        ends = text_of(at(link, "src")), text_of(at(link, "dest"))
        values = without(flattened(tree.mapping(link, "links", number)), ["src", "dest"])
        records.append(RawEdge(partial(tree.error, ("links", number)), ends, values))
    draft = draft_of(tree.source, records, options, nodes)
    if hosts:
        draft.assumptions.append(f"a router for each of {counted(hosts, 'host')}")
    return draft
