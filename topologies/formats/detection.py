"""Tell a file's format from its content, and choose the reader for it."""

import re
from typing import Literal

from pace6.source import Source

from ..draft import Draft
from ..options import ReadOptions
from .rows import is_row_of_numbers, without_comments
from .table import find_header, read_table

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


def read_draft(source: Source, syntax: Syntax, options: ReadOptions) -> tuple[str, Draft]:
    """The name of the format, and what the file says. Not for YAML, which can name another file."""
    # Each reader is imported when it is needed, so that no file waits for the others to load.
    match syntax:
        case "xml":
            return _read_xml(source)
        case "json":
            from .node_link import read_node_link

            return "node-link", read_node_link(source)
        case "gml":
            from .gml import read_gml

            return "gml", read_gml(source)
        case "sndlib":
            from .sndlib import read_sndlib_text

            return "sndlib", read_sndlib_text(source)
        case "repetita":
            from .repetita import read_repetita

            return "repetita", read_repetita(source)
        case "triples":
            from .rocketfuel import read_rocketfuel

            return "rocketfuel", read_rocketfuel(source, options)
        case "table" if header := find_header(source):
            return "tsv" if header.delimiter == "\t" else "csv", read_table(source, header)
        case _:
            from .edge_list import read_edge_list

            return "edges", read_edge_list(source)


def _read_xml(source: Source) -> tuple[str, Draft]:
    from .graphml import read_graphml
    from .sndlib import read_sndlib_xml
    from .xml_tree import parse_xml

    root = parse_xml(source)
    if root.tag == "graphml":
        return "graphml", read_graphml(source, root)
    if root.tag == "network":
        return "sndlib-xml", read_sndlib_xml(source, root)
    raise source.error(root.line, f"this XML is <{root.tag}>, not GraphML or an SNDlib <network>")
