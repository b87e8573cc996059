"""When delays are written into FRR. The IS-IS guide's test shows that FRR then advertises them."""

from concurrent.futures import wait
from ipaddress import IPv6Network

import pytest
from isisd import RecordedIsisd

from pace6.proto.v1 import agent_pb2 as pb
from pace6.srv6.config import AgentConfig
from pace6.srv6.igp.link_state import LocalLink, LocalState
from pace6.srv6.igp.publishing import DelayPublisher
from pace6.srv6.sids import Locator


class Commands(dict):
    """Accepts every command, and keeps those that set a delay."""

    def __init__(self):
        self.delays = []

    def __missing__(self, key):
        self.delays += [key[1]] * ("delay" in key[1])
        return ""


@pytest.fixture
def frr(tmp_path):
    with RecordedIsisd(tmp_path / "zebra.vty", "8.4") as zebra:
        zebra.answers = Commands()
        yield zebra.answers


@pytest.fixture
def publish(tmp_path, frr):
    """Takes the time and each neighbour's delay, and gives the commands and the problems."""
    locator, isisd = Locator(IPv6Network("fd00:0:1::/48")), tmp_path / "isisd.vty"
    config = AgentConfig("A", locator, 10, "sids", None, "", isis_socket=isisd, publish_delays=True)
    publisher = DelayPublisher(config)

    def run(now, *delays_us, advertised_us=1, protocol="isis"):
        link = LocalLink("eth0", "a", "b", "B", 0, 1, None, "", advertised_delay_us=advertised_us)
        state = LocalState("A", False, 0, [link], protocol)
        links = [
            pb.Adjacency(interface="eth0", delay_us=us - 10, typical_us=us, high_us=us + 10)
            for us in delays_us
        ]
        publisher.update(state, links, now)
        wait(publisher._writing[:1] if publisher._writing else ())
        problems = publisher.update(state, links, now)
        commands, frr.delays = frr.delays, []
        return commands + [problem.detail for problem in problems]

    return run


def test_a_rise_goes_out_sooner_than_a_fall_and_noise_never(publish):
    assert publish(0, 5000) == ["delay 5000 min 4990 max 5010"]
    assert not any(publish(second, 5000 + 400 * (-1) ** second) for second in range(1, 100))
    assert publish(100, 6000) == ["delay 6000 min 5990 max 6010"]
    assert [second for second in range(101, 110) if publish(second, 9000)] == [105]
    assert [second for second in range(110, 140) if publish(second, 5000)] == [135]


def test_only_a_delay_that_the_agent_published_is_withdrawn(publish):
    assert publish(0) == []
    assert publish(1, 5000, 2000) == ["delay 5000 min 1990 max 5010"]
    assert [(second, k) for second in range(2, 99) for k in publish(second)] == [(6, "no delay")]


def test_whatever_keeps_a_delay_from_being_advertised_is_named(publish, frr):
    assert "not IS-IS" in publish(0, 5000, protocol="ospf")[0]
    frr[1, "link-params"] = b"% Unknown command\0\0\0\2"
    assert "zebra refused `link-params`" in publish(1, 5000)[0]
    frr.clear()
    assert len(publish(6, 5000, advertised_us=None)) == 1
    again, problem = publish(66, 5000, advertised_us=None)
    assert again.startswith("delay 5000") and "does not advertise" in problem
    assert publish(67, 5000) == []
