"""The quirks of the public collections, in small made-up files."""

import json

import networkx as nx
import pytest
from topology_files import FILES, LINKS

from pace6.topologies import InputError, Link, Position, ReadOptions, read_topology
from pace6.topologies.geography import great_circle_km


def test_zoo_labels_loops_and_parallel_links_agree_in_gml_and_graphml(read):
    labels = ["Twin", "Twin", "Twin#0", "", " 7 ", "R&copy [x] &"]
    edges = [(0, 1), (0, 1), (1, 1), (2, 3), (4, 5)]
    graph = nx.MultiGraph(edges)
    nx.set_node_attributes(graph, dict(enumerate(labels)), "label")
    gml = "".join(f'node [ id {n} label "{label}" ]' for n, label in enumerate(labels))
    gml += "".join(f"edge [ source {first} target {second} ]" for first, second in edges)
    topology = read(f"graph [ {gml} ]", default_delay_us=1)
    assert topology.routers == ("Twin#0#0", "Twin#1", "Twin#0", "3", "7", "R&copy [x] &")
    assert len(topology.links) == 4 and "1 self-loop can be left out" in topology.assumptions
    assert read("\n".join(nx.generate_graphml(graph)), default_delay_us=1) == topology


def test_the_zoos_raw_speed_is_the_capacity(read):
    edges = "".join(
        f'edge [ source 0 target 1 delay 1 LinkSpeed "{number}" LinkSpeedUnits "{unit}" '
        f"LinkSpeedRaw {raw} ]"
        for number, unit, raw in ((10, "G", 1e10), (100, "M", 1e8))
    )
    topology = read(f'graph [ node [ id 0 label "A &amp; B" ] node [ id 1 ] {edges} ]')
    assert [link.costs[0] for link in topology.links] == [1, 100]
    assert topology.routers[0] == "A & B"


@pytest.mark.parametrize(
    "write",
    [
        lambda graph: "\n".join(nx.generate_graphml(graph)),
        lambda graph: "\n".join(nx.generate_gml(graph)),
        lambda graph: json.dumps(nx.node_link_data(graph)),
    ],
)
def test_directed_graphs_from_networkx_are_paired(read, write):
    graph = nx.DiGraph()
    graph.add_edge("Å", "B", delay_us=1, weight=2)
    graph.add_edge("B", "Å", delay_us=3, weight=4)
    graph.add_edge("B", "C", delay_us=5, weight=6)
    topology = read(write(graph))
    assert topology.links == (Link(("Å", "B"), (1, 3), (2, 4)), Link(("B", "C"), (5, 5), (6, 6)))
    assert topology.assumptions == (
        "the same metrics both ways for 1 link listed in one direction",
    )


def test_yed_labels_are_names(read):
    label = '<y:ShapeNode xmlns:y="y"><y:NodeLabel>Bern</y:NodeLabel></y:ShapeNode>'
    text = FILES["graphml"].replace(
        'id="Rome"/>', f'id="Rome"><data key="d9">{label}</data></node>'
    )
    assert read(text).routers[2] == "Bern"


def test_repetita_pairs_parallel_links_by_their_metrics_and_takes_other_labels_for_ms(read):
    rows = ["0 1 1 9 5", "0 1 2 9 6", "1 0 2 9 6", "1 0 7 9 0"]
    text = "NODES 2\nlabel x y\nA 5 5\nB 0 0\nEDGES 4\nlabel src dest weight bw delay\n"
    topology = read(text + "".join(f"Link_0 {row}\n" for row in rows))
    assert [link[1:3] for link in topology.links] == [((5000, 0), (1, 7)), ((6000, 6000), (2, 2))]
    assert topology.positions == {"A": Position(5, 5)}
    assert "delays in ms for 2 links" in topology.assumptions[-1]


@pytest.fixture
def rocketfuel(tmp_path):
    rows = "Zürich Oslo {0}\nOslo Rome {1}\nOslo Zürich {0}\nRome Oslo {1}\n"
    (tmp_path / "latencies.intra").write_text(rows.format(7.5, 10))
    (tmp_path / "weights.intra").write_text("\n".join(rows.format(1, 1.5).split("\n")[::-1]))
    return tmp_path


@pytest.mark.parametrize("name", ["", "latencies.intra", "weights.intra"])
def test_rocketfuel_is_read_from_the_folder_or_either_file(rocketfuel, name):
    topology = read_topology(rocketfuel / name)
    assert topology.links == LINKS
    assert topology.assumptions == ("costs times 2 for 2 links, to make them whole",)


