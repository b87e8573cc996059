import pytest

from pace6.errors import InputError
from pace6.srv6.config_file import read_agent_file

LINKS = 'links: [{interface: eth1, neighbor: "fd01::2", cost: 1}]\n'


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / "agent.yaml"
        path.write_text(f"name: A\nlocator: fd00:0:1::/48\ncontroller: /run/c.sock\n{text}")
        return read_agent_file(path)

    return read


def test_an_interface_takes_a_delay_a_reflector_or_both(read):
    config = read(
        "interfaces:\n"
        "  eth1: {delay: 10.0001ms}\n"
        '  eth2: {reflector: "FD01:0::2"}\n'
        '  3: {delay: 0us, reflector: "fd02::2"}\n'
    )
    assert config.configured_delays_us == {"eth1": 10_001, "3": 0}
    assert config.reflectors == {"eth2": "fd01::2", "3": "fd02::2"}
    assert (read("").configured_delays_us, read("").reflectors) == ({}, {})


def test_a_link_has_its_own_tags_and_srlgs_and_those_of_its_interface(read):
    config = read(
        "links:\n"
        '  - {interface: eth1, neighbor: "fd01::2", cost: 1, tags: [sea], srlgs: [7]}\n'
        '  - {interface: eth1, neighbor: "fd01::3", cost: 1}\n'
        "interfaces: {eth1: {tags: [leased], srlgs: [duct]}}\n"
    )
    assert config.link_groups("eth1", "fd01::2") == (["leased", "sea"], ["7", "duct"])
    assert config.link_groups("eth1", "fd01::3") == (["leased"], ["duct"])
    assert config.link_groups("eth2", "fd02::2") == ([], [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("interfaces: {eth1: {}}", "give a `delay`, a `reflector`, `tags` or `srlgs`"),
        ("interfaces: {eth1: {tags: []}}", "give a `delay`"),
        ("interfaces: {eth1: {tags: ['']}}", "a name must have 1 to"),
        ("interfaces: {eth1: {srlgs: duct}}", "list"),
        (f"interfaces: {{eth1: {{srlgs: {list(range(33))}}}}}", "32"),
        ("interfaces: {eth1: 10ms}", "expected keys with values"),
        ("interfaces: {eth1: {delay: 10}}", "not a duration with a unit"),
        ("interfaces: {a/b: {delay: 1ms}}", "not the name of an interface"),
        ('interfaces: {a: {delay: 1ms}, "a ": {delay: 2ms}}', "given twice"),
        ("interfaces: {eth1: {reflector: 192.0.2.1}}", "not a global IPv6 address"),
        ('interfaces: {eth1: {reflector: "fe80::1"}}', "not a global IPv6 address"),
        (LINKS + "interfaces: {eth2: {delay: 1ms}}", "no entry of `links`"),
        (LINKS + 'interfaces: {eth1: {reflector: "fd01::3"}}', "its link's neighbour, fd01::2"),
    ],
)
def test_a_bad_interface_is_refused_with_its_place(read, text, cause):
    with pytest.raises(InputError, match=f"interfaces.*{cause}"):
        read(text)


def test_the_report_interval_is_from_a_second_to_a_minute(read):
    assert (read("").report_seconds, read("report_interval: 2500ms").report_seconds) == (1, 2.5)
    for text in ("999ms", "61s"):
        with pytest.raises(InputError, match=r"report_interval.*from 1s to 60s"):
            read(f"report_interval: {text}")
