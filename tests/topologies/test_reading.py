import gc
import subprocess
import sys
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from topology_files import FILES, LINKS

from pace6 import source, yaml_document
from pace6.topologies import InputError, ReadOptions, read_topology
from pace6.topologies.reading import read_file

EACH_FORMAT = pytest.mark.parametrize("file_format", FILES)


@EACH_FORMAT
def test_the_content_decides_the_format(tmp_path, file_format):
    file = tmp_path / "network.csv"
    file.write_text(FILES[file_format])
    reading = read_file(file, ReadOptions())
    assert (reading.file_format, reading.topology.links) == (file_format, LINKS)
    assert reading.topology.routers == ("Zürich", "Oslo", "Rome")


@EACH_FORMAT
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_files_from_other_systems_read_the_same(read, file_format, encoding, ending):
    topology = read(f"\n{FILES[file_format]}\n\x1a".replace("\n", ending).encode(encoding))
    assert topology.links == LINKS
    assert ("windows-1252" in str(topology.assumptions)) == (encoding == "cp1252")


def test_the_code_page_can_be_given_or_declared(read, refusal):
    assert read("Київ B 1 1".encode("cp1251"), encoding="cp1251").routers[0] == "Київ"
    declared = FILES["graphml"].replace("UTF-8", "ISO-8859-2").replace("Zürich", "Łódź")
    assert read(declared.encode("iso-8859-2")).routers[0] == "Łódź"
    assert "line 2: not utf-8 text" in refusal("é B 1 1\n".encode() + b"\xe9 B 1 1")
    for encoding in ("klingon", "hex", "punycode"):
        assert "not a known encoding" in refusal(FILES["edges"], encoding=encoding)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no link"),
        ("A A 1 1", "holds no link"),
        (b"A B 1 1\0\0", "not a text file"),
        (b"PK\3\4", "a damaged workbook or zip archive"),
        ("<html/>", "this XML is <html>"),
        ("A,B,1,1", "a table needs a header"),
    ],
)
def test_what_is_no_topology_is_named(refusal, content, message):
    assert message in refusal(content)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('<gexf version="1.3"/>', "GEXF"),
        ("<mxfile/>", "draw.io"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2 1", "Pajek"),
        ("%%MatrixMarket matrix coordinate real\n2 2 1", "Matrix Market"),
        ("graph TD\n  A --> B", "Mermaid"),
        ('"""A lab."""\nfrom mininet.topo import Topo', "Mininet script"),
        ("frr version 10\nhostname r1\n!", "router's configuration"),
        ('{"project_id": "1", "topology": {"nodes": [], "links": [{"nodes": [1, 2]}]}}', "GNS3"),
        ("lab: {title: a}\nnodes: [{id: n0}]\nlinks: [{n1: n0, n2: n1}]", "Cisco Modeling Labs"),
        ("services: {r1: {image: frr}}", "Docker Compose"),
        ("name: a\ntopology:\n  nodes:\n{{- range $i := seq 1 3 }}\n    r{{ $i }}:", "template"),
        ("colours: [red]", "YAML holds no list of links"),
        (b"%PDF-1.7", "PDF"),
    ],
)
def test_a_format_that_is_not_read_is_refused_by_its_name(refusal, content, name):
    assert name in refusal(content)


