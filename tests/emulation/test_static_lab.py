"""One lab without FRR, driven as a user's tests would drive it."""

import sys
from dataclasses import replace

import pytest

from pace6.emulation.lab.convergence import ospf_next_hops
from pace6.topologies import InputError

pytestmark = pytest.mark.lab

VOICE, WIDE = "<i>voice</i>", "@SUM(1)"
FIRST_HOP = '["<script>", __proto__]'
SEND = """
import socket, sys
from pace6.emulation.worker.namespaces import inside
with inside("h2"):
    server = socket.create_server((sys.argv[1], 0), family=socket.AF_INET6)
socket.create_connection(server.getsockname()[:2], timeout=5).sendall(b"hello")
print(server.accept()[0].recv(9).decode())
"""


@pytest.fixture
def lab(pace6_lab):
    return pace6_lab("names.yaml", backend="qemu", routing="static")


def assert_kernels_hold_every_next_hop(lab):
    expected = ospf_next_hops(lab.topology, lab.conditions.live)
    assert lab.worker.routes_to_locators() == expected


def test_bounds_are_met_with_no_frr_and_every_equal_cost_branch_is_used(lab):
    assert "ospf6d" not in lab.execute("B", "sh", "-c", "cat /proc/[0-9]*/comm").stdout
    assert_kernels_hold_every_next_hop(lab)
    checks = lab.verify()
    assert [(check.verdict, check.cost) for check in checks.values()] == [("met", 2), ("met", 4)]
    igp = checks[VOICE].igp
    assert 2500 <= igp.measured.min_us <= 2600 and 5000 <= igp.measured.max_us <= 5100
    assert (igp.verdict, len(igp.hops)) == ("violated", 4)


def test_a_program_on_a_host_reaches_a_policys_address(lab):
    sent = lab.execute("<script>", sys.executable, "-Pc", SEND, lab.address(VOICE), host=True)
    assert (sent.returncode, sent.stdout) == (0, "hello\n")
    assert lab.execute("B", "false").returncode == 1


def test_a_wait_on_a_quiet_network_loses_nothing(lab):
    for impact in lab.change("wait: 1s").values():
        assert (impact.lost, impact.out_of_bound_us, impact.recovered) == (0, 0, True)
        assert impact.sent >= 100 and 9500 <= impact.interval_us <= 10_500


def test_a_cost_moves_the_routes_and_the_policy(lab):
    lab.change(f"set_cost: {{ends: {FIRST_HOP}, cost: 20}}")
    assert_kernels_hold_every_next_hop(lab)
    check = lab.verify()[VOICE]
    assert (check.verdict, check.cost) == ("met", 10)
    assert check.igp.measured.min_us >= 5000


def test_jitter_spreads_the_probes_and_loss_drops_some(lab):
    lab.change(f"set_jitter: {{ends: {FIRST_HOP}, jitter: 0.5ms}}")
    impact = lab.change(f"set_loss: {{ends: {FIRST_HOP}, loss: 20%, reroute: false}}")[VOICE]
    assert 0.08 < impact.lost / impact.sent < 0.35
    check = lab.verify()[VOICE]
    assert check.verdict == "lost"
    assert 2000 <= check.measured.min_us < 2350 and 2700 < check.measured.max_us <= 3100


def test_a_prefix_that_steers_the_hosts_own_address_leaves_the_igp_unmeasured(lab):
    (voice, _), prefix = lab.policies, lab.status()["routers"][2]["host_prefix"]
    lab.client.apply([replace(voice, prefixes=(*voice.prefixes, prefix))])
    check = lab.verify()[VOICE]
    assert (check.verdict, check.igp.cost, check.igp.measured) == ("met", 2, None)


def test_a_failed_endpoint_stays_out_of_bound_until_it_returns(lab):
    down = lab.change('router_down: "=1+1"')[WIDE]
    assert_kernels_hold_every_next_hop(lab)
    assert not down.recovered and down.lost > 0.9 * down.sent
    assert {check.verdict for check in lab.verify().values()} == {"infeasible"}
    up = lab.change('router_up: "=1+1"')[WIDE]
    assert up.recovered and 0 < up.lost < up.sent
    assert {check.verdict for check in lab.verify().values()} == {"met"}


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda lab: lab.change("link_down: [B, Z]"), "there is no router 'Z'"),
        (lambda lab: lab.change("verify"), "call verify"),
        (lambda lab: lab.address("video"), "there is no policy 'video'"),
        (lambda lab: lab.execute("B", "true", host=True), "'B' has no host"),
    ],
)
def test_a_mistake_in_a_test_is_named(lab, misuse, message):
    with pytest.raises(InputError, match=message):
        misuse(lab)
