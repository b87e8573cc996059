"""docs/installing.md as written: a router's small install, and both units under real systemd.

systemd runs in the QEMU guest, whose writes stay in its memory, as the first process of namespaces
of its own. They are the router Paris, which has the controller too. Lyon is a plain namespace.
"""

import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from command import pace6

from pace6.emulation.host.launch import _qemu_command

pytestmark = [pytest.mark.lab, pytest.mark.soak]

ROOT = Path(__file__).parents[2]
INSTALL, ENABLE = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/installing.md").read_text(), re.S)

BOOT = """
export PATH=/usr/sbin:/usr/bin
mount --make-rprivate /
mount -t tmpfs -o mode=755 run /run
mount -t sysfs sysfs /sys
mount -t cgroup2 cgroup2 /sys/fs/cgroup
mkdir -p /opt/pace6 /run/systemd/system/pace6-{{,controller}}.service.d
mount --bind {small} /opt/pace6
sed -i '1s|.*|#!/opt/pace6/bin/python3|' /opt/pace6/bin/pace6
cd /run/systemd/system
# This Python and this checkout may be in a home directory. The controller needs all of pace6.
printf '[Service]\\nProtectHome=tmpfs\\nBindReadOnlyPaths={python}\\n' >pace6-.service.d/python.conf
cat >pace6-controller.service.d/complete.conf <<END
[Service]
BindReadOnlyPaths={complete}:/opt/pace6 {complete} {root}
Environment=NUMBA_DISABLE_JIT=1
END
cat >trial.service <<END
[Unit]
SuccessAction=exit-force
FailureAction=exit-force
[Service]
Type=oneshot
WorkingDirectory={root}
ExecStart=/bin/bash -ex {trial}
StandardOutput=file:{trial}.out
TimeoutSec=200
END
# A machine's other services are no part of the trial.
for unit in /lib/systemd/system/sysinit.target.wants/* /etc/systemd/system/*.wants/*; do
    case $unit in *journald*|*/frr.service) ;; *) ln -sf /dev/null "${{unit##*/}}" ;; esac
done
touch {trial}.out
tail -f {trial}.out &
container=pace6 exec /lib/systemd/systemd --unit=trial.service
"""

