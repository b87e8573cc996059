import ctypes
import os
import subprocess
import sys
from pathlib import Path

import pytest

from pace6.emulation.host.machine import search_path

_NEW_NETWORK = 0x40000000


@pytest.fixture
def ip():
    """Moves the test into a network namespace with the links `a` and `b`, and runs `ip` there."""

    def run(*commands, family="-6"):
        batch = ["ip", *family.split(), "-batch", "-"]
        subprocess.run(
            batch, input="\n".join(commands), text=True, check=True, env={"PATH": search_path()}
        )

    libc = ctypes.CDLL(None, use_errno=True)
    with Path("/proc/thread-self/ns/net").open() as home:
        if libc.unshare(_NEW_NETWORK):
            pytest.skip(f"no network namespace: {os.strerror(ctypes.get_errno())}")
        try:
            run("link set lo up")
            for number, name in enumerate("ab", 1):
                run(
                    f"link add name {name} mtu 1700 type veth peer name {name}-end mtu 1700",
                    f"link set dev {name} up",
                    f"link set dev {name}-end up",
                    f"address add fd01:{number}::1/64 dev {name} nodad",
                )
            yield run
        finally:
            assert not libc.setns(home.fileno(), _NEW_NETWORK)


@pytest.fixture
def run_in_namespace():
    """Runs a Python script in a network namespace of its own."""
    user = [] if os.geteuid() == 0 else ["--map-root-user"]
    command, environment = ["unshare", *user, "--net"], os.environ | {"PATH": search_path()}

    def run(*arguments):
        return subprocess.run(
            [*command, *arguments], capture_output=True, text=True, env=environment
        )

    if run("true").returncode:
        pytest.skip("this user may not make a network namespace")
    return lambda script, *arguments: run(sys.executable, "-Pc", script, *arguments)
