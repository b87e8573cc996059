"""Which FRR a lab runs: the machine's own, or Debian 13's FRR 10, unpacked into the cache."""

import os
import re
import shlex
import shutil
import subprocess
from enum import StrEnum
from pathlib import Path

from pace6.errors import InputError, LabError, quoted

from .apt import Unpacker
from .machine import cache_directory, find_program

FRR_VARIABLE = "PACE6_FRR"
_DEBIAN_SUITE = "trixie"
# Where FRR's package has its daemons and its YANG models, which the daemons look for there.
_DAEMONS, _MODELS = "usr/lib/frr", "usr/share/yang"


class FrrVersion(StrEnum):
    """Which FRR a lab runs."""

    SYSTEM = "system"
    TEN = "10"


def choose_frr(wanted: FrrVersion | None = None) -> FrrVersion:
    """`wanted`, or else what the environment says, or else the system's."""
    text = wanted or os.environ.get(FRR_VARIABLE) or FrrVersion.SYSTEM
    try:
        return FrrVersion(text)
    except ValueError:
        choices = " or ".join(FrrVersion)
        raise InputError(f"{FRR_VARIABLE} is {quoted(text)}, and must be {choices}") from None


def needs_unpacked_frr(frr: FrrVersion | None = None) -> bool:
    if choose_frr(frr) is FrrVersion.SYSTEM:
        return False
    return not (_release_of(find_program("zebra")) or "").startswith(f"{FrrVersion.TEN}.")


def frr_release(frr: FrrVersion | None = None) -> str:
    """The version that the daemons give, such as `8.4.4` or `10.3`."""
    zebra = str(directory() / "bin/zebra") if needs_unpacked_frr(frr) else find_program("zebra")
    if not (release := _release_of(zebra)):
        raise LabError("FRR's zebra does not run: see `pace6 doctor`")
    return release


def command_prefix(frr: FrrVersion | None = None) -> list[str]:
    """Runs the command after it, as root, with this FRR in place of the system's."""
    if not needs_unpacked_frr(frr):
        return []
    script = (
        f'mount -n --bind "$0/bin" /{_DAEMONS}; mount -n --bind "$0/{_MODELS}" /{_MODELS}; '
        'PATH="$0/bin:$PATH" exec "$@"'
    )
    return ["unshare", "--mount", "sh", "-ec", script, str(directory())]


def directory() -> Path:
    return cache_directory() / f"frr-{FrrVersion.TEN}"


def is_unpacked() -> bool:
    """Its programs name their own place, so a cache that was moved does not count."""
    return _release_of(str(directory() / "bin/zebra")) is not None


def unpack(packages: Unpacker, scratch: Path) -> None:
    """With its own C library and loader, since the system's are too old for it."""
    files, tree = packages.unpack_from_debian(_DEBIAN_SUITE, "frr"), scratch / "frr-tree"
    libraries = f"usr/lib/{os.uname().machine}-linux-gnu"
    for part in (libraries, _DAEMONS, _MODELS, "usr/bin/vtysh"):
        (tree / part).parent.mkdir(parents=True, exist_ok=True)
        (files / part).rename(tree / part)
    (loader,) = (path.name for path in (tree / libraries).glob("ld-linux-*.so.?"))
    final = directory() / libraries
    start = [str(final / loader), "--library-path", f"{final}:{final / 'frr'}"]
    programs = {"vtysh": [str(directory() / "usr/bin/vtysh")]}
    for daemon in ("mgmtd", "zebra", "staticd", "ospf6d", "isisd"):
        modules = ["--moduledir", str(final / "frr/modules")]
        programs[daemon] = [str(directory() / _DAEMONS / daemon), *modules]
    (tree / "bin").mkdir()
    for name, program in programs.items():
        (tree / "bin" / name).write_text(f'#!/bin/sh\nexec {shlex.join(start + program)} "$@"\n')
        (tree / "bin" / name).chmod(0o755)
    # One rename, so that an interrupted download leaves no half tree.
    shutil.rmtree(directory(), ignore_errors=True)
    tree.rename(directory())


def _release_of(zebra: str | None) -> str | None:
    if not (zebra and Path(zebra).exists()):
        return None
    answer = subprocess.run([zebra, "--version"], capture_output=True, text=True)
    found = re.search(r"version (\d\S*)", answer.stdout)
    return found[1] if found else None
