"""The steps from a draft to a topology, which every format takes.

They give each router a distinct name, the same each time a file is read, and then join the edges
that are samples or directions of one link.
"""

import re
import unicodedata
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Hashable, Iterable
from functools import cache

from pace6.errors import InputError, counted, quoted
from pace6.units import MAX_NAME_LENGTH, canonical, parse_area, parse_name

from ..draft import Draft, Edge, Field, Node, left_out
from ..model import BACKBONE, Link, Topology
from ..options import ReadOptions
from .metrics import derive_costs, derive_delays, slowest_of

_LINE_BREAK = re.compile(r"[\t\n\r]\s*")
_PUNCTUATION = " !\"#$%&'()*+,-./:;<=>?@[\\]^_`{|}~"
_NO_PUNCTUATION = str.maketrans("", "", _PUNCTUATION)
# Punctuation between digits tells 10.0.1.11 from 10.0.11.1.
_LOOSE_PUNCTUATION = re.compile(r"(?<!\d)[\W_]++|[\W_]++(?!\d)")
_ACCENT = re.compile("[\u0300-\u036f]")

_Area = Callable[[Edge], int]


def complete(draft: Draft, options: ReadOptions) -> tuple[Topology, InputError | None]:
    """The topology and, if the file cannot give every delay, why. Those delays are then 0."""
    _refuse_idle_flags(draft, options)
    routers, edges = _name_routers(draft)
    if loops := sum(edge.ends[0] == edge.ends[1] for edge in edges):
        draft.assumptions.append(f"{counted(loops, 'self-loop')} can be left out")
        edges = [edge for edge in edges if edge.ends[0] != edge.ends[1]]
    if not edges:
        raise draft.source.error(None, f"{draft.subject} holds no link between two routers")
    read_area = cache(parse_area)

    def area(edge: Edge) -> int:
        return edge.there["area"].parse(read_area) if "area" in edge.there else BACKBONE

    nodes = dict(zip(routers, draft.nodes or (), strict=False))
    positions = {name: node.position for name, node in nodes.items() if node.position}
    edges = _links(draft, edges, area, options)
    delays, no_delays = derive_delays(draft, edges, positions, options)
    costs = derive_costs(draft, edges, delays, options.cost_from)
    topology = Topology(
        tuple(routers),
        tuple(map(Link, (edge.ends for edge in edges), delays, costs, map(area, edges))),
        msd={name: node.msd for name, node in nodes.items() if node.msd},
        assumptions=(*draft.source.assumptions, *draft.assumptions),
        positions=positions,
        tags={position: edge.tags for position, edge in enumerate(edges) if edge.tags},
        srlgs={position: edge.srlgs for position, edge in enumerate(edges) if edge.srlgs},
        cost_scale=draft.cost_scale,
    )
    return topology, no_delays


def _refuse_idle_flags(draft: Draft, options: ReadOptions) -> None:
    idle = {
        "--delay-from": options.delay_from and not draft.has_attributes,
        "--cost-from": options.names_a_cost and not draft.has_attributes,
        "--status-from": options.status_from and not draft.has_attributes,
        "--ends-from": options.ends_from and not draft.has_named_ends,
        "--links-from": options.links_from and not draft.has_named_lists,
        "--repeats": options.repeats and draft.lists_each_link_once,
    }
    for flag in filter(idle.get, idle):
        raise draft.source.error(None, f"{flag}: this format leaves nothing to choose by that")


def _name_routers(draft: Draft) -> tuple[list[str], list[Edge]]:
    """The names, in the order of the nodes if there are any, and the edges between names."""
    if draft.nodes is None:
        names = _names_of_ends(draft)
    else:
        names = _names_of_nodes(draft.nodes, draft.assumptions)
        unused = dict.fromkeys(name for node in draft.nodes for name in node.unused)
        draft.assumptions += left_out(unused, "node attribute")
    lookalikes = {canonical(identifier): name for identifier, name in names.items()}

    def name_of(end: str, edge: Edge) -> str:
        if name := names.get(end) or lookalikes.get(canonical(end)):
            return name
        raise edge.blame(f"the edge names an unknown node, {quoted(end)}")

    def renamed(edge: Edge) -> Edge:
        ends = name_of(edge.ends[0], edge), name_of(edge.ends[1], edge)
        return edge if ends == edge.ends else edge._replace(ends=ends)

    return list(dict.fromkeys(names.values())), list(map(renamed, draft.edges))


