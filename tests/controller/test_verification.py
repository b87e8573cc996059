"""A controller's checks of a list, with scripted agents."""

from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import pytest
from agents import ScriptedAgent, attached, eventually
from command import pace6
from reports import link_state, reports

from pace6.checks import Check
from pace6.controller.candidate_path import PathSelector
from pace6.controller.client import Client, Policy
from pace6.controller.config import Settings
from pace6.controller.daemon import Controller
from pace6.controller.one_way_delay import RoundTrip
from pace6.controller.southbound.messages import SetUpProblem, read_report
from pace6.controller.southbound.sessions import FULL_SIZE_PROBE, IPV4_PROBE, SMALL_PROBE, Sample
from pace6.controller.verification import add_causes, judge, plan_probes, probe_list
from pace6.proto.transport import open_channel
from pace6.srv6.stamp.list_probes import FEATURES
from pace6.topologies import Link, Topology

TOPOLOGY = Topology.from_links([Link(tuple(ends), (2000, 2000), (1, 1)) for ends in ("AB", "BC")])
VOICE = Policy("voice", "A", "C", 8000, ("fd00::/64",))
BOTH = replace(VOICE, prefixes=("10.0.0.0/8", "fd00::/64"))


def states(old=""):
    found = reports(TOPOLOGY)
    for number, state in enumerate(found, 1):
        if state.name not in old:
            state.features.extend(FEATURES)
            state.ipv4_address = f"192.0.2.{number}"
    return found


def new_check():
    return Check(policy="voice", source="A", destination="C", max_delay_us=8000, verdict="unknown")


def checked(policy=BOTH, lost=(), old="", head_end=None, endpoint=None, delay_ns=1000, **flaws):
    """`lost` has a kind for each probe that is lost. Of 16, 8 are full-size and 4 are IPv4."""
    (candidate,) = PathSelector(link_state(states())).choose([policy])
    first, _, last = map(read_report, states(old))
    ends = first._replace(**head_end or {}), last._replace(**endpoint or {})
    plan, check = plan_probes(policy, candidate._replace(**flaws), 16, *ends), new_check()
    request = plan.request
    kinds = [FULL_SIZE_PROBE] * request.full_size_count + [IPV4_PROBE] * request.ipv4_count
    kinds += [SMALL_PROBE] * (request.count - len(kinds))
    for kind in lost:
        kinds.remove(kind)
    samples = [Sample(delay_ns, 0, kind) for kind in kinds]
    judge(check, samples, request.count, first.clock, last.clock, RoundTrip())
    add_causes(check, plan, samples)
    return request, check


def test_probes_stand_for_all_of_the_policys_traffic():
    request, check = checked(replace(BOTH, mtu=9000, reduced=True))
    assert (check.verdict, check.detail, check.measured.received) == ("met", "", 16)
    assert (request.full_size_count, request.full_size, request.reduced) == (8, 9000, True)
    assert (request.ipv4_count, request.ipv4_sids) == (4, ("fd06:0:3:e002::",))
    assert (request.ipv4_source, request.ipv4_target) == ("192.0.2.1", "192.0.2.3")
    assert checked(VOICE)[0].ipv4_count == 0


@pytest.mark.parametrize("address", ["", "192.0.2.3"])
def test_a_head_end_with_no_ipv4_address_of_its_own_uses_the_dummy(address):
    assert checked(head_end={"ipv4_address": address})[0].ipv4_source == "192.0.0.8"


@pytest.mark.parametrize(
    ("lost", "start"),
    [
        ([FULL_SIZE_PROBE] * 8, "packets of 1500 bytes do not arrive (8 of 8"),
        ([FULL_SIZE_PROBE] * 4, "packets of 1500 bytes do not arrive (4 of 8"),
        ([IPV4_PROBE] * 4, "IPv4 packets do not arrive"),
        ([IPV4_PROBE] * 4 + [FULL_SIZE_PROBE] * 8, "packets of 1500 bytes"),
        ([IPV4_PROBE], "15 of 16 probes came back"),
        ([IPV4_PROBE] * 4 + [SMALL_PROBE], "11 of 16 probes came back"),
    ],
)
def test_a_loss_names_the_kind_of_packet_only_if_no_other_is_lost(lost, start):
    _, check = checked(lost=lost)
    assert check.verdict == "lost" and check.detail.startswith(start)


def test_a_late_list_is_not_blamed_on_ipv4():
    _, check = checked(lost=[IPV4_PROBE] * 4, delay_ns=9_000_000)
    assert check.verdict == "violated" and check.detail.startswith("a probe took longer")


