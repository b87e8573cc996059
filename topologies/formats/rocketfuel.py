"""Rocketfuel's maps: a file of weights and a file of latencies, each `source target value`."""

import re
from collections import defaultdict, deque
from functools import partial
from pathlib import Path

from pace6.errors import InputError, counted, quoted
from pace6.source import Source, read_source

from ..draft import Draft, Edge, Field
from ..options import ReadOptions
from .rows import DecimalMarks, rows_of

_ROLES = {"latencies": "delay", "weights": "cost"}
_KIND = re.compile("|".join(_ROLES), re.IGNORECASE)


def file_in(folder: Path) -> Path:
    """The file that stands for a folder that holds one map."""
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    for kind in _ROLES:
        if len(found := [file for file in files if kind in file.name.lower()]) == 1:
            return found[0]
    raise InputError(
        f"{folder}: a folder must hold one Rocketfuel map, latencies.intra and weights.intra"
    )


def read_rocketfuel(source: Source, options: ReadOptions) -> Draft:
    """Only its name tells what a file's values are, and where the other file is."""
    kind = _KIND.search(source.path.name)
    if not kind:
        return Draft(source, _edges(source, _role_by_flags(source, options)), unit_doubt=None)
    (other_kind,) = set(_ROLES) - {kind[0].lower()}
    spelling = other_kind.upper() if kind[0].isupper() else other_kind
    other_path = source.path.with_name(_KIND.sub(spelling, source.path.name, count=1))
    if not other_path.exists():
        draft = Draft(source, _edges(source, _ROLES[kind[0].lower()]), unit_doubt=None)
        draft.assumptions.append(f"no {other_kind}, as there is no file {other_path.name}")
        return draft
    other = read_source(other_path, options.encoding)
    latencies, weights = (source, other) if other_kind == "weights" else (other, source)
    return Draft(latencies, _joined(latencies, weights), unit_doubt=None)


def _role_by_flags(source: Source, options: ReadOptions) -> str:
    if options.delay_unit:
        return "delay"
    if options.cost_from == "file":
        return "cost"
    raise source.error(
        next(rows_of(source))[0],
        "with 3 fields and no header, the third could be a delay (give --delay-unit) or a cost "
        "(give --cost-from file); Rocketfuel's files are called latencies.intra and weights.intra",
    )


def _edges(source: Source, role: str) -> list[Edge]:
    rows = list(rows_of(source))
    marks = DecimalMarks((row[-1] for _, row in rows), expect_commas=False)
    edges = []
    for line, row in rows:
        blame = partial(source.error, line)
        if len(row) != 3:
            raise blame(f"expected `source target {role}`, found {counted(len(row), 'field')}")
        field = Field(blame, role, Field(blame, role, row[2]).parse(marks.plain))
        edges.append(Edge(blame, (row[0], row[1]), {role: field}, is_one_way=True))
    return edges


def _joined(latencies: Source, weights: Source) -> list[Edge]:
    weighted: defaultdict[tuple[str, str], deque[Edge]] = defaultdict(deque)
    for edge in _edges(weights, "cost"):
        weighted[edge.ends].append(edge)
    edges = []
    for edge in _edges(latencies, "delay"):
        if not weighted[edge.ends]:
            raise _absent(edge, weights)
        edges.append(edge._replace(there={**edge.there, **weighted[edge.ends].popleft().there}))
    for left in filter(None, weighted.values()):
        raise _absent(left[0], latencies)
    return edges


def _absent(edge: Edge, other: Source) -> InputError:
    return edge.blame(f"{other.path.name} has no row for {' to '.join(map(quoted, edge.ends))}")
