"""Whole programs, timed from outside: the `pace6` command, and the paper's authors' C."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryFile
from time import perf_counter
from typing import NamedTuple

from pace6.topologies import Topology
from pace6.units import format_milliseconds

# Without these the C program gives memory back between areas, and runs several times slower.
_PEER_ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": "4000000000", "MALLOC_TOP_PAD_": "268435456"}


class Run(NamedTuple):
    output: str
    seconds: float
    megabytes: float


def run(command: list[object], environment: dict[str, str] | None = None) -> Run:
    with TemporaryFile("w+", errors="replace") as output, TemporaryFile("w+") as errors:
        started = perf_counter()
        process = subprocess.Popen(
            [*map(str, command)], stdout=output, stderr=errors, env=os.environ | (environment or {})
        )
        peak_kilobytes = 0
        while True:
            try:
                process.wait(0.005)
                break
            except subprocess.TimeoutExpired:
                # Not from wait4, whose peak starts at that of the process that forked.
                status = Path(f"/proc/{process.pid}/status").read_text()
                peak_kilobytes = max(
                    [peak_kilobytes, *map(int, re.findall(r"VmHWM:\s*(\d+)", status))]
                )
        seconds = perf_counter() - started
        for stream in (output, errors):
            stream.seek(0)
        if process.returncode:
            sys.exit(f"{command[0]} ended with status {process.returncode}: {errors.read()[-500:]}")
        # The C program reports on both streams.
        text = output.read() + (errors.read() if environment is _PEER_ALLOCATOR else "")
        return Run(text, seconds, peak_kilobytes / 1000)


def cpu_seconds(pid: int) -> float:
    """In the kernel too, where it includes the delivery of the process's packets."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def pace6(*arguments: object, environment: dict[str, str] | None = None) -> Run:
    return run([Path(sys.executable).with_name("pace6"), *arguments], environment)


def pace6_summary(file: Path, source: str) -> dict[str, float]:
    done = pace6("paths", file, "--from", source, "--summary", "--front", "--threads", 1)
    return json.loads(done.output)["seconds"] | {"whole": done.seconds, "MB": done.megabytes}


def peer_flat(program: Path, network: Topology, sources: int, folder: Path) -> dict[str, float]:
    """Seconds for the SR graph, and the median for the routers called 0, 1 and so on."""
    file = folder / "flat.txt"
    file.write_text(
        "".join(
            f"{' '.join(link.ends)} {format_milliseconds(link.delays_us[0])} {link.costs[0]}\n"
            for link in network.links
        )
    )
    flags = ["--topo", "--id", "--bi-dir", f"--all-nodes={sources}", "--threads", 1]
    output = run([program, "--file", file, *flags], _PEER_ALLOCATOR).output
    return {
        "C graph": _seconds(r"formation takes (\d+) us", output),
        "C solve": _seconds(r"(?m)^\d+ \d+ 1 (\d+) \d+$", output),
    }


def peer_areas(program: Path, file: Path, areas: int) -> dict[str, float]:
    flags = ["--areas", areas, "--labels", "--bi-dir", "--threads", 1]
    done = run([program, "--file", file, *flags], _PEER_ALLOCATOR)
    products = _seconds(r"cartesian products\) takes (\d+) us", done.output)
    return {"C products": products, "C whole": done.seconds}


def _seconds(pattern: str, output: str) -> float:
    if not (found := re.findall(pattern, output)):
        sys.exit(f"the peer printed no time that matches {pattern}: is it B2COP-SRG's best2cop?")
    return median(map(int, found)) / 1e6