def test_a_list_that_is_too_narrow_is_probed_at_its_size_and_never_met():
    request, check = checked(mtu=1436)
    assert (request.full_size, check.verdict) == (1436, "unknown")
    assert "1436 bytes fit, and the policy's mtu can be lowered" in check.detail
    assert "lowered" not in checked(mtu=1216)[1].detail


def test_a_lossy_list_is_not_met_even_if_these_probes_all_arrive():
    check = checked(is_lossy=True)[1]
    assert (check.verdict, check.detail) == ("unknown", "a link of its list loses more than 1%")


@pytest.mark.parametrize("end", ["head_end", "endpoint"])
@pytest.mark.parametrize("kind", ["rp_filter", "ipv4_forwarding"])
def test_an_ipv4_problem_rules_out_met_for_ipv4_alone(end, kind):
    problems = {end: {"problems": (SetUpProblem(kind, "it is wrong", "sysctl it"),)}}
    _, check = checked(**problems)
    assert check.verdict == "unknown" and check.detail.startswith("IPv4")
    assert "it is wrong" in check.detail and "sysctl it" in check.detail
    assert checked(VOICE, **problems)[1].verdict == "met"


def test_without_an_ipv4_address_nothing_is_proved():
    _, check = checked(endpoint={"ipv4_address": ""})
    assert (check.verdict, check.detail) == (
        "unknown",
        "IPv4 cannot be probed: C has no IPv4 address",
    )


@pytest.mark.parametrize(("old", "full_size_count"), [("A", 0), ("C", 8)])
def test_released_agents_get_the_checks_that_they_allow(old, full_size_count):
    request, check = checked(old=old)
    assert (request.full_size_count, request.ipv4_count, check.verdict) == (
        full_size_count,
        0,
        "met",
    )
    assert f"IPv4 traffic was not checked, since the agent of {old}" in check.detail
    assert ("1500 bytes were not checked" in check.detail) == (not full_size_count)


def test_an_end_without_an_agent_gives_unknown():
    loop = SimpleNamespace(agents=SimpleNamespace(is_stale="C".__eq__))
    check = new_check()
    with pytest.raises(StopIteration):
        probe_list(loop, VOICE, None, 8, check).send(None)
    assert (check.verdict, check.detail) == ("unknown", "the agent of C is silent")


@pytest.fixture
def serve(tmp_path_factory, monkeypatch):
    socket = tmp_path_factory.mktemp("grpc") / "controller.sock"
    monkeypatch.setenv("PACE6_CONTROLLER", str(socket))

    @contextmanager
    def serve(routers):
        with (
            Controller(socket, Settings(stale_seconds=120, probe_seconds=0)),
            open_channel(socket) as channel,
            Client(socket) as client,
        ):
            agents = [ScriptedAgent(channel, state) for state in routers]
            agents[0].probe_delay_ns = 4_000_000
            eventually(lambda: len(attached(client)) == len(agents))
            client.apply([VOICE])
            client.wait()
            yield client, agents

    return serve


@pytest.mark.parametrize(("old", "return_sids"), [("", ["fd06:0:1:e001::"]), ("A", []), ("C", [])])
def test_replies_take_the_reversed_list_if_both_ends_can(serve, old, return_sids):
    with serve(states(old)) as (client, agents):
        assert client.verify()[0].verdict == "met"
        assert agents[0].probes[-1].return_sids == return_sids


def test_a_broken_way_back_is_not_a_lost_list(serve):
    with serve(states()) as (client, agents):
        agents[0].is_lost = lambda probe, kind: probe.return_sids
        (check,) = client.verify()
        assert check.verdict == "met" and "replies followed the IGP" in check.detail
        agents[0].is_lost = lambda probe, kind: True
        (check,) = client.verify()
        assert (check.verdict, check.detail) == ("lost", "0 of 64 probes came back")


def test_an_endpoint_that_leaves_while_it_is_probed_is_no_loss(serve):
    with serve(states()) as (client, agents):

        def leave(probe, kind):
            agents[2].leave()
            return eventually(lambda: "C" not in attached(client))

        agents[0].is_lost = leave
        (check,) = client.verify()
        assert check.verdict == "unknown" and "C fell silent" in check.detail


def test_verify_tells_what_it_assumes_of_clocks_five_seconds_apart(serve):
    routers = states()
    routers[2].clock.identity = "another kernel"
    with serve(routers) as (_, agents):
        agents[0].probe_delay_ns, agents[0].reply_delay_ns = 5_004_000_000, -4_996_000_000
        done = pace6("verify")
        assert done.status == 0 and "unsynchronised ±1.000 ms" in done.out
        assert "assumes that the way back takes at least 2.000 ms" in done.out