def test_rocketfuel_files_that_disagree_or_stand_alone(rocketfuel):
    (rocketfuel / "weights.intra").write_text("Zürich Oslo 1")
    with pytest.raises(InputError, match=r"latencies.intra, line 2: weights.intra has no row"):
        read_topology(rocketfuel)
    (rocketfuel / "weights.intra").unlink()
    assert "there is no file weights.intra" in read_topology(rocketfuel).assumptions[0]
    renamed = (rocketfuel / "latencies.intra").rename(rocketfuel / "map")
    with pytest.raises(InputError, match=r"line 1: .* could be a delay"):
        read_topology(renamed)
    assert read_topology(renamed, ReadOptions(delay_unit="us")).links[1].delays_us == (10, 10)


def test_sndlib_links_listed_for_each_direction_count_once(read):
    back = "L3 (Oslo Zürich) 0 0 2 0 ()\nL4 ( Rome Oslo ) 0 0 3 0 ( )\n)\nDEMANDS"
    assert read(FILES["sndlib"].replace(")\nDEMANDS", back)).links == LINKS


def test_an_end_finds_its_node_however_accents_are_composed(read):
    assert read(FILES["sndlib-xml"].replace("ü", "u\u0308", 1)).links == LINKS


def test_sndlib_zeros_are_no_costs(read):
    text = FILES["sndlib"].replace("0.00 0.00 2.00", "40 0 0").replace("0.00 0.00 3.00", "10 0 0")
    assert [link.costs[0] for link in read(text).links] == [1, 4]


def node_link(start, end, **edge):
    nodes = [{"id": [0, 0], "pos": start}, {"id": [0, 1], "pos": end}]
    return json.dumps({"nodes": nodes, "links": [{"source": [0, 0], "target": [0, 1], **edge}]})


@pytest.mark.parametrize(
    "text",
    [
        FILES["sndlib"].replace("31.4762 0.00", "31 248"),
        FILES["sndlib-xml"].replace("geographical", "pixel"),
        node_link([0.1, -0.5], [1, 0.3]),
        node_link([283, 248], [56, 31], dist=great_circle_km(Position(248, 283), Position(31, 56))),
    ],
)
def test_pixels_give_no_delay(read, refusal, text):
    assert "positions are pixels, not degrees; give one with --default-delay" in refusal(text)
    topology = read(text, default_delay_us=9)
    assert (topology.links[0].delays_us, topology.positions) == ((9, 9), {})


def test_lengths_on_a_plane_are_kept(read):
    assert read(node_link([200, 0], [500, 400], dist=500)).links[0].delays_us == (2500, 2500)


@pytest.mark.parametrize(
    ("file_format", "old", "new", "message"),
    [
        ("graphml", "</graphml>", "", "line 11: bad XML"),
        ("graphml", 'target="Rome"', 'target="9"', "line 9: the edge names an unknown node, '9'"),
        ("graphml", 'id="Rome"', 'id="Oslo"', "line 7: a second node has the id 'Oslo'"),
        ("graphml", "10ms", "-1", "line 9: latency: '-1' is negative"),
        ("graphml", "</graph>", "<hyperedge/></graph>", "line 10: a <hyperedge>"),
        ("gml", "id 2", "id 2 Latitude 95 Longitude 0", "line 3: Latitude: '95' is not within 90"),
        ("gml", "cost 2", "cost 2 metric 1", "line 4: both 'cost' and 'metric' could be the cost"),
        ("gml", "\n]\n", "", "line 2: bad GML: this [ is never closed"),
        ("gml", "cost 3.0", "cost", "line 5: bad GML: 'cost' has no complete value"),
        ("node-link", "2000", "NaN", "edges[1]: dist: 'NaN' is not a length"),
        ("node-link", "]}\n", "", "line 3: bad JSON"),
        ("node-link", '"id": 7', '"id": 7, "id": 8', "the key 'id' appears twice"),
        ("repetita", "EDGES 4", "EDGES 5", "line 7: EDGES announces 5 rows, and has 4"),
        ("repetita", "EDGES 4", "EDGES 3", "line 12: more rows than the 3"),
        ("repetita", "edge_1 1 2", "edge_1 1 3", "line 10: dest: '3' is not a whole number from 0"),
        ("sndlib", "3.00 0.00", "3.00", "line 12: expected `name ( source target )"),
        ("sndlib-xml", "3.0<", "-3<", "line 8: cost: '-3' is negative"),
    ],
)
def test_faults_name_the_place_and_the_cause(refusal, file_format, old, new, message):
    assert message in refusal(FILES[file_format].replace(old, new))
