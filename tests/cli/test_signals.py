import signal
import subprocess
import sys

import pytest

SCRIPT = """
import signal, sys, time
from pace6.cli.main import app, main

class HalfBuilt:
    def __init__(self):
        signal.raise_signal({number})
        self.handle = 1
    def __del__(self):
        self.handle

class Swallowing:
    def __del__(self):
        signal.raise_signal({number})

@app.command()
def trial():
    {kind}()
    time.sleep(20)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.argv[1:] = ["trial"]
main()
"""


@pytest.mark.parametrize("kind", ["HalfBuilt", "Swallowing"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_within_a_library_object_ends_the_command_quietly(number, kind):
    script = SCRIPT.format(number=int(number), kind=kind)
    done = subprocess.run([sys.executable, "-Pc", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (128 + number, "")


COMPILING = """
import signal, sys
from pace6.cli.main import app, main
from pace6.cli.options import become_a_service

@app.command()
def trial():
    if {is_service}:
        become_a_service()
    import numba
    from numba.core import event

    class Interrupter(event.Listener):
        def on_start(self, event):
            for _ in range({signals}):
                signal.raise_signal({number})
        def on_end(self, event):
            pass

    kernel = numba.njit(lambda: 1)
    try:
        with event.install_listener("numba:compile", Interrupter()):
            kernel()
        print("went on")
    finally:
        print(len(kernel.signatures), "compiled")

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.argv[1:] = ["trial"]
main()
"""


@pytest.mark.parametrize(
    ("number", "signals", "is_service", "status", "compiled"),
    [
        (signal.SIGINT, 1, False, 130, 1),
        (signal.SIGTERM, 1, False, 143, 1),
        (signal.SIGTERM, 1, True, 0, 1),
        (signal.SIGINT, 2, False, 130, 0),
    ],
)
def test_only_the_first_signal_waits_for_any_kernel(number, signals, is_service, status, compiled):
    script = COMPILING.format(number=int(number), signals=signals, is_service=is_service)
    done = subprocess.run([sys.executable, "-Pc", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (status, "")
    assert done.stdout == f"{compiled} compiled\n"