ALIASES = "a: &a0 [x]\n" + "".join(f"a{n}: &a{n + 1} [{f'*a{n}, ' * 9}x]\n" for n in range(9))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("links: " + "[" * 99, "nested deeper than 20"),
        ("links: &a [*a]", "no value above has the anchor"),
        (ALIASES, "with aliases expanded"),
        (f"links: [&a {'x' * 10**6}{', *a' * 200}]", "with aliases expanded"),
        ("<graphml>" * 10**5, "nested deeper than 100"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entities are not allowed"),
        ('<!DOCTYPE g SYSTEM "g.dtd"><graphml>&a;</graphml>', "entities are not allowed"),
        ("graph [" * 10**5, "nested deeper than 100"),
        ('{"nodes": ' + "[" * 10**5, "nested deeper than 100"),
        ("graph g {" + "{" * 10**5, "nested deeper than 100"),
        ("graph { {%s} -- {%s} }" % ((" ".join(map(str, range(1500))),) * 2), "2,000,000 edges"),
        ("graph {{ edge [{}] }}".format(" ".join(f"a{n}=1" for n in range(101))), "100 attributes"),
        ("A B {'a': " + "[" * 10**4 + "}", "is not a dictionary"),
        ("A B {'a': " + "-" * 10**4 + "1}", "is not a dictionary"),
        ("A B {}\nB C {'a': '" + "x" * 10**5 + "'}", "limit of 100,000 characters"),
        (
            ",A,B,C\nA,0,1,1\nB,1,0,1\nC,1,1,0\n"
            + "\n".join(f"{n},1,1" for n in range(30))
            + "," * 2_000_000,
            "2,000,000 cells",
        ),
        ("module: x\nnodes: [a]\nlinks: [{}]".format("-".join("a" * 101)), "100 nodes on a link"),
        ("\n" * 5_000_001, "limit of 5,000,000 lines"),
        ("A" * 201 + " B 1 1", "1 to 200 characters"),
    ],
    ids=lambda value: value[:25],
)
def test_input_past_a_limit_is_refused(refusal, content, message):
    assert message in refusal(content)


def test_large_files_are_refused(refusal, monkeypatch):
    monkeypatch.setattr(yaml_document, "MAX_YAML_BYTES", 2**20)
    assert "past the limit of 1 MiB" in refusal(FILES["yaml"] + "#" * 2**20)
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 2**20)
    assert "past the limit of 1 MiB" in refusal(FILES["edges"] + "#" * 2**20)


PIECES = [*"\"'[]{}()<>,;:#&*-\t\n ", "", "0", "-1", "1e999", "nan", "null", "1,000", "\x01", "²"]


@EACH_FORMAT
@settings(
    max_examples=50,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(data=st.data())
def test_a_damaged_file_is_read_soundly_or_refused(read, file_format, data):
    text = FILES[file_format]
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(text)))
        end = start + data.draw(st.integers(0, 6))
        text = text[:start] + data.draw(st.sampled_from(PIECES)) + text[end:]
    with suppress(InputError):
        topology = read(text)
        assert len(set(topology.routers)) == len(topology.routers)
        for link in topology.links:
            assert set(link.ends) <= set(topology.routers)
            assert min(link.delays_us) >= 0 and min(link.costs) >= 1
    assert gc.isenabled()


def test_topohub_needs_no_file(read):
    topology = read_topology("topohub:topozoo/abilene")
    assert (len(topology.routers), len(topology.links)) == (11, 14)
    assert read("topology: topohub:topozoo/Abilene").links == topology.links
    with pytest.raises(InputError, match="the nearest names are: topozoo/Geant2012"):
        read_topology("topohub:topozoo/Geant2012x")
    with pytest.raises(InputError, match=r"topohub:sndlib/atlanta: .* pixels"):
        read_topology("topohub:sndlib/atlanta")


def test_without_topohub_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "topohub", None)
    with pytest.raises(InputError, match=r"pace6\[topohub\]"):
        read_topology("topohub:topozoo/Abilene")


@pytest.mark.parametrize("name", ["absent", "x" * 5000, "a\0b", "."], ids=lambda name: name[:6])
def test_a_path_that_is_no_file_is_bad_input(tmp_path, name):
    with pytest.raises(InputError):
        read_topology(tmp_path / name)


@pytest.mark.parametrize(
    "option",
    [
        {"delay_unit": "h"},
        {"cost_from": ""},
        {"repeats": "x"},
        {"ends_from": "ab"},
        {"default_delay_us": -1},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        ReadOptions(**option)


def test_an_edge_list_loads_no_heavy_library(tmp_path):
    (tmp_path / "edges").write_text(FILES["edges"])
    script = (
        "import sys; from pace6.topologies import read_topology; read_topology('edges');"
        "print({'pydantic', 'yaml', 'networkx', 'numpy'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout == b"set()\n"