def near_name_assumptions(routers: Iterable[str]) -> list[str]:
    """Where links alone name the routers, a slip of the hand makes a new one."""
    names = list(dict.fromkeys(routers))
    # All names at once, and roughly: in nearly every file that finds nothing.
    rough = _without_accents("\n".join(names).casefold()).translate(_NO_PUNCTUATION).split("\n")
    if len(set(rough)) == len(names):
        return []
    uses = Counter(rough)
    spellings: dict[str, str] = {}
    pairs = []
    for name in (name for name, key in zip(names, rough, strict=False) if uses[key] > 1):
        key = _LOOSE_PUNCTUATION.sub("", _without_accents(name.casefold()))
        if (other := spellings.setdefault(key, name)) != name:
            pairs.append((other, name))
    assumptions = [
        f"{'letter case' if first.casefold() == second.casefold() else 'spelling'} counts, "
        f"so {quoted(first)} and {quoted(second)} are two routers"
        for first, second in pairs[:3]
    ]
    if pairs[3:]:
        assumptions.append(f"the same for {counted(len(pairs) - 3, 'more pair')} of names")
    return assumptions


def _without_accents(text: str) -> str:
    return text if text.isascii() else _ACCENT.sub("", unicodedata.normalize("NFKD", text))


def _names_of_ends(draft: Draft) -> dict[str, str]:
    names: dict[str, str] = {}
    for edge in draft.edges:
        for end in edge.ends:
            if end not in names:
                names[end] = Field(edge.blame, "name", end).parse(parse_name)
    draft.assumptions += near_name_assumptions(names.values())
    return names


def _names_of_nodes(nodes: list[Node], assumptions: list[str]) -> dict[str, str]:
    names: dict[str, str] = {}
    for node in nodes:
        if node.identifier in names:
            raise node.blame(f"a second node has the id {quoted(node.identifier)}")
        label = _LINE_BREAK.sub(" ", node.label).strip() or node.identifier
        names[node.identifier] = Field(node.blame, "name", label).parse(parse_name)
    unnamed = sum(not node.label.strip() for node in nodes)
    if 0 < unnamed < len(nodes):
        assumptions.append(f"the id as the name of {counted(unnamed, 'router')} with no label")
    uses = Counter(names.values())
    sharing = [node for node in nodes if uses[names[node.identifier]] > 1]
    taken = set(uses)
    for number, node in enumerate(sharing):
        stem = names[node.identifier][: MAX_NAME_LENGTH - 50]
        suffix = Field(node.blame, "id", f"#{node.identifier[-30:]}").parse(parse_name)
        name = stem + suffix
        while name in taken:
            name = f"{stem}{suffix}#{number}"
            number += len(sharing)
        taken.add(name)
        names[node.identifier] = name
    if sharing:
        assumptions.append(f"LABEL#ID as the name of {len(sharing):,} routers that share a label")
    return names


