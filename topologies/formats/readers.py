"""The reader for each syntax but YAML, which can name another file."""

from pace6.source import Source

from ..draft import Draft
from ..options import ReadOptions
from .detection import Syntax
from .edge_list import read_edge_list
from .gml import read_gml
from .graphml import read_graphml
from .node_link import read_node_link
from .repetita import read_repetita
from .rocketfuel import read_rocketfuel
from .sndlib import read_sndlib_text, read_sndlib_xml
from .table import read_table
from .table_header import find_header
from .xml_tree import parse_xml


def read_draft(source: Source, syntax: Syntax, options: ReadOptions) -> tuple[str, Draft]:
    """The name of the format, and what the file says."""
    match syntax:
        case "xml":
            return _read_xml(source)
        case "json":
            return "node-link", read_node_link(source)
        case "gml":
            return "gml", read_gml(source)
        case "sndlib":
            return "sndlib", read_sndlib_text(source)
        case "repetita":
            return "repetita", read_repetita(source)
        case "triples":
            return "rocketfuel", read_rocketfuel(source, options)
        case "table" if header := find_header(source):
            return "tsv" if header.delimiter == "\t" else "csv", read_table(source, header)
        case _:
            return "edges", read_edge_list(source)


def _read_xml(source: Source) -> tuple[str, Draft]:
    root = parse_xml(source)
    if root.tag == "graphml":
        return "graphml", read_graphml(source, root)
    if root.tag == "network":
        return "sndlib-xml", read_sndlib_xml(source, root)
    raise source.error(root.line, f"this XML is <{root.tag}>, not GraphML or an SNDlib <network>")
