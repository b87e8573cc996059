"""What a lab needs from this machine, what is missing, and how to get it."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from pace6.errors import LabError

from . import apt, guest_image
from . import frr as unpacked_frr
from .frr import FrrVersion, needs_unpacked_frr
from .machine import Backend, architecture, cache_directory, choose_backend, find_program

_MNEXEC = "mnexec"
_GUEST_KERNEL = "guest kernel"
_FRR_10 = "FRR 10"
_TOOLS = {"ping": "iputils-ping", "traceroute": "traceroute", "tcpdump": "tcpdump"}


@dataclass(frozen=True)
class Requirement:
    name: str
    found: str | None
    """Where it is, or None if it is missing."""
    package: str | None = None
    """The system package to install; None for what is unpacked into the cache."""

    @property
    def remedy(self) -> str:
        if self.package:
            return f"apt-get install --no-install-recommends {self.package}"
        return f"{fix_command([self])} (unpacks it into the cache; needs no root)"


def fix_command(missing: Iterable[Requirement]) -> str:
    wants_ten = any(requirement.name == _FRR_10 for requirement in missing)
    return "pace6 doctor --fix" + (f" --frr {FrrVersion.TEN}" if wants_ten else "")


def requirements(backend: Backend, frr: FrrVersion | None = None) -> list[Requirement]:
    """What a lab needs on `backend`, which is DIRECT or QEMU.

    An unpacked FRR needs the system's too, for its user and its directories.
    """
    programs = {
        "bash": "bash",
        "unshare": "util-linux",
        "setpriv": "util-linux",
        "mount": "mount",
        "ip": "iproute2",
        "tc": "iproute2",
        "ifconfig": "net-tools",
        "zebra": "frr",
        "ospf6d": "frr",
        "isisd": "frr",
        "vtysh": "frr",
        # Installing the mininet package would bring Open vSwitch and other services with it.
        _MNEXEC: None,
    }
    guest = []
    if backend is Backend.QEMU:
        programs[architecture().qemu] = architecture().qemu_package
        built = guest_image.kernel().exists() and guest_image.initramfs().exists()
        guest = [Requirement(_GUEST_KERNEL, str(guest_image.directory()) if built else None)]
        if not built:
            programs["zstd"] = "zstd"  # Kernels are compressed with it, and Ubuntu's modules.
    found = [Requirement(name, find_program(name), package) for name, package in programs.items()]
    if needs_unpacked_frr(frr):
        place = str(unpacked_frr.directory()) if unpacked_frr.is_unpacked() else None
        found.append(Requirement(_FRR_10, place))
    return found + guest


def missing_tools() -> list[Requirement]:
    """Programs that people run in a lab, and that the lab itself can do without."""
    return [Requirement(name, None, _TOOLS[name]) for name in _TOOLS if not find_program(name)]


def require_ready(backend: Backend, frr: FrrVersion | None = None) -> None:
    if missing := _missing(backend, frr):
        names = ", ".join(requirement.name for requirement in missing)
        raise LabError(f"the lab lacks: {names}. Run `{fix_command(missing)}` to get them.")


def fix(wanted: Backend, announce: Callable[[str], None], frr: FrrVersion | None = None) -> None:
    """Get all that is missing. `announce` is told of each step before it is taken."""
    # The backend can only be chosen once the tools that try the kernel are there.
    _install_packages(Backend.DIRECT, announce)
    backend, _ = choose_backend(wanted)
    _install_packages(backend, announce)
    names = [requirement.name for requirement in _missing(backend, frr) if not requirement.package]
    if names:
        announce(f"Unpacking into {cache_directory()}: {', '.join(names)}")
        try:
            _unpack(names)
        except (OSError, subprocess.CalledProcessError) as error:
            raise LabError(f"cannot fill {cache_directory()}: {error}") from error
    if packages := [tool.package for tool in missing_tools() if tool.package]:
        announce(f"Installing tools to use in a lab: {' '.join(packages)}")
        try:
            apt.install(packages)
        except LabError as error:
            # A user with no root can get all else, and must still get a lab.
            announce(f"Labs run without them. {error}")


def _missing(backend: Backend, frr: FrrVersion | None = FrrVersion.SYSTEM) -> list[Requirement]:
    return [requirement for requirement in requirements(backend, frr) if not requirement.found]


def _install_packages(backend: Backend, announce: Callable[[str], None]) -> None:
    packages = sorted({missing.package for missing in _missing(backend) if missing.package})
    if packages:
        announce(f"Installing system packages: {' '.join(packages)}")
        apt.install(packages)


def _unpack(names: list[str]) -> None:
    programs = cache_directory() / "bin"
    programs.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache_directory()) as scratch:
        packages = apt.Unpacker(Path(scratch), names)
        if _MNEXEC in names:
            shutil.move(packages.unpack(["mininet"]) / "usr/bin" / _MNEXEC, programs / _MNEXEC)
        if _GUEST_KERNEL in names:
            guest_image.build(packages, Path(scratch))
        if _FRR_10 in names:
            unpacked_frr.unpack(packages, Path(scratch))
