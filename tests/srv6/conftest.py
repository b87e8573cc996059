import ctypes
import os
import subprocess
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
