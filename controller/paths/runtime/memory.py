"""Refuse a table that the machine cannot hold, before it is allocated."""

import os
import resource
from contextlib import suppress
from pathlib import Path

from pace6.errors import InputError

# Below this, asking the machine takes longer than filling the table.
_SMALL_BYTES = 64 << 20

ADVICE = "divide the network into areas of a few hundred routers"


def require_memory(needed_bytes: int, purpose: str) -> None:
    if needed_bytes > _SMALL_BYTES and needed_bytes > (free := free_bytes()):
        raise InputError(
            f"{purpose} need {needed_bytes / 1e9:.1f} GB, and {free / 1e9:.1f} GB are free: "
            f"{ADVICE}, or use a larger machine"
        )


def free_bytes() -> int:
    """The least of what the machine, this process's control group and `ulimit -v` have left."""
    page = os.sysconf("SC_PAGE_SIZE")
    left = [page * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError, KeyError):
        left.append(1024 * _figures(Path("/proc/meminfo"))["MemAvailable:"])
    with suppress(OSError):
        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            left.append(address_space - page * int(Path("/proc/self/statm").read_text().split()[0]))
    with suppress(OSError):
        own = Path("/proc/self/cgroup").read_text().rpartition("0::/")[2].strip()
        for group in (Path(own), *Path(own).parents):
            directory = "/sys/fs/cgroup" / group
            with suppress(OSError, KeyError, ValueError):
                used = _figures(directory / "memory.stat")["anon"]
                left.append(int((directory / "memory.max").read_text()) - used)
    return max(min(left), 0)


def _figures(file: Path) -> dict[str, int]:
    return {name: int(value) for name, value, *_ in map(str.split, file.read_text().splitlines())}
