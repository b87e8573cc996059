"""Join the two directions of each link, for files that list them apart."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Iterable

from pace6.errors import counted

from ..draft import Draft, Edge


def pair_directions(draft: Draft, edges: list[Edge], area: Callable[[Edge], int]) -> list[Edge]:
    if draft.may_list_both_ways:
        ways = [(*edge.ends, area(edge)) for edge in edges]
        if is_listed_both_ways(ways):
            edges = [edge._replace(is_one_way=True) for edge in edges]
            links = counted(len(edges) // 2, "link")
            draft.assumptions.append(f"{len(edges):,} rows are the two directions of {links}")
        else:
            draft.assumptions += _reversal_assumptions(ways)

    def metrics(edge: Edge) -> Hashable:
        return area(edge), frozenset((role, field.text) for role, field in edge.there.items())

    # Among parallel links, directions with the same metrics belong together.
    edges = _join(_join(edges, metrics), area)
    if alone := sum(edge.is_one_way for edge in edges):
        draft.assumptions.append(
            f"the same metrics both ways for {counted(alone, 'link')} listed in one direction"
        )
    return edges


def is_listed_both_ways(ways: Iterable[tuple[str, str, int]]) -> bool:
    """Whether each (start, end, area) is there as often as its reverse."""
    counts = Counter(ways)
    return all(counts[end, start, area] == n for (start, end, area), n in counts.items())


def _reversal_assumptions(ways: Iterable[tuple[str, str, int]]) -> list[str]:
    listed = set(ways)
    pairs = sum((end, start, area) in listed for start, end, area in listed) // 2
    if not pairs:
        return []
    return [f"parallel links between {counted(pairs, 'pair')} of routers listed in both orders"]


def _join(edges: list[Edge], likeness: Callable[[Edge], Hashable]) -> list[Edge]:
    joined: list[Edge] = []
    waiting: defaultdict[Hashable, deque[int]] = defaultdict(deque)
    for edge in edges:
        if edge.is_one_way:
            kind = likeness(edge)
            if opposite := waiting.get((edge.ends[::-1], kind)):
                first = opposite.popleft()
                joined[first] = joined[first]._replace(back=edge.there, is_one_way=False)
                continue
            waiting[edge.ends, kind].append(len(joined))
        joined.append(edge)
    return joined
