import pytest

from pace6.topologies import InputError, Link, read_topology

GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d1" for="node" attr.name="Longitude"/><key id="d2" for="node" attr.name="Latitude"/>
<key id="d3" for="node" attr.name="label"/>
<graph edgedefault="undirected">
<node id="0"><data key="d1">0</data><data key="d2">0</data><data key="d3">Twin</data></node>
<node id="1"><data key="d1">90</data><data key="d2">0</data><data key="d3">Twin</data></node>
<edge source="0" target="1"/><edge source="1" target="0"/><edge source="1" target="1"/>
</graph></graphml>
"""
YAML = (
    "links:\n  - {ends: [NO, 010], delay: 4.1001ms, cost: 2, area: 0.0.0.1, reverse: {cost: 3}}\n"
)
EDGES = "# made up\nA B 0.1000000001 10 0\n\nB Ç 2 20 1\n"


def read(tmp_path, content):
    file = tmp_path / "network"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_topology(file)


def test_yaml_keeps_names_as_text_and_rounds_delays_up(tmp_path):
    assert read(tmp_path, YAML).links == (Link(("NO", "010"), (4101, 4101), (2, 3), 1),)


def test_edge_list(tmp_path):
    assert read(tmp_path, EDGES).links == (
        Link(("A", "B"), (101, 101), (10, 10), 0),
        Link(("B", "Ç"), (2000, 2000), (20, 20), 1),
    )


def test_graphml_takes_delays_from_positions_and_says_so(tmp_path):
    topology = read(tmp_path, GRAPHML)
    assert topology.routers == ("Twin#0", "Twin#1")
    # A quarter of the equator is 10,007.56 km.
    assert [link.delays_us for link in topology.links] == [(50038, 50038)] * 2
    assert "200 km/ms" in topology.assumptions[0]


@pytest.mark.parametrize("text", [GRAPHML, YAML, EDGES])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_from_windows_read_the_same(tmp_path, text, encoding):
    assert read(tmp_path, text.replace("\n", "\r\n").encode(encoding)) == read(tmp_path, text)


def test_a_yaml_file_takes_its_links_from_another(tmp_path):
    (tmp_path / "edges").write_text(EDGES)
    topology = read(tmp_path, "topology: edges\nrouters: [{name: B, msd: 3}]")
    assert (len(topology.links), topology.msd) == (2, {"B": 3})


BOMB = "a: &a0 [x]\n" + "".join(f"a{n}: &a{n + 1} [{f'*a{n}, ' * 9}x]\n" for n in range(9))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no link"),
        (b"A B 1 1\0\0", "not a text file"),
        ("A B 1 1\nB C 1", "line 2: expected `source destination delay_ms cost [area]`"),
        ("A B 1 1 1\nB C 1 1", "line 2: 4 fields, where earlier lines have 5"),
        ("A B -1 1", "line 1: delay: '-1' is negative"),
        ("A B nan 1", "delay: 'nan' is not a number"),
        ("A B 1e999 1", "past the limit"),
        ("A B 1 0", "cost: '0' is not a whole number from 1"),
        (YAML.replace("delay", "dealy"), "line 2: links[0].dealy: unknown key"),
        (YAML.replace("4.1001ms", "4"), "links[0].delay: '4' is not a duration with a unit"),
        (YAML + YAML, "line 3: the key 'links' appears twice"),
        (YAML + "version: 2", "reads format version 1, not '2'"),
        (YAML + "routers: [{name: N0}]", "the nearest names are: NO"),
        ("links: [", "bad YAML"),
        ("links: " + "[" * 99, "nested deeper"),
        (BOMB, "with aliases expanded"),
        ("topology: network", "must hold its links itself"),
        ("topology: absent", "absent: No such file"),
        (GRAPHML[:-30], "bad XML"),
        (GRAPHML.replace('<data key="d1">90</data>', ""), "line 7: Longitude of 'Twin#1': missing"),
        (GRAPHML.replace('target="0"', 'target="9"'), "line 8: the edge names an unknown node"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entities"),
    ],
)
def test_bad_files_name_the_place_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match="network") as error:
        read(tmp_path, content)
    assert message in str(error.value)
