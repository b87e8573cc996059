import json
import os
import signal
import socket
import subprocess
import sys
import time

import pytest
from command import COMMAND, pace6
from distributed import Client, LocalCluster
from lists import link

from pace6.controller.all_paths import cluster
from pace6.topologies import Topology, three_layer_network, write_topology


@pytest.fixture
def file(tmp_path):
    network = three_layer_network(30)
    odd = [link(network.routers[0], 'Zürich "1"\\', 10**9, 2**32 - 1), link("X", "Y", 0, 1)]
    write_topology(Topology.from_links([*network.links, *odd], ["Lone"]), tmp_path / "net.yaml")
    return tmp_path / "net.yaml"


@pytest.mark.parametrize("flags", [[], ["--front", "--threads", "3"], ["--max-delay", "3ms"]])
def test_each_line_is_what_paths_prints(file, tmp_path, flags):
    outcome = pace6("all-paths", file, "-o", tmp_path / "out.jsonl", *flags)
    lines = [json.loads(line) for line in (tmp_path / "out.jsonl").read_text().splitlines()]
    assert (outcome.status, len(lines)) == (0, 34)
    assert f"{sum(len(line['paths']) for line in lines):,} lists from 34 sources" in outcome.err
    for line in lines:
        alone = pace6("paths", file, "--from", line["source"], "--json", *flags).json
        assert line == {"version": 1, "grain_us": 1, "error_us": 0, **alone}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["net.yaml", "out.jsonl"]


def test_a_failure_leaves_the_old_output(file, tmp_path, monkeypatch):
    (output := tmp_path / "out.jsonl").write_text("old")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        outcome = pace6("all-paths", file, "-o", output, "--scheduler", address)
    assert outcome.status == 3 and "cannot reach the Dask scheduler" in outcome.err
    assert pace6("all-paths", file, "-o", output, "--from", "Nobody").status == 2
    assert pace6("all-paths", file, "-o", tmp_path / "no" / "folder").status == 2
    assert pace6("all-paths", file, "-o", file).status == 2
    assert output.read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["net.yaml", "out.jsonl"]


def test_the_lack_of_dask_is_explained(file, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = pace6("all-paths", file, "-o", tmp_path / "out", "--scheduler", "tcp://127.0.0.1:1")
    assert outcome.status == 2 and "pace6[cluster]" in outcome.err


def test_killing_a_dask_worker_does_not_change_the_result(tmp_path):
    file, local, remote = (tmp_path / name for name in ("net.txt", "local", "remote"))
    write_topology(three_layer_network(800, area_size=40), file)
    assert pace6("all-paths", file, "-o", local, "--max-delay", "6ms").status == 0
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as workers,
        Client(workers) as client,
    ):
        process_ids = client.run(os.getpid)
        flags = ["-o", remote, "--max-delay", "6ms", "--scheduler", workers.scheduler_address]
        with subprocess.Popen([*COMMAND, "all-paths", file, *flags]) as command:
            busy = []
            while not busy:
                assert command.poll() is None, "the work ended before a worker was killed"
                time.sleep(0.01)
                tasks = client.processing().items()
                busy = [worker for worker, keys in tasks if any("lines" in key for key in keys)]
            os.kill(process_ids[busy[0]], signal.SIGKILL)
            assert command.wait(120) == 0
    assert remote.read_bytes() == local.read_bytes()
