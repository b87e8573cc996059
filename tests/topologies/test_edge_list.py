from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pace6.source import Source
from pace6.topologies import Link, ReadOptions
from pace6.topologies.formats.edge_list import read_edge_list, read_plain_edge_list
from pace6.topologies.inference.completion import complete


def test_comments_areas_and_long_decimals(read):
    assert read("# made up\nA B#2 0.1000000001 10 0 # short\n\n\tB#2 Ç 2 20 0.0.1.0\n").links == (
        Link(("A", "B#2"), (101, 101), (10, 10), 0),
        Link(("B#2", "Ç"), (2000, 2000), (20, 20), 256),
    )


def test_decimal_commas_and_fractional_costs(read):
    links = read("A B 4,1 1,5\nB C 1,250 2").links
    assert [(link.delays_us[0], link.costs[0]) for link in links] == [(4100, 3), (1250, 4)]


@pytest.mark.parametrize("name", ["<a>", "graph", "NODES", "links:", "{", "from", "---", "a,b,c"])
def test_a_first_name_that_looks_like_another_format(read, name):
    assert read(f"{name} to 1 2").routers == (name, "to")


@pytest.mark.parametrize("header", ["src dst delay (us) cost", "# src dst delay_us cost"])
def test_a_header_gives_the_unit(read, header):
    assert read(f"{header}\nA B 250 1").links[0].delays_us == (250, 250)


def test_lines_for_each_direction_are_pointed_out_and_a_header_pairs_them(read):
    rows = "A B 1 1\nB A 2 3\n"
    assert len(read(rows).links) == 2 and "'A' and 'B' (--repeats)" in read(rows).assumptions[0]
    assert read(rows, repeats="directions").links == read(f"src dst delay cost\n{rows}").links
    assert read(f"src dst delay cost\n{rows}").links == (Link(("A", "B"), (1000, 2000), (1, 3)),)


def test_names_that_differ_only_in_case_are_pointed_out(read):
    assert "'Oslo' and 'oslo' are two routers" in read("Oslo B 1 1\nB oslo 1 1").assumptions[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("A B 1 1\nB C 1", "line 2: expected `source destination delay_ms cost [area]`"),
        ("A B 1 1 1\nB C 1 1", "line 2: 4 fields, where earlier lines have 5"),
        ("A B -1 1", "line 1: delay: '-1' is negative"),
        ("A B nan 1", "delay: 'nan' is not a number"),
        ("A B 1 inf", "cost: 'inf' is not a number"),
        ("A B 1e999 1", "past the limit"),
        ("A B 1 0", "cost: '0' is not above 0"),
        ("A B 1 1,000", "cost: '1,000' is ambiguous; write '1000' or '1.000'"),
        ("A B 1 1 0.0.1", "area: '0.0.1' is not an area"),
        ("A\x01 B 1 1", "control character"),
    ],
)
def test_faults_name_the_line_and_the_cause(refusal, content, message):
    assert message in refusal(content)


ROWS = st.tuples(
    st.sampled_from(["A", "a", "É"]),
    st.sampled_from(["B", "C#1"]),
    st.from_regex(r"[0-9]{1,3}(\.[0-9]{0,12})?(us)?", fullmatch=True),
    st.sampled_from(["1", "20", "3.0", "4294967295"]),
    st.sampled_from(["0", "7", "0.0.1.0"]),
)


@settings(derandomize=True, deadline=None)
@given(st.lists(ROWS, min_size=1), st.sampled_from([4, 5]), st.sampled_from([None, "us"]))
def test_the_fast_way_agrees_with_the_general_one(rows, width, unit):
    source = Source(Path("edges"), "\n".join(" ".join(row[:width]) for row in rows))
    options = ReadOptions(delay_unit=unit)
    assert read_plain_edge_list(source, options) == complete(read_edge_list(source), options)[0]
