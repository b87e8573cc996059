"""The files of labs, routers, Graphviz and Excel."""

import io
import json
import zipfile

import openpyxl
import pytest
from topology_files import FILES, LINKS

from pace6.topologies import Link
from pace6.topologies.formats import workbook


def said(topology):
    return "; ".join(topology.assumptions)


def test_containerlab_takes_each_directions_delay_from_netem(read):
    text = """\
name: lab
topology:
  kinds: {linux: {exec: ["tc qdisc add dev eth1 root netem delay 3ms 1ms loss 1%"]}}
  nodes:
    R1: {kind: linux}
    r2: {kind: linux, exec: ["tc qdisc replace dev eth1 root netem limit 9 delay 9000"]}
    sw: {kind: bridge, cmd: ./netem.sh}
  links:
    - endpoints: [R1:eth1, r2:eth1]
    - endpoints: [{node: r2, interface: eth2, vars: {delay: 4us}}, {node: sw, interface: p1}]
    - endpoints: [r2:eth3, host:r2-eth3]
    - {type: dummy, endpoint: {node: r2, interface: eth4}}
"""
    topology = read(text, default_delay_us=1)
    assert [link[:2] for link in topology.links] == [
        (("R1", "r2"), (3000, 9000)),
        (("r2", "sw"), (4, 1)),
    ]
    for phrase in ("2 links to the host", "each bridge: 'sw'", "netem commands of 'sw'"):
        assert phrase in said(topology)


def test_netlab_in_each_of_its_forms(read):
    text = """\
defaults.device: frr
ospf.area: 0.0.0.1
nodes: {a: , b: {ospf.area: 1}, C: , d.device: eos}
vlans: {red: {links: [a-d]}}
links:
  core:
  - a-b
  - a: {tc.delay: 9, ospf.cost: 5}
    C:
    tc.delay: 2ms
    ospf.area: 0
  edge:
  - [b, C, d]
  - {interfaces: [{node: a}, d], tc.delay: 1s}
  - {a: , d: , disable: true}
  - {a: , d: , type: tunnel}
  - d
"""
    topology = read(text, default_delay_us=7)
    assert topology.links == (
        Link(("a", "b"), (7, 7), (1, 1), 1),
        Link(("a", "C"), (9000, 2000), (5, 1), 0),
        *(Link(tuple(ends), (7, 7), (1, 1), 1) for ends in ("bC", "bd", "Cd")),
        Link(("a", "d"), (10**6, 10**6), (1, 1), 1),
    )
    assert topology.srlgs == {number: {"lan-1"} for number in (2, 3, 4)}
    for phrase in ("1 stub link", "1 tunnel", "1 LAN", "no path over 1 link", "'vlans'"):
        assert phrase in said(topology)
    assert "differ" not in said(topology)


def test_frrs_parallel_links_are_paired_by_their_addresses(read):
    def edge(local, remote, wire, delay):
        addresses = {
            "local-address": f"10.0.{wire}.{local}",
            "remote-address": f"10.0.{wire}.{remote}",
        }
        attributes = addresses | {"delay": delay, "te-metric": 7, "srlgs": [{"srlg": wire}]}
        return {
            "local-vertex-id": local,
            "remote-vertex-id": remote,
            "metric": 10,
            "status": "Sync",
            "edge-attributes": attributes,
        }

    abroad = edge(1, 2, 9, 1) | {"metric": 0, "edge-attributes": {"remote-asn": 64500}}
    vertices = [{"vertex-id": n, "router-id": f"1.1.1.{n}"} for n in (1, 2)]
    edges = [edge(1, 2, 0, 5), edge(1, 2, 1, 9), edge(2, 1, 1, 5), edge(2, 1, 0, 9)]
    text = json.dumps(
        {"ted": {"vertices": vertices, "edges": [*edges, {"local-vertex-id": 1}, abroad]}}
    )
    topology = read(text)
    assert topology.routers == ("1.1.1.1", "1.1.1.2")
    assert [link[1:3] for link in topology.links] == [((5, 9), (10, 10)), ((9, 5), (10, 10))]
    assert topology.srlgs == {0: {"0"}, 1: {"1"}}
    assert "'te-metric'" in said(topology) and "2 edges to no router" in said(topology)
    assert read(text, cost_from="te-metric").links[0].costs == (7, 7)


