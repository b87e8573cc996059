import pytest


def delays(topology):
    """In ms, by ordered pair, with the routers called A, B and C in their sorted order."""
    letters = dict(zip(sorted(topology.routers), "ABC", strict=True))
    return {
        letters[start] + letters[end]: delay_us / 1000
        for link in topology.links
        for (start, end), delay_us in zip((link.ends, link.ends[::-1]), link.delays_us, strict=True)
    }


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C\nA,0,7,3\nB,7,0,4\nC,3,4,0\n",
        "From\\To;A;B;C\nC;3;4,0;-\nA;-;7;3\nB;7;-;4\n",
        "Source,A,B,C\nA,,7,3\nB,,,4\nC,,,\n",
        "Site,B,C\nA,7,3\nB,,4\n",
        ",ASH,BOX,ÉLM\nAsh,0,7,3\nBox,7,0,4\nE\u0301lm,3,4,0\n",
        ",A,B,C\nA,0\nB,7,0\nC,3,4,0\n",
        "A B C\nA 0 7 3\nB   0 4\nC     0\n",
        "A,B,C\n0,7,3\n7,0,4\n3,4,0\n",
        ",0,1,2\n0,0,7,3\n1,7,0,4\n2,3,4,0\n",
        ",From,A,B,C\n0,A,0,7,3\n1,B,7,0,4\n2,C,3,4,0\n",
        "0 7 3\n7 0 4\n3 4 0\n",
        "0\n7 0\n3 4 0\n",
        "Round-trip time in µs\n,A,B,C\nA,,14000,6000\nB,14000,,8000\n",
        "km,A,B,C\nA,,1400,600\nB,1400,,800\n",
        "| ms | A | B | C |\n|---|---|---|---|\n| **A** | | 7 | 3 |\n| **B** | 7 ms | | 4 |\n",
        ",A,B,C,Average\nA,0,7,3,5\nB,7,0,4,5.5\nC,3,4,0,3.5\n",
    ],
)
def test_matrices_as_people_lay_them_out(read, text):
    assert delays(read(text)) == {"AB": 7, "BA": 7, "AC": 3, "CA": 3, "BC": 4, "CB": 4}


def test_directions_differ_and_a_zero_is_no_shortcut(read):
    text = ",A,B,C\nA,0.1,2,0\nB,8,0,4\nC,-1,n/a,0\n"
    topology = read(text)
    assert delays(topology) == {"AB": 2, "BA": 8, "BC": 4, "CB": 4}
    assert "no link for 3 cells with no number above 0" in topology.assumptions
    assert "1 value on the diagonal can be left out" in topology.assumptions
    assert delays(read(text, round_trip=True))["BA"] == 4


def test_an_adjacency_matrix_gives_no_delay(read, refusal):
    text = "0 1 0\n1 0 1\n0 1 0\n"
    assert "gives no delay" in refusal(text)
    assert delays(read(text, default_delay_us=5000)) == {"AB": 5, "BA": 5, "BC": 5, "CB": 5}


def test_a_square_edge_list_of_numbers_is_no_matrix(read):
    assert read("0 1 5 3\n1 2 5 3\n2 3 0 3\n3 0 5 3\n").links[1][:2] == (("1", "2"), (5000, 5000))
    assert read("hub 1 2 3\n1 2 5 5\n2 3 5 5\n").links[0].ends == ("hub", "1")
    assert len(read("source,target,delay\n0,1,5\n1,0,5\n1,2,0\n").links) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",A,B,C\nA,0,7,3\nB,7,4\nC,3,4,0\n", "line 3: 2 values for 3 columns"),
        (",A,B,C\nA,0,7,3,9\nB,7,0,4\n", "line 2: 4 values for 3 columns"),
        (",A,B,C\nA,0,7,3\nB,7,0,soon\n", "line 3: column 'C': delay: 'soon' is not a number"),
        (",A,B,C\nA,0,7,3\nB,#REF!,0,4\nC,3,4,0", "line 3: column 'A': delay: '#REF!' is not"),
        ("Region,A,B,C\n,,7,3\n,7,,4\n,3,4,\n", "line 2: A: the cell is empty"),
        (",A,B,B\nA,0,7,3\nB,7,0,4\n", "a second column of the matrix is called 'B'"),
    ],
)
def test_faults_name_the_place_and_the_cause(refusal, text, message):
    assert message in refusal(text)
