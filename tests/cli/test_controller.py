import os
import resource
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from command import COMMAND


@contextmanager
def running(*command, until):
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        try:
            assert any(until in line for line in process.stdout)
            yield process
        finally:
            process.kill()


@pytest.fixture
def file(tmp_path):
    (file := tmp_path / "controller.yaml").write_text("{database: db, socket: sock}")
    return file


def test_the_controller_may_open_a_connection_for_each_of_many_agents(file):
    limited = ["sh", "-c", 'ulimit -Sn 256 && exec "$@"', "sh"]
    with running(*limited, *COMMAND, "controller", file, until="serving on") as controller:
        allowed, most = resource.prlimit(controller.pid, resource.RLIMIT_NOFILE)
    assert allowed == most > 256


def signal_without_waking_the_main_thread(process, number):
    """As happens by chance to a signal that comes just before that thread sleeps."""
    time.sleep(0.5)
    threads = sorted(int(path.name) for path in Path(f"/proc/{process.pid}/task").iterdir())
    # Linux hands a signal to the thread whose ID it was sent to.
    os.kill(next(thread for thread in threads if thread != process.pid), number)


def test_the_controller_ends_on_a_signal_that_does_not_wake_its_main_thread(file):
    with running(*COMMAND, "controller", file, until="serving on") as controller:
        signal_without_waking_the_main_thread(controller, signal.SIGTERM)
        assert controller.wait(timeout=30) == 0
        assert controller.stdout.read() == ""


def test_following_events_ends_on_such_a_signal_too(file):
    follow = [*COMMAND, "events", "--controller", file.with_name("sock")]
    with (
        running(*COMMAND, "controller", file, until="serving on"),
        running(*follow, until="watching") as events,
    ):
        signal_without_waking_the_main_thread(events, signal.SIGTERM)
        assert events.wait(timeout=30) == 128 + signal.SIGTERM