def _links(draft: Draft, edges: list[Edge], area: _Area, options: ReadOptions) -> list[Edge]:
    """One edge for each link that is up."""
    assumptions, repeats = draft.assumptions, options.repeats
    is_guess = draft.may_list_both_ways and not repeats
    if repeats == "links":
        edges = [edge._replace(is_one_way=False) for edge in edges]
    elif repeats or (is_guess and has_opposites([edge.ends for edge in edges])):
        edges = [edge._replace(is_one_way=edge.back is None) for edge in edges]
    if repeats == "samples" or (not repeats and any(edge.time for edge in edges)):
        edges = _slowest_samples(draft, edges, area, options)
    if rows := sum(edge.is_one_way for edge in edges):
        edges = _pair_directions(edges, area)
        alone = sum(edge.is_one_way for edge in edges)
        if is_guess and rows > alone:
            links = counted((rows - alone) // 2, "link")
            assumptions.append(f"{rows - alone:,} rows are the two directions of {links}")
        if alone:
            assumptions.append(
                f"the same metrics both ways for {counted(alone, 'link')} listed in one direction"
            )
    if down := [edge for edge in edges if edge.is_down]:
        edges = [edge for edge in edges if not edge.is_down]
        if not edges:
            raise draft.source.error(None, "every link is down; --status-from none keeps them")
        assumptions.append(
            f"no path over {counted(len(down), 'link')} whose status is not up, such as "
            f"{' to '.join(map(quoted, down[0].ends))} (--status-from)"
        )
    if not draft.lists_each_link_once and not repeats:
        assumptions += parallel_assumptions([edge.ends for edge in edges])
    return edges


def has_opposites(ends: Collection[tuple[str, str]]) -> bool:
    """Whether two routers are listed in both orders."""
    return not set(ends).isdisjoint((second, first) for first, second in ends)


def parallel_assumptions(ends: list[tuple[str, str]]) -> list[str]:
    pairs = [pair if pair[0] < pair[1] else (pair[1], pair[0]) for pair in ends]
    if not (repeated := [pair for pair, count in Counter(pairs).items() if count > 1]):
        return []
    example = " and ".join(map(quoted, repeated[0]))
    return [
        f"parallel links between {counted(len(repeated), 'pair')} of routers, "
        f"such as {example} (--repeats)"
    ]


def _slowest_samples(
    draft: Draft, edges: list[Edge], area: _Area, options: ReadOptions
) -> list[Edge]:
    series: defaultdict[Hashable, list[Edge]] = defaultdict(list)
    for edge in edges:
        series[edge.ends if edge.is_one_way else frozenset(edge.ends), area(edge)].append(edge)
    slowest = slowest_of(draft, options)
    kept = []
    merged = 0
    for samples in series.values():
        # Edges of one moment are parallel links.
        if len(samples) == 1 or not (options.repeats or len({edge.time for edge in samples}) > 1):
            kept += samples
            continue
        merged += len(samples)
        first = samples[0]
        ways = [
            (edge.there, edge.there if edge.back is None else edge.back)[
                :: 1 if edge.ends == first.ends else -1
            ]
            for edge in samples
        ]
        there, back = (slowest(first, fields) for fields in zip(*ways, strict=True))
        is_down = any(edge.is_down for edge in samples)
        kept.append(
            first._replace(there=there, back=None if back is there else back, is_down=is_down)
        )
    if merged:
        assumptions = f"{merged:,} rows are samples over time, and each link takes its slowest"
        draft.assumptions.append(assumptions + " (--repeats)" * (not options.repeats))
    return kept


def _pair_directions(edges: list[Edge], area: _Area) -> list[Edge]:
    def metrics(edge: Edge) -> Hashable:
        texts = frozenset((role, field.text) for role, field in edge.there.items())
        return area(edge), edge.is_down, texts

    if any(edge.wire for edge in edges):
        edges = _join(edges, lambda edge: edge.wire or id(edge))
    # Among parallel links, directions with the same metrics belong together.
    return _join(_join(edges, metrics), area)


def _join(edges: list[Edge], likeness: Callable[[Edge], Hashable]) -> list[Edge]:
    joined: list[Edge] = []
    waiting: defaultdict[Hashable, deque[int]] = defaultdict(deque)
    for edge in edges:
        if edge.is_one_way:
            kind = likeness(edge)
            if opposite := waiting.get((edge.ends[::-1], kind)):
                first = opposite.popleft()
                there = joined[first]
                joined[first] = there._replace(
                    back=edge.there,
                    is_one_way=False,
                    tags=there.tags | edge.tags if edge.tags else there.tags,
                    srlgs=there.srlgs | edge.srlgs if edge.srlgs else there.srlgs,
                    is_down=there.is_down or edge.is_down,
                )
                continue
            waiting[edge.ends, kind].append(len(joined))
        joined.append(edge)
    return joined
