"""Facts about this machine: its architecture, its programs, and what its kernel can do."""

import os
import platform
import shutil
import subprocess
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from pace6.errors import LabError

_SYSTEM_DIRECTORIES = ("/usr/local/sbin", "/usr/sbin", "/usr/bin", "/sbin", "/bin", "/usr/lib/frr")

# Runs in a network namespace that ends with it.
_KERNEL_TRIAL = """
ip link add trial type veth peer name peer
ip link add sids up type dummy
tc qdisc add dev trial root netem delay 1ms
ip -6 route add fd00::1/128 encap seg6 mode encap segs fd00::2 dev sids
ip -6 route add fd00::2/128 encap seg6local action End dev sids
"""


class Backend(StrEnum):
    """Where a lab runs."""

    AUTO = "auto"
    DIRECT = "direct"
    QEMU = "qemu"


@dataclass(frozen=True)
class Architecture:
    debian_name: str
    qemu: str
    qemu_package: str
    qemu_options: tuple[str, ...]
    console: str


_ARCHITECTURES = {
    # Nehalem is the oldest model that current wheels run on, and fewer features emulate faster.
    "x86_64": Architecture(
        "amd64", "qemu-system-x86_64", "qemu-system-x86", ("-M", "q35", "-cpu", "Nehalem"), "ttyS0"
    ),
    "aarch64": Architecture(
        "arm64",
        "qemu-system-aarch64",
        "qemu-system-arm",
        ("-M", "virt", "-cpu", "cortex-a72"),
        "ttyAMA0",
    ),
}


def architecture() -> Architecture:
    if platform.system() != "Linux" or platform.machine() not in _ARCHITECTURES:
        here = f"{platform.system()} on {platform.machine()}"
        raise LabError(f"the lab needs Linux on x86-64 or aarch64, and this is {here}")
    return _ARCHITECTURES[platform.machine()]


def cache_directory() -> Path:
    """Holds what pace6 unpacks from system packages without installing them."""
    base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(base).absolute() / "pace6" / platform.machine()


def search_path() -> str:
    """PATH, widened: a user's lacks the sbin directories, and nobody's has FRR's daemons."""
    own = os.environ.get("PATH", "").split(os.pathsep)
    return os.pathsep.join(
        [*filter(None, own), *_SYSTEM_DIRECTORIES, str(cache_directory() / "bin")]
    )


def find_program(name: str) -> str | None:
    return shutil.which(name, path=search_path())


def obstacle_to_direct_lab() -> str | None:
    """Why the lab cannot run on this machine's own kernel, or None if it can."""
    if os.geteuid() != 0:
        return "not root"
    if not all(map(find_program, ("unshare", "ip", "tc"))):
        return "unshare, ip or tc is missing"
    trial = subprocess.run(
        ["unshare", "--net", "--pid", "--fork", "--mount-proc", "sh", "-ec", _KERNEL_TRIAL],
        env={"PATH": search_path()},
        capture_output=True,
        text=True,
    )
    if trial.returncode:
        return f"this kernel lacks or denies namespaces, netem or seg6: {trial.stderr.strip()}"
    return None


def choose_backend(wanted: Backend) -> tuple[Backend, str]:
    """DIRECT or QEMU, and the reason."""
    if wanted is Backend.QEMU:
        return wanted, "as asked"
    obstacle = obstacle_to_direct_lab()
    if obstacle is None:
        return Backend.DIRECT, "root, and this kernel has seg6 and netem"
    if wanted is Backend.DIRECT:
        raise LabError(f"the lab cannot run directly ({obstacle}); use --backend qemu")
    return Backend.QEMU, obstacle
