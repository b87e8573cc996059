"""Lines of fields between spaces, which several formats are made of."""

import re
from collections.abc import Iterator

from pace6.source import Source

_COMMENT = re.compile(r"#(?<!\S#).*")
_NUMBER = re.compile(r"[-+]?[\d.][\d.,]*(?:[eE][-+]?\d+)?")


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
    return len(fields) in widths and all(map(_NUMBER.fullmatch, fields[2:]))
