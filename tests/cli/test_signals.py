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