def test_dots_scopes_chains_and_drawing_hints(read, refusal):
    text = """digraph { edge [delay="1ms"]
      { edge [delay="2ms"] 0 -> {1 2} [len=500] }
      1 -> 2 -> 3 [dir=both]; 3 -> 2; 1 -> 0
      0 -> 3 [style=invis]; 0 [label="Ash"]; 1 [label=<<b>Box</b>>]
    }"""
    topology = read(text)
    assert [(*link.ends, *link.delays_us) for link in topology.links] == [
        ("Ash", "1", 2000, 1000),
        ("Ash", "2", 2000, 2000),
        ("1", "2", 1000, 1000),
        ("2", "3", 1000, 1000),
        ("3", "2", 1000, 1000),
    ]
    assert "1 invisible edge" in said(topology)
    assert "or 'label' with --delay-from" in refusal('graph { a -- b [len=9, label="2 ms"] }')
    assert read("strict graph { a -- b [delay=1]; b -- a [delay=4] }").links[0][1] == (4000, 4000)


@pytest.mark.parametrize(
    ("file_format", "old", "new", "message"),
    [
        ("dot", "Oslo -- Rome", "Oslo -> Rome", "line 4: bad DOT: expected `--`, found '->'"),
        ("dot", "}\n}", "}", "bad DOT: expected a name, found the end of the file"),
        ("dot", "}\n}", "}} graph {}", "expected the end of the file"),
        ("dot", "Rome", "Rome-1", "line 4: bad DOT: '-1' runs into the name before it"),
        ("containerlab", "Oslo:eth1", "Olso:eth1", "line 5: topology.links[0]: the edge names an"),
        (
            "containerlab",
            ', "Oslo:eth1"',
            "",
            "line 5: topology.links[0]: expected two `endpoints`",
        ),
        ("netlab", "Oslo-Rome", "Oslo-Roma", "line 8: links[1][0]: the link names an unknown node"),
        (
            "netlab",
            "  Oslo:",
            "  Olso:",
            "line 4: links[0]: the link names an unknown node, 'Olso'",
        ),
        ("netlab", "nodes: [Zürich, ", "fabric.leafs: 2\nnodes: [", "does not expand 'fabric'"),
        ("miniedit", "10ms", "soon", "links[1]: opts.delay: 'soon' is not a number"),
        ("frr-ted", "10000", "-1", "ted.edges[2]: delay: '-1' is negative"),
        ("networkx", "Oslo Rome", "Oslo Old Rome", "line 2: expected two routers"),
    ],
)
def test_faults_name_the_place_and_the_cause(refusal, file_format, old, new, message):
    assert message in refusal(FILES[file_format].replace(old, new))


ROWS = [["From", "To", "Delay (ms)", "Cost"], ["Zürich", "Oslo", 7.5, 2], ["Oslo", "Rome", "10", 3]]


def xlsx(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def with_sheet(change):
    with (
        zipfile.ZipFile(io.BytesIO(xlsx(one=ROWS))) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, change(text) if name.endswith("sheet2.xml") else text)
    return file.getvalue()


def test_a_workbook_gives_the_sheet_that_holds_links(read, refusal):
    indented = [["Our core"], [], *([None, *row] for row in ROWS)]
    topology = read(xlsx(Sites=[["name"], ["Oslo"]], Core=indented))
    assert topology.links == LINKS and "1 sheet can be left out: 'Sites'" in topology.assumptions
    both = xlsx(old=ROWS, new=[[None, "A", "B"], ["A", 0, 0.1 + 0.2], ["B", None, 0]])
    assert "'old' or 'new' could hold the links; choose with --links-from" in refusal(both)
    assert read(both, links_from="NEW").links[0].delays_us == (300, 300)
    assert "sheet 'one', line 4: Delay (ms): '-1'" in refusal(xlsx(one=[*ROWS, ["A", "B", -1, 1]]))
    assert read(with_sheet(lambda text: text.replace("A1:D3", "A1:A1"))).links == LINKS


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text + " " * 2**20, "unpacked, the workbook is past the limit of 1 MiB"),
        (lambda text: text.replace("<sheetData>", "<a>" * 101), "nested deeper than 100"),
        (lambda text: '<!DOCTYPE a [<!ENTITY b "c">]>' + text, "entities are not allowed"),
        (lambda text: text.replace('<row r="3"', '<row r="999999999"'), "limit of 1,000 cells"),
        (lambda text: text.replace('r="D3"', 'r="XFD3"'), "limit of 1,000 cells"),
        (lambda text: text[:-30], "a damaged workbook"),
    ],
)
def test_a_workbook_keeps_the_limits(refusal, monkeypatch, change, message):
    monkeypatch.setattr(workbook, "MAX_FILE_BYTES", 2**20)
    monkeypatch.setattr(workbook, "_MOST_CELLS", 1000)
    assert message in refusal(with_sheet(change))
