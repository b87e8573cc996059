"""What the formats made of rows share: fields, comments, numbers, and what rows cannot hold."""

import re
from collections.abc import Iterable, Iterator

from pace6.errors import InputError, counted, quoted
from pace6.source import Source

from ..model import Topology

_COMMENT = re.compile(r"#(?<!\S#).*")
_LIKE_A_NUMBER = re.compile(r"[-+]?[\d.][\d.,]*(?:[eE][-+]?\d+)?")

_GAPS = " '\u2019\u00a0\u202f"
_NUMBER = re.compile(rf"([+-]?)([\d.,](?:[\d.,]|[{_GAPS}](?=\d{{3}}(?!\d)))*+)(.*)", re.DOTALL)
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_SPACES = str.maketrans("", "", _GAPS)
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
        digits = digits.translate(_SPACES)
        if mark:
            digits = digits.replace("," if mark == "." else ".", "").replace(",", ".")
        return sign + digits + rest


def _decimal_mark(digits: str) -> str | None:
    """None if both marks fit, or neither."""
    digits = digits.translate(_SPACES)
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
