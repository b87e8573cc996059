"""FRR's traffic-engineering database, as `show ... mpls-te database json` prints it."""

from functools import partial

from pace6.errors import counted

from ..draft import Draft, Node
from ..options import ReadOptions
from .attributes import RawEdge, draft_of, flattened, text_of, without
from .tree import Tree, at

# These say which edge it is, and nothing of its metrics.
_IDENTITY = (
    "edge-id",
    "status",
    "origin",
    "advertised-router",
    "local-vertex-id",
    "remote-vertex-id",
)
_SIDES = ("local", "remote")


def read_frr_ted(tree: Tree, options: ReadOptions) -> Draft:
    nodes = []
    for number, vertex in enumerate(tree.sequence(at(tree.value, "ted", "vertices"), "ted")):
        name = text_of(at(vertex, "name") or at(vertex, "router-id"))
        blame = partial(tree.error, ("ted", "vertices", number))
        nodes.append(Node(blame, text_of(at(vertex, "vertex-id")), name))
    records = []
    loose = 0
    for number, entry in enumerate(tree.sequence(at(tree.value, "ted", "edges"), "ted", "edges")):
        location = ("ted", "edges", number)
        edge = flattened(tree.mapping(entry, *location))
        edge = {name.lower().removeprefix("edge-attributes."): text for name, text in edge.items()}
        local, remote = (edge.get(f"{side}-vertex-id") for side in _SIDES)
        # A link to another AS has metric 0, as the IGP does not route over it.
        if not local or not remote or ("remote-asn" in edge and edge.get("metric") == "0"):
            loose += 1
            continue
        addresses = [f"{side}-address{family}" for side in _SIDES for family in ("", "-v6")]
        wire = " ".join(sorted(edge[name] for name in addresses if name in edge))
        values = without(edge, [*_IDENTITY, *addresses])
        if edge.get("status") == "Delete":
            values["status"] = "deleted"
        if bandwidth := values.pop("max-link-bandwidth", None):
            values["bandwidth"] = bandwidth
        if groups := at(entry, "edge-attributes", "srlgs"):
            groups = tree.sequence(groups, *location)
            values["srlgs"] = ",".join(text_of(at(group, "srlg")) for group in groups)
        records.append(
            RawEdge(partial(tree.error, location), (local, remote), values, True, wire=wire)
        )
    draft = draft_of(tree.source, records, options, nodes)
    draft.delay_unit, draft.unit_doubt = "us", None
    if loose:
        draft.assumptions.append(
            f"{counted(loose, 'edge')} to no router of this IGP can be left out"
        )
    return draft
