"""Every probe of a run, as a row of CSV."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from pace6.policy import Policy

from .model import Strategy

_COLUMNS = ("step", "policy", "source", "destination", "path", "probe", "time_us", "delay_us")
# A spreadsheet runs a cell that starts with one of these. The quote is among them so that taking
# one leading quote off always gives the name back.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def start_samples(file: Path) -> None:
    _append(file, [_COLUMNS])


def append_samples(
    file: Path,
    step: int,
    policy: Policy,
    path: Strategy | Literal["stream"],
    probes: Iterable[tuple[int | None, int | None]],
) -> None:
    """Each probe is its departure, where that was kept, and its delay unless it was lost."""
    names = [_as_text(name) for name in (policy.name, policy.head_end, policy.endpoint)]
    _append(file, ((step, *names, path, n, *probe) for n, probe in enumerate(probes, 1)))


def _append(file: Path, rows: Iterable[Iterable[object]]) -> None:
    with file.open("a", encoding="utf-8", newline="") as stream:
        # Quoted, or a spreadsheet that splits at semicolons would start a cell inside a name.
        csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)


def _as_text(name: str) -> str:
    return f"'{name}" if name.startswith(_FORMULA_STARTS) else name
