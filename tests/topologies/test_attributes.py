"""One vocabulary, and nothing left out in silence, whatever the format."""

import csv
import io
import json

import networkx as nx
import pytest
import yaml
from topology_files import FILES

from pace6.topologies import Link


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def graph_of(rows):
    graph = nx.MultiDiGraph()
    for row in rows:
        graph.add_edge(row["source"], row["target"], **dict(list(row.items())[2:]))
    return graph


def as_dot(rows):
    edges = (
        f"{a} -> {b} [{' '.join(f'{name}={json.dumps(value)}' for name, value in data.items())}]"
        for a, b, data in graph_of(rows).edges(data=True)
    )
    return f"digraph {{ {'; '.join(edges)} }}"


WRITERS = {
    "csv": as_csv,
    "json": json.dumps,
    "yaml": lambda rows: yaml.dump({"net": {"links": rows}}),
    "graphml": lambda rows: "\n".join(nx.generate_graphml(graph_of(rows))),
    "gml": lambda rows: "\n".join(nx.generate_gml(graph_of(rows))),
    "networkx": lambda rows: "\n".join(nx.generate_edgelist(graph_of(rows))),
    "dot": as_dot,
}


@pytest.fixture(params=WRITERS)
def written(request):
    """Rows are from Ash to Box unless they name their ends."""
    return lambda *rows: WRITERS[request.param](
        [{"source": "Ash", "target": "Box", **row} for row in rows]
    )


def said(topology):
    return "; ".join(topology.assumptions)


@pytest.mark.parametrize(
    ("row", "delay_us"),
    [
        ({"avg_latency_ms": 12}, 12_000),
        ({"milliseconds": 12, "km": 1}, 12_000),
        ({"delayus": 12}, 12),
        ({"min_rtt_ms": 2, "p95_rtt_ms": 8, "median_rtt_ms": 4}, 4000),
        ({"min": 1, "avg": 2, "max": 3, "mdev": 9}, 3000),
        ({"delay": 800, "unit": "us"}, 800),
        ({"latency": 2, "latencyUnit": "seconds"}, 2_000_000),
        ({"length": 800, "unit": "m"}, 4),
        ({"length": 1000, "length_unit": "Feet"}, 2),
        ({"length": "40 Kilometers"}, 200),
    ],
)
def test_delays_and_their_units(read, written, row, delay_us):
    assert read(written(row)).links[0].delays_us == (delay_us, delay_us)


def test_what_is_left_out_is_named(read, written):
    text = written(
        {"km": 200, "queue_delay": 12, "note": "5 ms", "colour": "red", "bw": 1, "cost": 4}
    )
    topology = read(text)
    assert topology.links[0][1:3] == ((1000, 1000), (4, 4))
    assert all(f"'{name}'" in said(topology) for name in ("queue_delay", "note", "colour", "bw"))
    doubt = next(line for line in topology.assumptions if "--delay-from" in line)
    assert "'queue_delay'" in doubt and "'note'" in doubt and "colour" not in doubt
    chosen = read(text, delay_from="Queue Delay", cost_from="bw")
    assert chosen.links[0][1:3] == ((12_000, 12_000), (1, 1)) and "'km'" in said(chosen)


def test_rivals_are_refused_until_a_flag_chooses(read, refusal, written):
    text = written({"delay_ms": 2, "latency_ms": 9, "weight": 1, "cost": 7})
    assert "could be the delay; choose with --delay-from" in refusal(text)
    assert read(text, delay_from="latency_ms").links[0][1:3] == ((9000, 9000), (7, 7))
    assert "--delay-from: the links have no 'lag'; they have" in refusal(text, delay_from="lag")
    assert "gives another unit" in refusal(written({"delay_ms": 2, "unit": "s"}))
    assert "gives another unit" in refusal(written({"delay": "2s", "unit": "ms"}))
    assert "'2 fortnights' is not" in refusal(written({"delay": 2, "delay_unit": "fortnights"}))


def test_a_link_that_is_down_either_way_is_left_out(read, written):
    text = written(
        {"delay_ms": 1, "status": "up"},
        {"source": "Box", "target": "Ash", "delay_ms": 1, "status": "admin down"},
        {"target": "Elm", "delay_ms": 1, "status": "odd"},
        {"target": "Fir", "delay_ms": 1, "disabled": "true"},
    )
    topology = read(text)
    assert [link.ends for link in topology.links] == [("Ash", "Elm")]
    assert "no path over 2 links" in said(topology) and "'odd' means up" in said(topology)
    assert len(read(text, status_from="none").links) == 3


def test_samples_over_time_are_one_link_at_its_slowest(read, written):
    back = {"source": "Box", "target": "Ash"}
    rows = [{"delay": "2ms"}, {"delay": "0.009s"}, {"delay": "3ms"}, back | {"delay": "4ms"}]
    topology = read(written(*(row | {"timestamp": n} for n, row in enumerate(rows))))
    assert topology.links == (Link(("Ash", "Box"), (9000, 4000), (1, 1)),)
    assert "each link takes its slowest" in said(topology)
    assert read(written(*rows), repeats="samples").links == topology.links
    at_one_time = read(written(*(row | {"timestamp": 7} for row in rows)))
    assert len(at_one_time.links) == 3 and "parallel links between 1 pair" in said(at_one_time)


