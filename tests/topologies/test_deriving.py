from decimal import Decimal
from fractions import Fraction

import pytest
from topology_files import FILES


def table(column, values):
    return f"src,dst,delay_ms,{column}\n" + "".join(f"A,B,1,{value}\n" for value in values)


def costs(topology):
    return [link.costs[0] for link in topology.links]


@pytest.mark.parametrize(
    ("column", "values", "expected", "assumption"),
    [
        ("cost", ["2.5", "1", "0.25"], [10, 4, 1], "costs times 4 for 3 links"),
        ("cost", ["7", ""], [7, 1], "cost 1 for 1 link with none"),
        ("bandwidth", ["100G", "10 Gbit/s", "100Mbps"], [1, 10, 1000], "from capacity for 3 links"),
        ("capacity (Gbps)", ["10", "7", "500M"], [10, 14, 200], "from capacity for 3 links"),
        ("bw", ["10", ""], [1, 1], "cost 1 for 2 links, as the capacity of 1 is unknown"),
    ],
)
def test_costs_are_derived_in_the_open(read, column, values, expected, assumption):
    topology = read(table(column, values))
    assert costs(topology) == expected
    assert assumption in "; ".join(topology.assumptions)


def test_costs_too_fine_to_scale_keep_their_order_and_ties(read):
    values = ["0.3", "0.30000000000000004", "1e-30", "0.30", "912.123456789012"]
    topology = read(table("cost", values))
    pairs = list(zip(map(Decimal, values), costs(topology), strict=True))
    assert all((a < b) == (x < y) for a, x in pairs for b, y in pairs)
    assert 1 <= min(costs(topology)) < max(costs(topology)) < 2**32
    assert "rounded" in topology.assumptions[-1]


def test_the_flag_chooses_where_costs_come_from(read, refusal):
    text = "src,dst,delay_us,cost,bw\nA,B,0,-5,40\nB,C,7,6,10\nC,D,8,7,\n"
    assert costs(read(text, cost_from="capacity")) == [1, 4, 4]
    assert costs(read(text, cost_from="delay")) == [1, 7, 8]
    assert "line 2: cost: '-5' is negative" in refusal(text, cost_from="file")
    assert "has no unit, where others have one" in refusal(table("bw", ["1G", "100"]))


@pytest.mark.parametrize("file_format", FILES)
def test_every_format_obeys_the_cost_flag(read, file_format):
    assert costs(read(FILES[file_format], cost_from="hops")) == [1, 1]


def test_a_source_of_costs_that_the_file_lacks_is_refused(refusal):
    assert "no link has a capacity" in refusal(FILES["edges"], cost_from="capacity")
    assert "no link has a cost" in refusal(table("bw", ["1"]), cost_from="file")


def test_the_unit_flag_is_only_for_delays_with_no_unit(read):
    topology = read("src,dst,delay,cost\nA,B,5,1\nA,C,5ms,1\n", delay_unit="us")
    assert ([link.delays_us[0] for link in topology.links], topology.assumptions) == ([5, 5000], ())
    assert read(FILES["csv"], delay_unit="us").links[0].delays_us[0] == 7500
    assert read("links: [{ends: [A, B], delay: 5}]", delay_unit="s").links[0].delays_us[0] == 5e6


def test_each_link_takes_the_best_delay_that_it_has(read):
    text = "src,dst,delay_ms,length (mi),cost\nA,B,1,100,1\nA,C,,100,1\nA,D,,,1\n"
    topology = read(text, default_delay_us=3)
    assert [link.delays_us[0] for link in topology.links] == [1000, 805, 3]
    assert topology.assumptions == (
        "delay from the length at 200 km/ms for 1 link",
        "delay 0.003 ms for 1 link",
    )


def test_routers_with_no_position_make_no_shortcut_and_no_free_link(read):
    places = {"A": 0, "B": 1, "C": 91}
    nodes = "".join(f'node [id "{n}" Latitude 0 Longitude {east}]' for n, east in places.items())
    edges = "".join(f'edge [source "{a}" target "{b}"]' for a, b in ("AB", "BJ", "JC", "AL"))
    text = f'graph [{nodes} node [id "J"] node [id "L"] {edges}]'
    topology = read(text)
    assert [link.delays_us[0] for link in topology.links] == [556, 25019, 25019, 556]
    assert "at least the median delay, 0.556 ms, for 3 links" in topology.assumptions[1]
    assert set(topology.positions) == set(places)
    assert [link.delays_us[0] for link in read(text, default_delay_us=9).links] == [556, 9, 9, 9]


@pytest.mark.parametrize("values", [["1.5", "2"], ["3", "4"], ["0.3", "912.123456789012"]])
def test_the_scale_leads_back_to_the_files_own_costs(read, values):
    topology = read(table("cost", values))
    assert costs(topology)[0] / topology.cost_scale == Fraction(values[0])
