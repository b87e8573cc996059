"""The graph in the LSPs that FRR showed. `isisd.py` describes the networks."""

import re

import pytest
from isisd import DATABASE, HOSTNAMES, RELEASES, recorded, system_id

from pace6.srv6.igp.isis_database import SrLocator, parse_database, parse_hostnames, routers_of

WHOLE = {"1": "23445", "2": "13", "3": "12", "4": "115", "5": "14"}


def read(release, network="one-level", edit=lambda text: text):
    answers = recorded(release, network)
    return parse_database(edit(answers[1, DATABASE]), parse_hostnames(answers[1, HOSTNAMES]))


def routers(database):
    return {
        int(key[-1]): router for key, router in routers_of(database.nodes, system_id(1)).items()
    }


def graph(database):
    found = routers(database).items()
    return {str(n): "".join(k.neighbor_id[-1] for k in router.links) for n, router in found}


@pytest.mark.parametrize("release", RELEASES)
def test_the_graph_has_the_live_routers_and_each_of_their_links(release):
    (database,) = read(release)
    assert (database.instance, database.level, graph(database)) == ("1", 2, WHOLE)
    found = routers(database)
    assert [(k.out.metric, k.back.metric, bool(k.lan)) for k in found[1].links] == [
        (11, 12, True),
        (11, 13, True),
        (1, 1, False),
        (5, 20, False),
        (2**24 - 2, 2**24 - 2, False),
    ]
    assert [n for n, router in found.items() if router.node.is_overloaded] == [4]
    assert found[5].node.hostname == "a-long-host-name-5"
    assert {"fd00:0:3::/48", *(f"fd03:{n}::/64" for n in range(1, 21))} < {*found[3].node.prefixes}
    assert routers_of(database.nodes)[system_id(6)].links == []


@pytest.mark.parametrize(("release", "bits"), [("8.4", [0, 2]), ("10.3", [0, 2, 40])])
def test_delays_and_admin_groups_belong_to_one_direction_of_one_link(release, bits):
    first, second, back = routers(read(release)[0])[4].links
    assert (first.out.delay_us, first.out.least_delay_us) == (2500, 1900)
    assert (first.out.address, first.back.address) == ("fd01:1::2", "fd01:1::1")
    assert first.out.tags == [f"admin-group-{bit}" for bit in bits]
    assert (second.out.delay_us, second.out.tags) == (None, [])
    assert (back.out.delay_us, back.back.delay_us) == (4000, 5000)


def test_each_locator_has_its_own_end_sid():
    def with_two_locators(text):
        (block,) = re.findall(r"  SRv6 Locator: fd00:0:4::.*\n(?:    .*\n)+", text)
        return text.replace(block, block + block.replace("fd00:0:4:", "fd00:0:44:"))

    found = routers(read("10.3", edit=with_two_locators)[0])
    assert found[4].node.locators == [
        SrLocator("fd00:0:4::/48", "fd00:0:4::"),
        SrLocator("fd00:0:44::/48", "fd00:0:44::"),
    ]
    assert found[5].node.locators == [SrLocator("fd00:0:5::/48", "fd00:0:5::", is_micro=True)]
    assert len({link.out.end_x_sid for link in found[4].links} - {""}) == 3


@pytest.mark.parametrize("release", RELEASES)
def test_each_level_has_its_own_graph_in_the_ipv6_topology(release):
    first, second = read(release, "two-levels")
    assert (first.level, graph(first)) == (1, {"1": "45", "4": "15", "5": "14"})
    assert (second.level, graph(second)) == (
        2,
        {"1": "234", "2": "136", "3": "12", "4": "1", "6": "2"},
    )
    assert [routers(level)[4].links[0].out.metric for level in (first, second)] == [3, 1]
    assert [n for n, router in routers(first).items() if router.node.is_overloaded] == [5]


@pytest.mark.parametrize("release", RELEASES)
def test_a_purged_lsp_counts_for_nothing(release):
    def purge_the_lan(text):
        return re.sub(r"(\.02-00 .*0x[0-9a-f]{4}) +\d+", r"\1     (57)", text)

    assert graph(read(release, edit=purge_the_lan)[0]) == {"1": "445", "4": "115", "5": "14"}


@pytest.mark.parametrize("release", RELEASES)
def test_a_saved_terminal_session_reads_the_same(release):
    answers = recorded(release)
    text = f"r1# {HOSTNAMES}\n{answers[1, HOSTNAMES]}r1# {DATABASE}\n{answers[1, DATABASE]}r1# "
    text = text.replace("\n", "\r\n")
    assert parse_database(text, parse_hostnames(text)) == read(release)


@pytest.mark.parametrize("release", RELEASES)
def test_text_that_is_cut_anywhere_is_refused(release):
    answers = recorded(release)
    text, names = answers[1, DATABASE].rstrip(), parse_hostnames(answers[1, HOSTNAMES])
    for length in [*range(0, len(text), 37), len(text) - 1]:
        with pytest.raises(ValueError, match=r"database|not known"):
            parse_database(text[:length], names)
    for start in range(60, len(text), 370):
        with pytest.raises(ValueError, match="database"):
            parse_database(text[start:], names)


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(Metric: 20)", "metric 20", "not known: 'Extended Reachability"),
        ("Extended Reachability", "IS-Extended", "not known: 'IS-Extended"),
        ("Extended Reachability", "IS Reachability", "metric-style wide"),
        ("4000 (micro-sec)", "4 ms", "not known: 'Normal Average Link Delay"),
        ("0/0/1", "overloaded", "not known: 'a-long-host-na.00-00"),
        ("r1.00-00", "r9.00-00", "no system ID for 'r9'"),
        ("8 LSPs", "9 LSPs", "has 8 LSPs of its 9"),
    ],
)
def test_unfamiliar_text_is_refused(release, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(release, edit=lambda text: text.replace(old, new))


def test_host_names_that_leave_two_readings_are_refused():
    answers = recorded("10.3")
    names = parse_hostnames(answers[1, HOSTNAMES]) | {system_id(7): "twin"}
    with pytest.raises(ValueError, match="'twin' cannot be matched with one system ID"):
        parse_database(answers[1, DATABASE], names)


@pytest.mark.parametrize(
    ("lines", "delay_us"),
    [
        (["Normal Average Link Delay: 16777215 (micro-sec)"], None),
        (["Anomalous Average Link Delay: 9000 (micro-sec)"], 9000),
        *(
            (
                [
                    "Application Specific Link Attributes:",
                    f"  Standard Applications: {application}",
                    "  Normal Average Link Delay: 70 (micro-sec)",
                ],
                delay_us,
            )
            for application, delay_us in (("0x80 RSVP-TE", None), ("0x40 SR-Policy", 70))
        ),
    ],
)
def test_only_a_finite_delay_that_is_meant_for_policies_counts(lines, delay_us):
    old = "Normal Average Link Delay: 4000 (micro-sec)"
    (database,) = read("10.3", edit=lambda text: text.replace(old, "\n    ".join(lines)))
    assert routers(database)[4].links[2].out.delay_us == delay_us
