"""How a signal ends a command: by an exception, so that a lab is taken down in order."""

import os
import signal
import sys
import threading
from typing import Any, NoReturn

# The Numba listener that holds a stop back, while there is one.
_waiting: list[Any] = []
_COMPILER_LOCK = "numba:compiler_lock"


def stop_on_signals() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # `nohup` stays in force.
        if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
            stop_on(number, status=128 + number)


def stop_on(number: int, status: int) -> None:
    """Exit with this status on this signal. SIGINT raises KeyboardInterrupt, as it always does."""

    def handle(number: int, _: object) -> None:
        stop = KeyboardInterrupt() if number == signal.SIGINT else SystemExit(status)
        # An exception within LLVM's bindings can crash the process. A second signal risks that.
        if _is_in_compiler() and not _waiting:
            _raise_after_compiler(stop, number)
        else:
            _raise(stop, number)

    signal.signal(number, handle)


def _is_in_compiler() -> bool:
    """Whether this thread holds the lock under which Numba loads or compiles any kernel."""
    # Importing Numba would slow the commands that do not need it.
    lock = getattr(sys.modules.get("numba.core.compiler_lock"), "global_compiler_lock", None)
    return lock is not None and lock.is_locked()


def _raise_after_compiler(stop: BaseException, number: int) -> None:
    from numba.core import event

    class LockListener(event.Listener):
        def on_start(self, event: object) -> None:
            pass

        def on_end(self, event: object) -> None:
            # The lock is re-entrant, and other threads take it too.
            if threading.current_thread() is threading.main_thread() and not _is_in_compiler():
                _raise(stop, number)

    _waiting.append(LockListener())
    event.register(_COMPILER_LOCK, _waiting[0])


def _raise(stop: BaseException, number: int) -> NoReturn:
    if _waiting:
        from numba.core import event

        event.unregister(_COMPILER_LOCK, _waiting.pop())

    def keep_quiet(unraisable: "sys.UnraisableHookArgs") -> None:
        # An object that was left half built fails in its finaliser, and that is no news. If a
        # finaliser has swallowed the stop itself, it must come again.
        if unraisable.exc_value is stop:
            threading.Timer(0.05, os.kill, (os.getpid(), number)).start()

    sys.unraisablehook = keep_quiet
    raise stop
