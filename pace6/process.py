"""Settings of the running process that Python's and Linux's defaults get wrong for pace6."""

import gc
import resource
from collections.abc import Iterator
from contextlib import contextmanager


def raise_file_limit(wanted: int | None = None) -> None:
    """From the usual 1,024 open files, by default to as many as the system allows."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted or most, most), most))


@contextmanager
def collector_paused() -> Iterator[None]:
    """For making many objects and no garbage. Each collection would visit them all in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
