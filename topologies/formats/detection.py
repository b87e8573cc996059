"""Tell a file's format from its content."""

import re
from typing import Literal

from pace6.source import Source

from .rows import is_row_of_numbers, without_comments
from .table_header import find_header

Syntax = Literal["xml", "json", "gml", "sndlib", "repetita", "yaml", "table", "triples", "edges"]

_STATEMENT = re.compile(r"^[^\S\n]*+([^#\s].*)", re.MULTILINE)
_SIGNS: dict[Syntax, str] = {
    "xml": r"<[?!\w]",
    "json": r'\{(?=[\s\S]*"nodes"\s*:)',
    "sndlib": r"\?SNDlib|(?:META|NODES)\s*\(\s*\n",
    "repetita": r"NODES[^\S\n]+\d+[^\S\n]*(?:#.*)?\n",
    "gml": r"(?:(?:Creator|Version|comment)\s+(?:\"[^\"]*\"|\S+)\s+){0,9}graph\s*\[",
    "yaml": r"---\s|%YAML|\{",
}
_LIKE_YAML = re.compile(r"""\[|- |["']?[\w-]+["']? *:(\s|$)""")


def syntax_of(source: Source) -> Syntax:
    first = _STATEMENT.search(source.text)
    if not first:
        return "edges"
    statement = without_comments(first[1][:2000])
    # Whatever the routers are called: `<a> b 1 1` and `graph [ 1 1` are links.
    is_link = is_row_of_numbers(statement, (4, 5))
    for syntax, sign in _SIGNS.items():
        if not is_link and re.compile(sign, re.IGNORECASE).match(source.text, first.start(1)):
            return syntax
    header = find_header(source)
    # `Network: our core` may be the title of a table, but `ends: [a, b]` is not its header.
    if not is_link and _LIKE_YAML.match(statement) and (not header or ":" in "".join(header.names)):
        return "yaml"
    if header:
        return "table"
    return "triples" if is_row_of_numbers(statement, (3,)) else "edges"
