"""Enter the network namespace of a lab node, by the node's name."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Where `ip netns` looks. The lab's /run is private, so these names meet nobody else's.
_NAMES = Path("/run/netns")
_CLONE_NEWNET = 0x40000000
_libc = ctypes.CDLL(None, use_errno=True)


def name_namespace(node: str, pid: int) -> None:
    _NAMES.mkdir(exist_ok=True)
    (_NAMES / node).symlink_to(f"/proc/{pid}/ns/net")


def enter(node: str) -> None:
    """Move the calling thread into the node's namespace."""
    with (_NAMES / node).open("rb") as namespace:
        _set_namespace(namespace.fileno())


@contextmanager
def inside(node: str) -> Iterator[None]:
    """Sockets opened in this block stay in the node's namespace after it."""
    with Path("/proc/thread-self/ns/net").open("rb") as original:
        enter(node)
        try:
            yield
        finally:
            _set_namespace(original.fileno())


def _set_namespace(descriptor: int) -> None:
    if _libc.setns(descriptor, _CLONE_NEWNET):
        number = ctypes.get_errno()
        raise OSError(number, f"setns: {os.strerror(number)}")
