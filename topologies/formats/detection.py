"""Tell a file's format from its content, and choose the reader for it.

Each reader is imported when it is needed, so that no file waits for the others to load.
"""

import re
from typing import TYPE_CHECKING, Any, Literal

from pace6.errors import InputError
from pace6.source import Source

from ..draft import Draft, listed
from ..model import Topology
from ..options import ReadOptions
from .matrix import find_matrix, read_matrix, read_nested_matrix
from .rows import is_row_of_numbers, without_comments
from .table import find_header, read_plain_table, read_table
from .tree import Tree, at, parse_json
from .vocabulary import pairs_of_ends

if TYPE_CHECKING:
    from pace6.yaml_document import Document

    _Found = tuple[str, Draft | Topology | Document]

Syntax = Literal["xml", "json", "gml", "dot", "sndlib", "repetita", "yaml", "rows"]

_STATEMENT = re.compile(r"^[^\S\n]*+([^#\s].*)", re.MULTILINE)
_SIGNS: dict[Syntax, str] = {
    "xml": r"<[?!\w]",
    "json": r'(?://.*+\s*+)*+(?:\{\s*+["}]|\[\s*+[\[\]{])',
    "sndlib": r"\?SNDlib|(?:META|NODES)\s*\(\s*\n",
    "repetita": r"NODES[^\S\n]+\d+[^\S\n]*(?:#.*)?\n",
    "gml": r"(?:(?:Creator|Version|comment)\s+(?:\"[^\"]*\"|\S+)\s+){0,9}graph\s*\[",
    "dot": r"(?:\s++|//.*+|#.*+|/\*(?s:.*?)\*/)*+(?:strict\s+)?(?:di)?graph\b"
    r'\s*+(?:"[^"]*+"|[^\s{"]++)?+\s*+\{(?!\'|\}\n\S)',
    "yaml": r"---\s|%YAML|\{",
}
_LIKE_YAML = re.compile(r"""\[|-(\s|$)|["']?[\w.-]+["']? *:(\s|$)""")
_LIKE_NETWORKX = re.compile(r"""[^{]+[\s,;|]\{(?:\}|['"\d].*\})\s*$|(?:\([^()]*\)\s*){2}$""")
_OWN_KEYS = {"version", "topology", "links", "routers", "lans", "areas", "ipv4"}
_EXPERIMENT_KEYS = {"policies", "steps", "controller"}

# Formats that pace6 knows and does not read. Those of text are tried only once it is refused.
_OTHER_TEXT = {
    "a Pajek network": r"\*(?:vertices|network)\b",
    "a Matrix Market file": r"%%MatrixMarket",
    "a BRITE topology": r"Topology: \( ?\d+ Nodes",
    "a Mermaid diagram": r"(?:graph|flowchart) +(?:TD|TB|BT|LR|RL)\b *;?$",
    "a PlantUML diagram": r"@startuml",
    "a Mininet script": r"(?:from|import) mininet\b",
    "an ns-2 script": r"set ns \[new Simulator\]",
    "an OMNeT++ network": r"(?:submodules|connections):\s*$(?=(?s:.{0,999}?)<-->)",
    "a Kathará lab": r"\w+\[\d+\]=",
    "a router's configuration": r"(?:frr version|interface|router (?:ospf6?|isis|bgp)) \S+$",
    "a template, which must be rendered first": r".{0,200}?\{(?:\{[ .-]|%)",
}
_OTHER_XML = {
    "gexf": "GEXF",
    "mxfile": "a draw.io diagram",
    "mxgraphmodel": "a draw.io diagram",
    "lab": "an EVE-NG lab",
    "scenario": "a CORE scenario",
    "kml": "a KML map",
    "svg": "an SVG picture",
}
_OTHER_TREES = {
    "a GNS3 project": ("project_id", "topology"),
    "a Cisco Modeling Labs topology": ("lab", "nodes", "links"),
    "a Kubernetes manifest": ("apiversion", "kind"),
    "a Docker Compose file": ("services",),
    "GeoJSON": ("type", "features"),
    "an Ansible inventory": ("all",),
}


