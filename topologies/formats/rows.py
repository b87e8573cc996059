"""What the formats made of rows share: fields, comments, numbers, and what rows cannot hold."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, repeat
from operator import eq
from typing import TypeVar

from pace6.errors import InputError, counted, quoted
from pace6.source import Source
from pace6.units import MAX_COST, are_names, parse_area, parse_delay, parse_whole

from ..inference.completion import near_name_assumptions, parallel_assumptions
from ..model import BACKBONE, Link, Topology

DELIMITERS = ",;\t|"
SPACES = " "

_LONGEST_HEADER = 100_000
_LINE = re.compile(r"\S.*")
_COMMENT = re.compile(r"#(?<!\S#).*")
_LIKE_A_NUMBER = re.compile(r"[-+]?[\d.][\d.,]*(?:[eE][-+]?\d+)?")

_MILLISECONDS = re.compile(r"(\d{1,5})\.(\d{3})0{0,28}+(\d{0,28})", re.ASCII).fullmatch
_Value = TypeVar("_Value")

_GAPS = " '\u2019\u00a0\u202f"
_NUMBER = re.compile(rf"([+-]?)([\d.,](?:[\d.,]|[{_GAPS}](?=\d{{3}}(?!\d)))*+)(.*)", re.DOTALL)
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_NO_GAPS = str.maketrans("", "", _GAPS)
_STYLES = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}


def without_comments(text: str) -> str:
    """A comment starts at a word that starts with #, so `Paris#2` is a name."""
    return _COMMENT.sub("", text)


def rows_of(source: Source) -> Iterator[tuple[int, list[str]]]:
    """The number and the fields of each line that has any."""
    for number, line in enumerate(without_comments(source.text).split("\n"), 1):
        if fields := line.split():
            yield number, fields


def is_row_of_numbers(line: str, widths: tuple[int, ...]) -> bool:
    """Whether the line is two names and then only numbers."""
    fields = line.split()
    return len(fields) in widths and all(map(_LIKE_A_NUMBER.fullmatch, fields[2:]))


def first_lines(source: Source, count: int) -> Iterator[tuple[int, str]]:
    """Those that are not empty, each with its number."""
    text = source.text
    number, counted_to = 1, 0
    for match in islice(_LINE.finditer(text), count):
        start = text.rfind("\n", 0, match.start()) + 1
        number += text.count("\n", counted_to, start)
        counted_to = start
        yield number, text[start : min(match.end(), start + _LONGEST_HEADER)]


def cells_of(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"bad CSV: {error}") from None
    return [cell.strip() for cell in cells]


def is_a_rule(cells: list[str]) -> bool:
    """Whether a row only underlines the header, as in Markdown."""
    return "--" in cells[len(cells) // 2] and not "".join(cells).strip("-:+= ")


def plain_topology(
    ends: Sequence[Sequence[str]],
    delays: Sequence[Sequence[str]],
    unit: str,
    costs: Sequence[Sequence[str]],
    areas: Sequence[str] | None,
    assumptions: Iterable[str],
) -> Topology | None:
    """The fast way, a column at a time, for rows with no fault and nothing to derive.

    Delays and costs each have one column, or a second for the way back. Returns None for any other
    rows, which the general way then reads or explains.
    """
    # One string for each router: the engine looks every end up by name.
    routers: dict[str, str] = {}
    names = list(chain.from_iterable(zip(*ends, strict=True)))
    shared = map(routers.setdefault, names, names)
    pairs = list(zip(shared, shared, strict=True))
    try:
        columns = zip(
            pairs,
            _both_ways(delays, lambda text: _delay_us(text, unit)),
            _both_ways(costs, lambda text: parse_whole(text, 1, MAX_COST)),
            _column(areas, parse_area) if areas else repeat(BACKBONE),
            strict=False,
        )
        links = tuple(map(tuple.__new__, repeat(Link), columns))
        if any(map(eq, *ends)) or not are_names(routers):
            return None
    except InputError:
        return None
    assumptions = (*assumptions, *near_name_assumptions(routers), *parallel_assumptions(pairs))
    return Topology(tuple(routers), links, assumptions=assumptions)


def _both_ways(
    columns: Sequence[Sequence[str]], parse: Callable[[str], int]
) -> Iterator[tuple[int, ...]]:
    if len(columns) == 1:
        return _column(columns[0], lambda text: (parse(text),) * 2)
    parsed = {text: parse(text) for text in set(chain(*columns))}
    return zip(*(map(parsed.__getitem__, column) for column in columns), strict=True)


def _column(texts: Sequence[str], parse: Callable[[str], _Value]) -> Iterator[_Value]:
    return map({text: parse(text) for text in set(texts)}.__getitem__, texts)


def _delay_us(text: str, unit: str) -> int:
    # The authors' delays have ten decimals, so no two are alike and Decimal would take too long.
    if unit == "ms" and (match := _MILLISECONDS(text)):
        return int(match[1] + match[2]) + bool(match[3])
    return parse_delay(text, unit)


class DecimalMarks:
    """Rewrites a file's numbers with a decimal point. The clear ones settle the unclear.

    >>> marks = DecimalMarks(["4,1 ms", "1,250"], expect_commas=False)
    >>> marks.plain("4,1 ms"), marks.plain("1,250"), marks.plain("1.234,5")
    ('4.1 ms', '1.250', '1234.5')
    """

    def __init__(self, numbers: Iterable[str], expect_commas: bool) -> None:
        seen = {_decimal_mark(match[2]) for match in map(_NUMBER.match, set(numbers)) if match}
        self._has_points = "." in seen
        self._has_commas = "," in seen
        self._commas_are_decimal = not self._has_points and (self._has_commas or expect_commas)

    def is_in_doubt(self, text: str) -> bool:
        """Whether a point is taken as decimal with nothing in the file to confirm it."""
        either = (
            not self._has_points and (match := _NUMBER.match(text)) and _EITHER.fullmatch(match[2])
        )
        return bool(either) and "." in text

    def plain(self, text: str) -> str:
        """Text that is not clearly a number is left as it is, for its parser to refuse."""
        if text.isdigit() or not (match := _NUMBER.match(text)):
            return text
        sign, digits, rest = match.groups()
        mark = _decimal_mark(digits)
        if either := _EITHER.fullmatch(digits):
            if either[1] == "." and self._has_commas and self._commas_are_decimal:
                choices = " or ".join(quoted(text.replace(".", other)) for other in ("", ","))
                raise InputError(
                    f"{quoted(text)} is ambiguous among decimal commas; write {choices}"
                )
            mark = "," if either[1] == "," and self._commas_are_decimal else None
        digits = digits.translate(_NO_GAPS)
        if mark:
            digits = digits.replace("," if mark == "." else ".", "").replace(",", ".")
        return sign + digits + rest


def _decimal_mark(digits: str) -> str | None:
    """None if both marks fit, or neither."""
    digits = digits.translate(_NO_GAPS)
    fitting = [mark for mark, style in _STYLES.items() if style.fullmatch(digits)]
    return fitting[0] if len(fitting) == 1 else None


def router_losses(topology: Topology) -> list[str]:
    linked = {end for link in topology.links for end in link.ends}
    losses = []
    if isolated := len(topology.routers) - len(linked):
        losses.append(f"{counted(isolated, 'router')} without a link")
    if topology.msd:
        losses.append(f"the MSD of {counted(len(topology.msd), 'router')}")
    if topology.positions:
        losses.append(f"the position of {counted(len(topology.positions), 'router')}")
    return losses
