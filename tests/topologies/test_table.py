import pytest
from topology_files import LINKS

from pace6.topologies import Link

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
        "[draft] links\n" + HEADER + ROWS,
        "# " + HEADER + ROWS,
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