def detect(source: Source, options: ReadOptions) -> "_Found":
    """The name of the format, and what the file says.

    That is a whole topology if nothing is left to derive, and a document for pace6's own YAML,
    which can name another file.
    """
    syntax = _syntax_of(source, options)
    try:
        return _read(source, syntax, options)
    except InputError as error:
        is_unknown = syntax == "rows" or "bad YAML" in str(error) or "a key must" in str(error)
        if is_unknown or "holds no list of links" in str(error):
            _refuse_other_text(source)
        raise


def _refuse_other_text(source: Source) -> None:
    start = source.text[:100_000]
    for name, sign in _OTHER_TEXT.items():
        if re.search(rf"^[^\S\n]*+(?:{sign})", start, re.MULTILINE | re.IGNORECASE):
            raise _not_read(source, name) from None


def _not_read(source: Source, name: str) -> InputError:
    remedy = "pace6 does not read it, so export its links as CSV or GraphML"
    return source.error(None, f"this is {name}; {remedy}")


def _first_statement(source: Source) -> tuple[int, str]:
    first = _STATEMENT.search(source.text)
    return (first.start(1), without_comments(first[1][:2000])) if first else (0, "")


def _syntax_of(source: Source, options: ReadOptions) -> Syntax:
    start, statement = _first_statement(source)
    # Whatever the routers are called: `<a> b 1 1` and `graph [ 1 1` are links.
    if not statement or is_row_of_numbers(statement, (4, 5)):
        return "rows"
    for syntax, sign in _SIGNS.items():
        if re.compile(sign, re.IGNORECASE).match(source.text, start):
            return syntax
    if not _LIKE_YAML.match(statement):
        return "rows"
    # `Network: our core` may be the title of a table, but `ends: [a, b]` is not its header.
    header = find_header(source, options)
    layout = None if header else find_matrix(source)
    names = header.names if header else layout and layout.names
    return "rows" if names and not re.search(r":(?:\s|$)|^-? ?\[", "\n".join(names)) else "yaml"


def _read(source: Source, syntax: Syntax, options: ReadOptions) -> "_Found":
    match syntax:
        case "xml":
            return _read_xml(source, options)
        case "json":
            return _read_json(source, options)
        case "yaml":
            return _read_yaml(source, options)
        case "gml":
            from .gml import read_gml

            return "gml", read_gml(source, options)
        case "dot":
            from .dot import read_dot

            return "dot", read_dot(source, options)
        case "sndlib":
            from .sndlib import read_sndlib_text

            return "sndlib", read_sndlib_text(source)
        case "repetita":
            from .repetita import read_repetita

            return "repetita", read_repetita(source, options)
        case "rows":
            return _read_rows(source, options)


def _read_rows(source: Source, options: ReadOptions) -> "_Found":
    from .edge_list import read_edge_list, read_networkx_edge_list, read_plain_edge_list

    start, statement = _first_statement(source)
    line = _STATEMENT.search(source.text, max(start - 2000, 0)) if "{" in statement else None
    if _LIKE_NETWORKX.match(line[1] if line else statement):
        return "networkx", read_networkx_edge_list(source, options)
    if layout := find_matrix(source):
        return "matrix", read_matrix(source, layout, options)
    if header := find_header(source, options):
        table = read_plain_table(source, header, options) or read_table(source, header, options)
        return "tsv" if header.delimiter == "\t" else "csv", table
    if options.ends_from:
        names = listed(options.ends_from, "and")
        raise source.error(None, f"--ends-from: found no header with {names}")
    if is_row_of_numbers(statement, (3,)):
        from .rocketfuel import read_rocketfuel

        return "rocketfuel", read_rocketfuel(source, options)
    if len(statement.split()) == 2 and not re.search("[,;]", statement):
        return "networkx", read_networkx_edge_list(source, options)
    return "edges", read_plain_edge_list(source, options) or read_edge_list(source)


