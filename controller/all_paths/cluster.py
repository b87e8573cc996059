"""The path engine's work on a Dask cluster: a task for each area, then one for every few sources.

Each task is a pure function of the task graph, so Dask repeats whatever a lost worker held.
"""

import warnings
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from pace6.errors import ControllerError, InputError

from ..paths.engine import PathEngine, adopt_areas, engine_areas, prepare_area
from ..paths.igp.areas import Area
from .batch import Batch, Line, sources_per_share
from .request import Request

_CONNECT_SECONDS = 10
_TASKS_PER_THREAD = 3


def lines_from_cluster(
    scheduler: str, engine: PathEngine, request: Request, sources: Sequence[str]
) -> Generator[Line]:
    """What `Batch.lines` gives, in the same order."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'pace6[cluster]'") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler: {error}") from None
    except OSError as error:
        raise ControllerError(f"cannot reach the Dask scheduler: {error}") from None
    with client:
        try:
            yield from _gather(client, engine, request, sources)
        except InputError:
            raise
        except (Exception, CancelledError) as error:
            raise ControllerError(
                f"the Dask cluster failed ({type(error).__name__}: {str(error).splitlines()[:1]}); "
                "its scheduler and workers need this version of pace6"
            ) from None


def _gather(
    client: Any, engine: PathEngine, request: Request, sources: Sequence[str]
) -> Iterator[Line]:
    with warnings.catch_warnings():
        # Dask advises scattering large data, but what is scattered is lost with its worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        areas = client.map(prepare_area, engine_areas(engine), pure=False)
        batch = client.submit(_batch, _Opaque(engine), areas, _Opaque(request), pure=False)
    share = sources_per_share(len(engine.topology.routers))
    tasks = (
        client.submit(_lines, batch, _Opaque(sources[first : first + share]), pure=False)
        for first in range(0, len(sources), share)
    )
    running = deque()
    while True:
        wanted = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1)
        running.extend(islice(tasks, max(wanted - len(running), 0)))
        if not running:
            return
        yield from running.popleft().result()


class _Opaque:
    """Dask would search a plain argument for tasks, and take a router's name for a task's key."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _batch(engine: _Opaque, areas: list[Area], request: _Opaque) -> Batch:
    adopt_areas(engine.value, areas, threads=1)
    return Batch(engine.value, request.value)


def _lines(batch: Batch, sources: _Opaque) -> list[Line]:
    return list(batch.lines(sources.value))