def test_tags_and_risk_groups(read, written):
    topology = read(written({"delay_ms": 1, "tags": "leased, old", "srlg": 7}))
    assert (topology.tags, topology.srlgs) == ({0: {"leased", "old"}}, {0: {"7"}})


@pytest.mark.parametrize(
    ("names", "is_pointed_out"),
    [(("Box", "Box."), True), (("Zürich", "Zurich"), True), (("10.1.11", "10.11.1"), False)],
)
def test_names_that_nearly_match_are_pointed_out(read, names, is_pointed_out):
    topology = read("Ash {} 1 1\nElm {} 1 1".format(*names))
    assert ("are two routers" in said(topology)) == is_pointed_out


@pytest.mark.parametrize("file_format", ["yaml", "edges", "sndlib"])
@pytest.mark.parametrize("option", ["delay_from", "cost_from", "status_from", "links_from"])
def test_a_flag_that_a_format_cannot_obey_is_refused(refusal, file_format, option):
    assert f"--{option.replace('_', '-')}: " in refusal(FILES[file_format], **{option: "x"})


EDGE = {"source": "Ash", "target": "Box", "delay_ms": 2}


@pytest.mark.parametrize(
    "document",
    [
        {"graph": {"nodes": ["Ash", "Box"], "edges": [EDGE]}},
        {"vertices": [{"id": "Ash"}, {"id": "Box"}], "edges": [EDGE], "demands": [EDGE]},
        {"nodes": [{"name": "Ash"}, {"name": "Box"}], "links": [EDGE]},
        {"nodes": [{"name": "Ash"}, {"name": "Box"}], "links": [EDGE | {"source": 0, "target": 1}]},
        {
            "elements": {
                "nodes": [{"data": {"id": n}} for n in ("Ash", "Box")],
                "edges": [{"data": EDGE}],
            }
        },
        {"links": {"l1": {"from": "Ash", "to": "Box", "properties": {"delay_ms": 2}}}},
        {"links": [{"between": ["Ash", "Box"], "delay": {"value": 2000, "unit": "us"}}]},
        {"switches": {"Ash": {}, "Box": {}}, "links": [["Ash-p1", "Box-p2", {"delay": "2ms"}]]},
        {"delay_unit": "s", "cables": [{"a": "Ash", "z": "Box", "delay": 0.002}]},
        {
            "network": [
                {
                    "link": [
                        {
                            "src": {"device": "Ash", "port": 1},
                            "dst": {"device": "Box", "port": 2},
                            "rtt": 4,
                        }
                    ]
                }
            ]
        },
        {"Ash": {"Ash": 0, "Box": 2}, "Box": {"Ash": 2}},
        {"Ash": {"Box": {"delay_ms": 2}}, "Box": {"Ash": {"delay_ms": 2}}},
    ],
)
@pytest.mark.parametrize("dump", [json.dumps, lambda value: yaml.dump(value, sort_keys=False)])
def test_any_document_that_plainly_holds_links(read, document, dump):
    assert read(dump(document)).links == (Link(("Ash", "Box"), (2000, 2000), (1, 1)),)


def test_a_list_that_may_not_be_the_links_must_be_named(read, refusal):
    assert "'demands' may be no list of links" in refusal(json.dumps({"demands": [EDGE]}))
    text = json.dumps({"old": [EDGE], "new": [EDGE | {"delay_ms": 5}]})
    assert "'old' or 'new' could hold the links; name the list with --links-from" in refusal(text)
    topology = read(text, links_from="new")
    assert topology.links[0].delays_us == (5000, 5000) and "left out: 'old'" in said(topology)
    assert len(read(f"{json.dumps(EDGE)}\n{json.dumps(EDGE)}\n").links) == 2
    assert "give either `links`" in refusal("policies: [{from: A, to: B, max_delay: 1ms}]")
    assert "needs `ends: [A, B]`" in refusal("links: [{from: A, to: B}]\npolicies: []")
    assert "did you mean `ends`" in refusal("links: [{end: [A, B], delay: 1ms}]")


@pytest.mark.parametrize(
    ("file_format", "old", "new", "name"),
    [
        ("sndlib-xml", "<routingCost>2.0", "<delay>9</delay><routingCost>2.0", "delay"),
        ("graphml", 'target="Rome"', 'target="Rome" extraDelay="9"', "extraDelay"),
        ("graphml", "10ms</data>", '10ms</data><data key="te"><delay>9</delay></data>', "te.delay"),
        ("gml", "cost 2", "cost 2 queue [ delay 9 ]", "queue.delay"),
        ("node-link", '"directed"', '"default_latency": 9, "directed"', "default_latency"),
        ("dot", "rankdir=LR", "Rome [delay=9]", "delay"),
    ],
)
def test_a_delay_in_an_odd_place_is_named(read, file_format, old, new, name):
    assumptions = read(FILES[file_format].replace(old, new)).assumptions
    assert any("left out" in line and f"'{name}'" in line for line in assumptions)
