"""Load the compiled kernels ahead of their first use."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...topologies import Link, Topology
from .encoding import weigh_node_segments
from .engine import PathEngine
from .runtime.jit import on_first_compilation


def load_kernels(on_compile: Callable[[], None] = lambda: None) -> None:
    """Solve a network that needs the usual kernels. The first time ever, that compiles them."""
    links = [Link(ends, (1, 1), (1, 1), area) for area, ends in enumerate([("A", "B"), ("B", "C")])]
    with _signals_deferred(), on_first_compilation(on_compile):
        engine = PathEngine(Topology.from_links(links), threads=1)
        engine.solve("A").best("C")
        weigh_node_segments(engine._network, ["A"], ["B"])


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """A handler's exception within LLVM's bindings can crash. A second signal does not wait."""
    waiting: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if is_main else ()
    handlers = {n: handler for n in numbers if callable(handler := signal.getsignal(n))}

    def defer(number: int, _: object) -> None:
        waiting.append(number)
        signal.signal(number, handlers[signal.Signals(number)])

    try:
        for number in handlers:
            signal.signal(number, defer)
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if waiting:
            signal.raise_signal(waiting[0])