TRIAL = """
journalctl --follow -o cat -u pace6-agent -u pace6-controller -u frr &
pace6=/opt/pace6/bin/pace6
mkdir /etc/pace6
cp {certificates}/*.pem /etc/pace6
cat >/etc/pace6/controller.yaml <<END
{{database: /var/lib/pace6/policies.db, listen: "[::]:7166", credentials: controller.pem}}
END
cat >/etc/pace6/agent.yaml <<END
{{name: paris, locator: "fd00:0:1::/48", controller: /run/pace6/controller.sock}}
END
cat >/etc/pace6/lyon.yaml <<END
name: lyon
locator: fd00:0:2::/48
controller: "[fd00:1::1]:7166"
credentials: router-lyon.pem
ospf_socket: /run/frr/lyon/ospf6d.vty
END

ip netns add lyon
ip link add to-lyon mtu 1700 type veth peer name to-paris mtu 1700 netns lyon
prepare() {{  # the router's number, its link, and how to run a command on it
    $3 sysctl -qw net.ipv6.conf.all.forwarding=1 net.ipv6.conf.{{all,$2}}.seg6_enabled=1
    $3 ip link add sids up mtu 1700 type dummy
    $3 ip address add fd00:0:$1::1/48 dev sids
    $3 ip address add fd00:1::$1/64 dev $2 nodad
    $3 tc qdisc add dev $2 root netem delay 2ms
    $3 ip link set lo up
    $3 ip link set $2 up
    printf '%s\\n' 'router ospf6' "ospf6 router-id 0.0.0.$1" exit \\
        'interface sids' 'ipv6 ospf6 passive' 'ipv6 ospf6 area 0' exit \\
        "interface $2" 'ipv6 ospf6 network point-to-point' 'ipv6 ospf6 hello-interval 1' \\
        'ipv6 ospf6 cost 1' 'ipv6 ospf6 area 0' exit >/run/frr-$1.conf
}}
prepare 1 to-lyon
prepare 2 to-paris "ip netns exec lyon"
sed -i s/ospf6d=no/ospf6d=yes/ /etc/frr/daemons
cp /run/frr-1.conf /etc/frr/frr.conf
systemd-tmpfiles --create frr.conf
systemctl start frr
{enable}
install -d -o frr -g frr /run/frr/lyon
[ ! -x /usr/lib/frr/mgmtd ] || ip netns exec lyon /usr/lib/frr/mgmtd -d -N lyon -P 0
ip netns exec lyon /usr/lib/frr/zebra -d -N lyon -f /dev/null -P 0
ip netns exec lyon /usr/lib/frr/ospf6d -d -N lyon -f /run/frr-2.conf -P 0
ip netns exec lyon $pace6 agent /etc/pace6/lyon.yaml &

cat >/run/policies.yaml <<END
policies: [{{name: voice, from: paris, to: lyon, max_delay: 900ms, prefixes: ["fd00:3::/64"]}}]
END
route() {{ ip -6 route show fd00:3::/64 | grep .; }}
until [ -S /run/pace6/controller.sock ]; do sleep 1; done
until $pace6 policy apply -f /run/policies.yaml; do sleep 3; done
until route; do sleep 1; done
$pace6 verify
grep -E '^(Uid|CapEff)' /proc/$(systemctl show --value -p MainPID pace6-agent)/status
nsenter --mount --target $(systemctl show --value -p MainPID pace6-controller) \\
    setpriv --reuid pace6 touch /var/cache/pace6/kernels

systemctl stop pace6-agent
echo "stopped: $(systemctl show --value -p Result pace6-agent), $(route)"
ip -6 route delete fd00:3::/64
systemctl kill --signal=KILL pace6-controller
systemctl start pace6-agent
until route; do sleep 1; done
echo "restarted: $(route)"

echo 'misspelt: 1' >/etc/pace6/agent.yaml
systemctl restart pace6-agent
until systemctl is-failed pace6-agent; do sleep 1; done
echo "bad file: $(systemctl is-active pace6-agent)"
sleep 2
"""


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    # pip builds in the source's folder.
    source = shutil.copytree(ROOT, folder / "source", ignore=shutil.ignore_patterns(".*", "build"))
    script = INSTALL.replace("/opt/pace6", str(folder / "pace6"))
    script = f"PACE6={source}; " + script.replace("python3 -m", f"{sys.executable} -m")
    subprocess.run(["bash", "-ec", script], check=True, stdout=subprocess.DEVNULL)
    return folder / "pace6"


def test_the_agent_alone_takes_less_than_150_megabytes(small):
    megabytes = int(subprocess.check_output(["du", "-sm", small]).split()[0])
    print(f"{megabytes} MB")
    assert megabytes < 143  # du counts in units of 2 ** 20.


def test_the_units_install_a_policy_and_outlast_restarts(small, tmp_path):
    assert Path("/lib/systemd/systemd").exists(), "systemd is not installed"
    certificates, trial = tmp_path / "certificates", tmp_path / "trial.sh"
    assert pace6("certs", certificates, "--router", "lyon").status == 0
    trial.write_text(TRIAL.format(certificates=certificates, enable=ENABLE))
    places = {"python": sys.base_prefix, "complete": sys.prefix, "root": ROOT}
    boot = BOOT.format(small=small, trial=trial, **places)
    namespaces = ("unshare", "--pid", "--fork", "--mount-proc", "--net", "--cgroup", "--uts")
    ours, trunk = socket.socketpair()
    qemu = _qemu_command([*namespaces, "bash", "-ec", boot], trunk, 0, tmp_path)
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "pass_fds": [trunk.fileno()]}
    output, command = "", ["setpriv", "--pdeathsig", "KILL", *qemu]
    with ours, trunk, subprocess.Popen(command, text=True, errors="replace", **pipes) as guest:
        for line in guest.stdout:
            print(line, end="", flush=True)
            output += line
    assert re.search(r"^voice +900.000 .* 64/64 +shared +met", output, re.M)
    assert re.search(r"^Uid:\t[1-9].*\nCapEff:\t0+3400$", output, re.M)
    assert re.search(r"^stopped: success, fd00:3::/64 +encap seg6", output, re.M)
    assert re.search(r"^restarted: fd00:3::/64 +encap seg6", output, re.M)
    assert re.search(r"^bad file: failed$", output, re.M)
    assert "Traceback" not in output