def _read_xml(source: Source, options: ReadOptions) -> "_Found":
    from .graphml import read_graphml
    from .sndlib import read_sndlib_xml
    from .xml_tree import parse_xml

    root = parse_xml(source)
    if root.tag == "graphml":
        return "graphml", read_graphml(source, root, options)
    if root.tag == "network":
        return "sndlib-xml", read_sndlib_xml(source, root)
    if root.tag in _OTHER_XML:
        raise _not_read(source, _OTHER_XML[root.tag])
    raise source.error(root.line, f"this XML is <{root.tag}>, not GraphML or an SNDlib <network>")


def _read_json(source: Source, options: ReadOptions) -> "_Found":
    try:
        tree = parse_json(source)
    except InputError:
        # YAML may look like JSON, and have comments or bare words.
        if re.search(r'\bends"?\s*:|"topology"\s*:\s*"', source.text):
            return _read_yaml(source, options)
        raise
    return _read_yaml(source, options) if _is_own(tree.value) else _read_tree(tree, options)


def _read_yaml(source: Source, options: ReadOptions) -> "_Found":
    from pace6.yaml_document import Document

    document = Document(source)
    if _is_own(document.value):
        links = at(document.value, "links")
        first = links[0] if isinstance(links, list) and links else None
        if isinstance(first, dict) and "ends" not in first and pairs_of_ends(first):
            cause = "in pace6's own format, which experiments use, a link needs `ends: [A, B]`"
            raise document.error(("links", 0), cause)
        return "yaml", document
    # In other formats a key may be a router's name.
    cased = Document(source, keep_case=True)
    return _read_tree(Tree(source, cased.value, cased.error), options, document)


def _is_own(value: Any) -> bool:
    """Whether it is meant as pace6's own format, however faulty."""
    if not isinstance(value, dict) or at(value, "nodes") is not None:
        return False
    if isinstance(at(value, "topology"), str) or at(value, "lans"):
        return True
    keys = {key.lower() for key in value}
    if keys & _EXPERIMENT_KEYS and keys <= _OWN_KEYS | _EXPERIMENT_KEYS:
        return True
    lists = (entries for entries in value.values() if isinstance(entries, list))
    return any(at(entry, "ends") is not None for entries in lists for entry in entries)


def _read_tree(tree: Tree, options: ReadOptions, document: "Document | None" = None) -> "_Found":
    from . import emulators
    from .node_link import read_node_link

    value = tree.value
    keys = {key.lower() for key in value} if isinstance(value, dict) else set()
    other = next((name for name, signs in _OTHER_TREES.items() if keys.issuperset(signs)), None)
    if other and "topology" in keys and not options.ends_from:
        raise _not_read(tree.source, other)
    if isinstance(at(value, "ted"), dict):
        from .frr_ted import read_frr_ted

        return "frr-ted", read_frr_ted(tree, options)
    if emulators.is_containerlab(value):
        return "containerlab", emulators.read_containerlab(tree, options)
    if emulators.is_miniedit(value):
        return "miniedit", emulators.read_miniedit(tree, options)
    if emulators.is_netlab(value) and not options.ends_from:
        return "netlab", emulators.read_netlab(tree, options)
    if not (other and "lab" in keys and not options.ends_from):
        if draft := read_node_link(tree, options):
            return "node-link", draft
        if draft := read_nested_matrix(tree, options):
            return "matrix", draft
    if other:
        raise _not_read(tree.source, other)
    if document and keys and keys <= _OWN_KEYS and not isinstance(at(value, "topology"), dict):
        return "yaml", document
    found = f"; its keys are {listed(value, 'and')}" if keys else ""
    links = at(value, "links") or at(value, "edges") or value
    if isinstance(links, list) and links and isinstance(links[0], dict):
        found = f"; its first entry has {listed(links[0], 'and')}"
    raise tree.source.error(
        None,
        f"this {'YAML' if document else 'JSON'} holds no list of links that each have a `source` "
        f"and a `target`, or the two keys that --ends-from names{found}",
    )
