"""Routes through nexthop objects on this machine's kernel. Without SRv6, none encapsulates."""

import shutil
import subprocess
from ipaddress import IPv6Network

import pytest

from pace6.emulation.host.machine import search_path
from pace6.srv6.config import AgentConfig
from pace6.srv6.kernel.netlink import Kernel
from pace6.srv6.kernel.nexthops import IDS
from pace6.srv6.kernel.route_messages import Encapsulation, ViaNexthop
from pace6.srv6.sids import Locator

CONFIG = AgentConfig("A", Locator(IPv6Network("fd00:0:1::/48")), 2, "lo", None, "host:1")


@pytest.mark.parametrize(
    ("family", "prefix"), [("-6", "::/0"), ("-6", "fd09::/64"), ("-4", "10.9.0.0/16")]
)
def test_a_route_reads_back_as_it_takes_an_object_and_leaves_it(ip, family, prefix):
    ip("address add fd00:0:1::1/128 dev lo nodad")
    ip(*(f"nexthop add id {name} dev a" for name in (7, *IDS[:2])), family=family)
    (kernel := Kernel("lo")).prepare_limits(CONFIG)
    one, other, dropping = ViaNexthop(IDS[0]), ViaNexthop(IDS[1]), Encapsulation(())
    for entry in (dropping, one, other, one._replace(mtu=1400), one, dropping, other, None):
        wanted = {prefix: entry} if entry else {}
        assert kernel.reconcile(kernel.routes(), wanted) == {}
        assert kernel.routes() == wanted
    assert kernel.nexthops() == dict.fromkeys(IDS[:2])
    kernel.delete_nexthops(IDS[:3])
    assert kernel.nexthops() == {}
    assert list(kernel.reconcile({}, {prefix: one})) == [prefix]
    kernel.close()


# The object with an ordinary ID comes second, so a zebra that has undone that has seen both.
BESIDE_ZEBRA = """
mount -n -t tmpfs test /run; mkdir -m 777 /run/frr; touch /run/frr/zebra.conf
zebra -f /run/frr/zebra.conf -P 0 >/dev/null 2>&1 &
until [ -e /run/frr/zebra.vty ]; do sleep 0.1; done
for id in $0 7; do
    ip -6 nexthop add id $id dev a protocol 166
    ip -6 route add fd09:$((id % 100))::/64 nhid $id protocol 166 metric 10
done
until vtysh -d zebra -c 'show ipv6 route' | grep -q fd09:7::; do sleep 0.1; done
for id in $0 7; do ip -6 nexthop replace id $id dev b protocol 166; done
for _ in $(seq 30); do ip nexthop show id 7 | grep -q 'dev a' || sleep 0.1; done
ip nexthop show id $0
"""


@pytest.mark.parametrize("name", [IDS[0], IDS[-1]])
def test_zebra_leaves_a_switch_alone(ip, name):
    if not shutil.which("zebra", path=search_path()):
        pytest.skip("FRR is not installed")
    command = ["unshare", "--mount", "--pid", "--kill-child", "sh", "-ec", BESIDE_ZEBRA, str(name)]
    environment = {"PATH": search_path()}
    shown = subprocess.check_output(command, text=True, env=environment, timeout=120)
    assert "dev b" in shown and "proto 166" in shown
