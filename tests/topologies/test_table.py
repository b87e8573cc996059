from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from topology_files import LINKS

from pace6.source import Source
from pace6.topologies import Link, ReadOptions
from pace6.topologies.formats.table import find_header, read_plain_table, read_table
from pace6.topologies.inference.completion import complete

ROWS = "Zürich,Oslo,7.5,2\nOslo,Rome,10,3\n"
HEADER = "source,target,delay_ms,cost\n"


@pytest.mark.parametrize(
    "text",
    [
        "SRC,DST,Latency (ms),METRIC\n" + ROWS,
        "From, To, One-way delay [msec], IGP cost\n" + ROWS.replace(",", ", "),
        "Node A,Node B,delayMs,weight\n" + ROWS,
        "A-End,Z-End,delay,igp\n" + ROWS,
        "Links from the core, to be checked,,\n,,,\n" + HEADER + ",,,\n# old\n" + ROWS + HEADER,
        "Topology: our core\n" + HEADER + ROWS,
        "Topology: our core\nsrc,dst,cost,delay [ms]\nZürich,Oslo,2,7.5\nOslo,Rome,3,10",
        "[draft] links\n" + HEADER + ROWS,
        "# " + HEADER + ROWS,
        "from_region,to_region,delayms,cost\n" + ROWS,
        "Valid from,Valid to\n" + HEADER + ROWS,
        "name,role\nZürich,core\nOslo,edge\n\n" + HEADER + ROWS,
        "| src | dst | delay | cost |\n|---|---|--:|--:|\n|Zürich|Oslo|7.5|2|\n|Oslo|Rome|10|3|\n",
        "sep=;\nsrc;dst;delay (ms);cost;\nZürich;Oslo;7,500;2;\nOslo;Rome;10;3,0;\n",
        "src|dst|delay_µs|cost\nZürich|Oslo|7 500|2\nOslo|Rome|10\u202f000|3\n",
        'src,dst,delay,cost\n"Zürich","Oslo","7,5 ms",2\nOslo,Rome,"0,01s",3\n',
        "src\tdst\trtt_ms\tcost\nZürich\tOslo\t15\t2\nOslo\tRome\t20\t3\n",
        ',cost,to,from,km,note\n0,2,Oslo,Zürich,"1,500.0","a\n# b"\n1,3,Rome,Oslo,2000\n',
        HEADER + ROWS.replace("ü", "u\u0308") + "Oslo,Zürich,7.5,2\nRome,Oslo,10,3\n",
    ],
)
def test_tables_as_people_save_them(read, text):
    assert read(text).links == LINKS


def test_rows_in_both_directions_are_one_link_and_a_lone_row_goes_both_ways(read):
    both = read(HEADER + "A,B,1,1\nB,A,2,3\n")
    assert both.links == (Link(("A", "B"), (1000, 2000), (1, 3)),)
    assert both.assumptions == ("2 rows are the two directions of 1 link",)
    some = read(HEADER + "A,B,1,1\nB,A,2,3\nB,C,1,1\n")
    assert some.links == (*both.links, Link(("B", "C"), (1000, 1000), (1, 1)))
    assert "both ways for 1 link listed in one direction" in some.assumptions[1]
    assert len(read(HEADER + "A,B,1,1\nB,A,2,3\n", repeats="links").links) == 2


def test_a_no_break_space_makes_no_new_router(read):
    assert read(HEADER + "New York,B,1,1\nNew\u00a0York,C,1,1").routers == ("New York", "B", "C")


def test_a_point_that_could_group_thousands_is_pointed_out(read):
    doubt = "the point is decimal in '1.500' on line 2"
    assert doubt in read("src,dst,km\nA,B,1.500\n").assumptions
    assert doubt not in read("src,dst,km\nA,B,1.500\nB,C,2.5\n").assumptions


def test_whatever_is_passed_over_is_said(read):
    topology = read("src,dst,delay,cots,area\nA,B,1,5,\n#1,B,1,5,1\nB,C,1,5,0.0.0.1\n")
    assert [link.area for link in topology.links] == [0, 1]
    assert topology.assumptions == (
        "1 column can be left out: 'cots'",
        "a leading # makes a comment of 1 row, first on line 3",
        "area 0 for 1 row with none",
        "delays in ms for 2 links (the file states no unit; --delay-unit)",
        "cost 1 for 2 links (--cost-from)",
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "A,B,4,1,2", "line 2: 5 cells, where the header has 4; quote decimal commas"),
        (HEADER + "\nA,B,4", "line 3: 3 cells"),
        (HEADER + "A,,4,1", "line 2: target: the cell is empty"),
        (HEADER + 'A,B,1,1\n"B,C,1,1\nC,D,1,1', "line 3: a quote is never closed"),
        (HEADER + 'A,B,"1,250",1', "line 2: delay_ms: '1,250' is ambiguous"),
        (HEADER + "A,B,#N/A,1", "line 2: delay_ms: '#N/A' is not a number"),
        (HEADER + "A,B,1,1\nB,C,,1", "line 3: no delay for 'B' to 'C'; give one with --default"),
        ("src;dst;delay;cost\nA;B;4,1;1.000", "line 2: cost: '1.000' is ambiguous"),
        ("src,dst,delay,cost,metric\nA,B,1,2,3", "line 2: both 'cost' and 'metric' could be the"),
        ("src,dst,km\nA,B,3 parsec", "line 2: km: '3 parsec' is not a length"),
    ],
)
def test_faults_name_the_line_and_the_cause(refusal, text, message):
    assert message in refusal(text)


DEMANDS = "DEMANDS\nsource,dest,traffic\nZürich,Rome,50\n"


def test_a_second_table_is_never_taken_for_links_or_skipped_in_silence(read, refusal):
    for other in (DEMANDS, "name,role\nOslo,core\n"):
        topology = read(f"{HEADER}{ROWS}\n{other}")
        assert topology.links == LINKS
        assert topology.assumptions == ("another table starts on line 5, and can be left out",)
    unknown = f"left,right,delay_ms,cost\n{ROWS}\n{DEMANDS}"
    assert "line 2: rows of data stand above the header on line 6" in refusal(unknown)
    assert read(unknown, ends_from=("left", "right")).links == LINKS
    assert "line 5: a second table" in refusal(f"{HEADER}{ROWS}\nfrom,to,km\nOslo,Bern,9")


CELLS = {
    "source": st.sampled_from(["A", "a", "B ", '"C, D"', "'=E"]),
    "target": st.sampled_from(["B", "A.", "A"]),
    "delay_ms": st.sampled_from(["1", "2.500", " 0.0001", "3us", "1.250"]),
    "cost": st.sampled_from(["1", "20", "20", "20", "1.000"]),
    "area": st.sampled_from(["0", "0.0.0.1"]),
    "note": st.sampled_from(["", "5 ms"]),
    "reverse_delay_ms": st.sampled_from(["1", "7"]),
    "reverse_cost": st.sampled_from(["1", "7"]),
}


def test_the_fast_way_agrees_with_the_general_one():
    taken = []

    @settings(derandomize=True, deadline=None, max_examples=200)
    @given(st.lists(st.tuples(*CELLS.values()), min_size=1, max_size=3), st.integers(4, 8))
    def compare(rows, width):
        source = Source(Path("t"), "\n".join(",".join(row[:width]) for row in [(*CELLS,), *rows]))
        options = ReadOptions()
        header = find_header(source, options)
        if fast := read_plain_table(source, header, options):
            taken.append(width)
            assert fast == complete(read_table(source, header, options), options)[0]

    compare()
    assert set(taken) == {4, 5, 6, 8}
